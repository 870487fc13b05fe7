"""XML or JSON that is mostly one long list, read and written an item at a time."""

import collections
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from microrts_env.formats.archives import Content
from microrts_env.formats.document import Node, XmlReader, bad_json, too_deep, without_repeats
from microrts_env.formats.files import (
    MAX_FILE_BYTES,
    FormatError,
    check_size,
    check_writable,
    decode_chunks,
    failure,
)
from microrts_env.support.checks import show

MAX_BYTES = 2**30
MAX_ITEM_BYTES, MAX_ITEM_PARTS = MAX_FILE_BYTES, 500_000
"""For one item, and for all that is outside the list. Parts are tags, or objects and lists."""
_SPACE = re.compile(r"[ \t\n\r]*")
_LONGEST_TOKEN = 64
"""A number or a word that is this near the end of the text at hand may be cut short."""


def read_long(
    content: Content, source: str, name: str, is_ready: Callable[[Node], bool], otherwise: str
) -> tuple[Node, Iterator[Node]]:
    """The root, and the items of its list `name`, which the root does not hold.

    What follows the list joins the root once the items are used up. If the root lacks something
    by `is_ready`, that happens at once, and the items come from a second reading.
    `otherwise` is the complaint about what is neither XML nor a JSON object.
    """
    nodes = _nodes(content, source, name, otherwise)
    if not is_ready(root := next(nodes)):
        collections.deque(nodes, maxlen=0)
        nodes = itertools.islice(_nodes(content, source, name, otherwise), 1, None)
    return root, nodes


def within_limits(pieces: Iterable[str], what: str) -> Iterator[bytes]:
    """Encode a document, given an item a piece. Raise at one that `read_long` would refuse."""
    total = 0
    for piece in pieces:
        total += len(data := piece.encode())
        check_writable(what, total, MAX_BYTES)
        check_writable(f"one cycle of {what}", len(data), MAX_ITEM_BYTES)
        if sum(map(piece.count, "<{[")) > MAX_ITEM_PARTS:
            limit = f"the limit of {MAX_ITEM_PARTS:,} parts"
            raise ValueError(
                f"{what} is not written: one cycle is past {limit}, and would not load"
            )
        yield data


def _nodes(content: Content, source: str, name: str, otherwise: str) -> Iterator[Node]:
    """The root, as far as the list, and then the items."""
    pieces, opening = decode_chunks(content(), source), ""
    for piece in pieces:
        opening += piece
        check_size(source, len(opening), MAX_ITEM_BYTES)
        if piece.strip():
            break
    first, pieces = opening.lstrip()[:1], itertools.chain([opening], pieces)
    if first == "<":
        return _LongXml(source, name).nodes(pieces)
    if first == "{":
        return _LongJson(source, pieces).nodes(name)
    found = f"{otherwise}: it starts with {show(opening.lstrip()[:20])}"
    raise failure(source, "", found if first else "it is empty")


def _too_many(source: str, parts: str) -> FormatError:
    return failure(
        source, "", f"one part of it has more {parts} than the limit of {MAX_ITEM_PARTS:,}"
    )


class _LongXml(XmlReader):
    _LIST_DEPTH = 3  # the document, the root and the list

    def __init__(self, source: str, name: str) -> None:
        super().__init__(source)
        self._name = name
        self._items: list[Node] = []
        self._tags = self._tags_outside = 0

    def nodes(self, pieces: Iterator[str]) -> Iterator[Node]:
        is_root_given, size = False, 0
        for piece in pieces:
            check_size(f"{self._source}, one part", size, MAX_ITEM_BYTES)
            self.feed(piece)
            size = 0 if self._items else size + len(piece)
            if self._items and not is_root_given:
                is_root_given = True
                yield self.root
            yield from self._items
            self._items.clear()
        root = self.finish()
        yield from [root] * (not is_root_given) + self._items

    def _is_in_list(self) -> bool:
        return len(self._open) == self._LIST_DEPTH and self._open[-1].tag == self._name

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._is_in_list():
            self._tags_outside = self._tags
        self._tags += 1
        if self._tags > MAX_ITEM_PARTS:
            raise _too_many(self._source, "tags")
        super()._start(tag, attributes)

    def _end(self, _: str) -> None:
        self._open.pop()
        if self._is_in_list():
            self._items.append(self._open[-1].children.pop())
            self._tags = self._tags_outside


class _LongJson:
    """Walks the outer object and the list itself, and leaves each value in them to `json`."""

    def __init__(self, source: str, pieces: Iterator[str]) -> None:
        self._source, self._pieces = source, pieces
        self._text, self._at = "", 0
        self._line = self._column = 0  # of the text that has been let go
        self._size_outside = self._parts_outside = 0
        self._decoder = json.JSONDecoder(object_pairs_hook=without_repeats, strict=False)

    def nodes(self, name: str) -> Iterator[Node]:
        root, has_list = Node(self._source, "", {}), False
        for _ in self._members("{", "}"):
            if self._peek() != '"':
                raise self._error("Expecting property name enclosed in double quotes")
            if (key := self._value(is_kept=True)) in root.fields:
                raise root.error(f"the key {show(key)} is repeated in one object")
            self._take(":")
            if key == name and self._peek() == "[":
                root.fields[key], has_list = [], True
                yield root
                for index in self._members("[", "]"):
                    yield root.json_node(f"{name}[{index}]", self._value(is_kept=False))
            else:
                root.fields[key] = self._value(is_kept=True)
        if self._peek():
            raise self._error("Extra data")
        if not has_list:
            yield root

    def _members(self, opening: str, closing: str) -> Iterator[int]:
        """Stop before each member, which the caller then reads."""
        self._take(opening)
        for index in itertools.count():
            if self._peek() == closing:
                break
            if index:
                self._take(",")
            yield index
        self._at += 1

    def _peek(self) -> str:
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def _take(self, symbol: str) -> None:
        if self._peek() != symbol:
            raise self._error(f"Expecting {symbol!r} delimiter")
        self._at += 1

    def _value(self, is_kept: bool) -> Any:
        self._peek()
        while True:
            try:
                value, end = self._decoder.raw_decode(self._text, self._at)
            except RecursionError:
                raise too_deep(self._source) from None
            except json.JSONDecodeError as error:
                is_cut = self._is_near_end(error.pos) or error.msg.startswith("Unterminated")
                offset = error.pos - self._at
                if not (is_cut and self._read_on()):
                    self._at += offset
                    raise self._error(error.msg) from None
            except ValueError as error:
                raise bad_json(self._source, error) from None
            else:
                if not (self._is_near_end(end) and self._read_on()):
                    break
        if is_kept:
            self._size_outside += end - self._at
            self._parts_outside += max(self._parts_up_to(end), 1)
            self._check(self._size_outside, self._parts_outside)
        self._at = end
        return value

    def _is_near_end(self, at: int) -> bool:
        return at + _LONGEST_TOKEN > len(self._text)

    def _parts_up_to(self, end: int) -> int:
        return sum(self._text.count(bracket, self._at, end) for bracket in "{[")

    def _check(self, size: int, parts: int) -> None:
        check_size(f"{self._source}, one part", size, MAX_ITEM_BYTES + _LONGEST_TOKEN)
        if parts > MAX_ITEM_PARTS + _LONGEST_TOKEN:
            raise _too_many(self._source, "objects and lists")

    def _read_on(self) -> bool:
        """Double what is unread, so that a long value is parsed few times. False at the end."""
        unread, more, size = len(self._text) - self._at, [], 0
        self._check(unread, self._parts_up_to(len(self._text)))
        while size <= unread and (piece := next(self._pieces, None)) is not None:
            more.append(piece)
            size += len(piece)
        if size:
            self._line, self._column = self._place()
            self._text, self._at = "".join([self._text[self._at :], *more]), 0
        return size > 0

    def _place(self) -> tuple[int, int]:
        lines = self._text.count("\n", 0, self._at)
        line_start = self._text.rfind("\n", 0, self._at) + 1 if lines else -self._column
        return self._line + lines, self._at - line_start

    def _error(self, message: str) -> FormatError:
        error = json.JSONDecodeError(message, self._text, self._at)
        error.lineno, error.colno = (number + 1 for number in self._place())
        return bad_json(self._source, error)
