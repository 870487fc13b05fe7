"""XML and JSON, in which the Java game writes the same data, read as one tree of nodes.

`parse` reads a document whole. `read_long` reads one that is mostly a long list, such as a trace,
an item at a time. For writing, `element` builds XML from the plain values that JSON holds.
"""

import contextlib
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from microrts_env.formats.archives import Content
from microrts_env.formats.files import (
    MAX_FILE_BYTES,
    FormatError,
    check_size,
    check_writable,
    decode_chunks,
    failure,
)
from microrts_env.support.checks import show

MAX_DEPTH = 32
MAX_PARTS = 2_000_000
"""Parts are tags, or objects and lists. A tiny one takes a hundred times its size once read."""
_OPENING = re.compile(r"\s*+(?:(?://|#).*+\s*+)*+[<{\[]")  # past comments, so as to name them
_WHOLE = re.compile(r"[+-]?[0-9]{1,30}")
_JSON_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]')
MAX_LONG_BYTES = 2**30
MAX_ITEM_BYTES, MAX_ITEM_PARTS = MAX_FILE_BYTES, 500_000
"""For one item of a long document, and for all that is outside its list."""
_SPACE = re.compile(r"[ \t\n\r]*")
_LONGEST_TOKEN = 64
"""A number or a word that is this near the end of the text at hand may be cut short."""


class Node:
    """An XML element or a JSON object, with its place in the file for the sake of errors.

    XML's attributes and child elements are its fields. Only XML's nodes have a `tag`.
    """

    __slots__ = ("children", "fields", "place", "source", "tag", "text_parts")

    def __init__(self, source: str, place: str, fields: dict[str, Any], tag: str = "") -> None:
        self.source, self.place, self.fields, self.tag = source, place, fields, tag
        self.children: list[Node] = []
        self.text_parts: list[str] = []

    def error(self, cause: object) -> FormatError:
        return failure(self.source, self.place, cause)

    @contextlib.contextmanager
    def explaining(self, **lists: Sequence["Node"]) -> Iterator[None]:
        """Turn a `TypeError` or `ValueError` into a `FormatError` at this node.

        If the model blames one item, such as a `unit`, the place is that item's node in `lists`.
        """
        try:
            yield
        except FormatError:
            raise
        except (TypeError, ValueError) as error:
            kind, index = getattr(error, "culprit", ("", 0))
            raise (lists[kind][index] if kind in lists else self).error(error) from None

    def has(self, name: str) -> bool:
        return name in self.fields or any(child.tag == name for child in self.children)

    def _field(self, name: str) -> Any:
        if name in self.fields:
            return self.fields[name]
        return "".join(self.child(name).text_parts)

    def text(self, name: str) -> str:
        value = self._field(name)
        if not isinstance(value, str):
            raise self.error(f"{name} must be text, not {show(value)}")
        return value.strip()

    def whole(self, name: str, default: int | None = None) -> int:
        if default is not None and not self.has(name):
            return default
        value = self._field(name)
        if type(value) is int or (type(value) is float and value.is_integer()):
            return int(value)
        if isinstance(value, str) and _WHOLE.fullmatch(value.strip()):
            return int(value)
        raise self.error(f"{name} must be a whole number of at most 30 digits, not {show(value)}")

    def require_version(self, latest: int) -> None:
        if not 1 <= self.whole("version") <= latest:
            raise self.error(f"version {show(self.whole('version'))} needs a newer release")

    def flag(self, name: str) -> bool:
        value = self._field(name)
        if not isinstance(value, str | bool) or str(value).strip().lower() not in ("true", "false"):
            raise self.error(f"{name} must be true or false, not {show(value)}")
        return str(value).strip().lower() == "true"

    def child(self, name: str, xml_tag: str = "") -> "Node":
        """The one node under `name` in JSON, or under `xml_tag` where XML names it otherwise."""
        if not self.tag:
            if name not in self.fields:
                raise self.error(f"{name} is missing")
            return self.json_node(name, self.fields[name])
        found = self.tagged(xml_tag or name)
        if len(found) != 1:
            raise self.error(f"{xml_tag or name} is {'repeated' if found else 'missing'}")
        return found[0]

    def tagged(self, tag: str) -> list["Node"]:
        return [child for child in self.children if child.tag == tag]

    def items(self, name: str, xml_tag: str) -> list["Node"]:
        """A JSON list of objects, or the elements inside an XML element."""
        if self.tag:
            return self.child(name).only(xml_tag)
        values = enumerate(self.json_list(name))
        return [self.json_node(f"{name}[{index}]", value) for index, value in values]

    def only(self, tag: str) -> list["Node"]:
        """The child elements, which must all have this tag."""
        for child in self.children:
            if child.tag != tag:
                raise child.error(f"expected <{tag}>, not {show(child.tag)}")
        return self.children

    def json_list(self, name: str) -> list[Any]:
        if not isinstance(values := self._field(name), list):
            raise self.error(f"{name} must be a list, not {show(values)}")
        return values

    def json_node(self, name: str, value: Any) -> "Node":
        """The node for an object that this one holds under `name`."""
        place = f"{self.place}.{name}" if self.place else name
        if not isinstance(value, dict):
            raise failure(self.source, place, f"expected an object, not {show(value)}")
        return Node(self.source, place, value)


# Reading a whole document


def is_document(text: str) -> bool:
    """Whether the text starts as XML or JSON does."""
    return _OPENING.match(text) is not None


def not_a_document(text: str, source: str) -> FormatError:
    found = f"starts with {show(text.lstrip()[:20])}" if text.strip() else "is empty"
    return failure(source, "", f"expected XML or JSON, but it {found}")


def parse(text: str, source: str) -> Node:
    """The root of a document that is read whole. `source` names it in errors."""
    if not is_document(text):
        raise not_a_document(text, source)
    is_xml = text.lstrip().startswith("<")
    if sum(map(text.count, "<" if is_xml else "{[")) > MAX_PARTS:
        parts = "tags" if is_xml else "objects and lists"
        raise failure(source, "", f"it has more {parts} than the limit of {MAX_PARTS:,}")
    if is_xml:
        return XmlReader(source).finish(text)
    return Node(source, "", {}).json_node("", _parse_json(text, source))


def _parse_json(text: str, source: str) -> Any:
    depth = 0
    for token in _JSON_STRING_OR_BRACKET.finditer(text):
        first = text[token.start()]
        if first in "[{":
            depth += 1
        elif first in "]}":
            depth -= 1
        if depth > MAX_DEPTH:
            raise _too_deep(source)
        if depth <= 0:  # the document has ended, and the parser refuses whatever follows
            break
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, strict=False)
    except ValueError as error:
        raise _bad_json(source, error) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the key {show(key)} is repeated in one object")
        fields[key] = value
    return fields


class XmlReader:
    """Builds the tree of nodes from XML that may come in pieces."""

    def __init__(self, source: str) -> None:
        self._source, self._open = source, [Node(source, "", {})]
        self._blank_lines, self._has_begun = 0, False
        parser = self._parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._add_text
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        if hasattr(parser, "SetReparseDeferralEnabled"):  # or it may sit on a message's last line
            parser.SetReparseDeferralEnabled(False)

    @property
    def root(self) -> Node:
        return self._open[0].children[0]

    @property
    def is_complete(self) -> bool:
        return len(self._open) == 1 and bool(self._open[0].children)

    def feed(self, text: str, is_last: bool = False) -> None:
        if not self._has_begun:  # Expat allows nothing before a declaration
            body = text.lstrip()
            self._blank_lines += text.count("\n", 0, len(text) - len(body))
            text, self._has_begun = body, bool(body)
        try:
            self._parser.Parse(text.encode(errors="replace"), is_last)
        except expat.ExpatError as error:
            place = f"line {error.lineno + self._blank_lines}, column {error.offset + 1}"
            cause = f"bad XML: {expat.ErrorString(error.code)}"
            raise failure(self._source, place, cause) from None

    def finish(self, text: str = "") -> Node:
        self.feed(text, is_last=True)
        del self._parser  # its handlers hold this reader, which would keep the tree alive
        return self.root

    def _here(self) -> str:
        return f"line {self._parser.CurrentLineNumber + self._blank_lines}"

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) > MAX_DEPTH:
            raise _too_deep(self._source, self._here())
        node = Node(self._source, self._here(), attributes, tag)
        self._open[-1].children.append(node)
        self._open.append(node)

    def _end(self, _: str) -> None:
        self._open.pop()

    def _add_text(self, part: str) -> None:
        if not part.isspace():
            self._open[-1].text_parts.append(part)

    def _refuse_doctype(self, *_: object) -> None:
        raise failure(self._source, self._here(), "XML entities and document types are refused")


def _too_deep(source: str, place: str = "") -> FormatError:
    return failure(source, place, f"it nests deeper than the limit of {MAX_DEPTH}")


def _bad_json(source: str, error: ValueError) -> FormatError:
    if not isinstance(error, json.JSONDecodeError):
        return failure(source, "", str(error).partition(";")[0])  # without advice to programmers
    place = f"line {error.lineno}, column {error.colno}"
    if error.doc.startswith(("/", "#"), error.pos):
        return failure(source, place, "JSON allows no comments")
    cause = f"bad JSON: {error.msg.removesuffix(' at')}"
    if "\ufffd" in error.doc:  # in Shift JIS, the second byte of a letter may be a backslash
        cause += "; its unknown encoding may be the cause, so save it as UTF-8"
    return failure(source, place, cause)


# Reading a long document


def read_long(
    content: Content, source: str, name: str, is_ready: Callable[[Node], bool], otherwise: str
) -> tuple[Node, Iterator[Node]]:
    """The root, and the items of its list `name`, which the root does not hold.

    What follows the list joins the root once the items are used up. If the root lacks something
    by `is_ready`, that happens at once, and the items come from a second reading.
    `otherwise` is the complaint about what is neither XML nor a JSON object.
    """
    nodes = _root_and_items(content, source, name, otherwise)
    if not is_ready(root := next(nodes)):
        for _ in nodes:  # reading past the list completes the root
            pass
        nodes = itertools.islice(_root_and_items(content, source, name, otherwise), 1, None)
    return root, nodes


def _root_and_items(content: Content, source: str, name: str, otherwise: str) -> Iterator[Node]:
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


class _LongXml(XmlReader):
    """Takes each item out of the list as soon as it is complete."""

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
        if not is_root_given:
            yield root
        yield from self._items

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
        self._decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, strict=False)

    def nodes(self, name: str) -> Iterator[Node]:
        root, has_list = Node(self._source, "", {}), False
        for _ in self._members("{", "}"):
            if self._peek() != '"':
                raise self._error("Expecting property name enclosed in double quotes")
            if (key := self._value(is_outside_list=True)) in root.fields:
                raise root.error(f"the key {show(key)} is repeated in one object")
            self._expect(":")
            if key == name and self._peek() == "[":
                root.fields[key], has_list = [], True
                yield root
                for index in self._members("[", "]"):
                    yield root.json_node(f"{name}[{index}]", self._value(is_outside_list=False))
            else:
                root.fields[key] = self._value(is_outside_list=True)
        if self._peek():
            raise self._error("Extra data")
        if not has_list:
            yield root

    def _members(self, opening: str, closing: str) -> Iterator[int]:
        """Stop before each member, which the caller then reads."""
        self._expect(opening)
        for index in itertools.count():
            if self._peek() == closing:
                break
            if index:
                self._expect(",")
            yield index
        self._at += 1

    def _peek(self) -> str:
        """The next character after any white space, or nothing at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _expect(self, symbol: str) -> None:
        if self._peek() != symbol:
            raise self._error(f"Expecting {symbol!r} delimiter")
        self._at += 1

    def _value(self, is_outside_list: bool) -> Any:
        self._peek()
        while True:
            try:
                value, end = self._decoder.raw_decode(self._text, self._at)
            except RecursionError:
                raise _too_deep(self._source) from None
            except json.JSONDecodeError as error:
                is_cut = self._is_near_end(error.pos) or error.msg.startswith("Unterminated")
                offset = error.pos - self._at
                if not (is_cut and self._read_more()):
                    self._at += offset
                    raise self._error(error.msg) from None
            except ValueError as error:
                raise _bad_json(self._source, error) from None
            else:
                if not (self._is_near_end(end) and self._read_more()):
                    break
        if is_outside_list:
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

    def _read_more(self) -> bool:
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
        """The line and column of the next character, both from 0."""
        lines = self._text.count("\n", 0, self._at)
        line_start = self._text.rfind("\n", 0, self._at) + 1 if lines else -self._column
        return self._line + lines, self._at - line_start

    def _error(self, message: str) -> FormatError:
        error = json.JSONDecodeError(message, self._text, self._at)
        error.lineno, error.colno = (number + 1 for number in self._place())
        return _bad_json(self._source, error)


def _too_many(source: str, parts: str) -> FormatError:
    return failure(
        source, "", f"one part of it has more {parts} than the limit of {MAX_ITEM_PARTS:,}"
    )


# Writing


def element(tag: str, fields: Mapping[str, Any] = {}, children: Iterable[Element] = ()) -> Element:
    """An element whose attributes are the fields that hold single values."""
    attributes = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in fields.items()
        if not isinstance(value, list | dict)
    }
    made = Element(tag, attributes)
    made.extend(children)
    return made


def xml_line(root: Element) -> str:
    """The XML as one line of ASCII, which every default encoding reads alike."""
    return ElementTree.tostring(root, encoding="us-ascii").decode()


def xml_text(root: Element, level: int = 0) -> str:
    """The XML, indented as an element at this depth of its document."""
    ElementTree.indent(root, level=level)
    return "  " * level + ElementTree.tostring(root, encoding="unicode") + "\n"


def within_limits(pieces: Iterable[str], what: str) -> Iterator[bytes]:
    """Encode a document that comes an item at a time, unless `read_long` would refuse it."""
    total = 0
    for piece in pieces:
        total += len(data := piece.encode())
        check_writable(what, total, MAX_LONG_BYTES)
        check_writable(f"one cycle of {what}", len(data), MAX_ITEM_BYTES)
        if sum(map(piece.count, "<{[")) > MAX_ITEM_PARTS:
            limit = f"the limit of {MAX_ITEM_PARTS:,} parts"
            raise ValueError(
                f"{what} is not written: one cycle is past {limit}, and would not load"
            )
        yield data
