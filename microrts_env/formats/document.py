"""The reference writes the same data as XML and as JSON. This reads either as a tree of nodes."""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.parsers import expat

from microrts_env.formats.files import FormatError, failure
from microrts_env.support.checks import show

MAX_DEPTH = 32
MAX_PARTS = 2_000_000
"""Tags, or objects and lists. A tiny one takes a hundred times its size once it is read."""
_OPENING = re.compile(r"\s*+(?:(?://|#).*+\s*+)*+[<{\[]")  # past comments, so as to name them
_WHOLE = re.compile(r"[+-]?[0-9]{1,30}")
_JSON_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]')


class Node:
    """An XML element or a JSON object. XML's attributes and child elements are its fields."""

    __slots__ = ("children", "fields", "place", "source", "tag", "text_parts")

    def __init__(self, source: str, place: str, fields: dict[str, Any], tag: str = "") -> None:
        self.source, self.place, self.fields, self.tag = source, place, fields, tag
        self.children: list[Node] = []
        self.text_parts: list[str] = []

    def error(self, cause: object) -> FormatError:
        return failure(self.source, self.place, cause)

    @contextlib.contextmanager
    def explaining(self, **lists: Sequence["Node"]) -> Iterator[None]:
        """Report the model's refusal at this node, or at the one of `lists` that it blames."""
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
        for child in self.children:
            if child.tag != tag:
                raise child.error(f"expected <{tag}>, not {show(child.tag)}")
        return self.children

    def json_list(self, name: str) -> list[Any]:
        if not isinstance(values := self._field(name), list):
            raise self.error(f"{name} must be a list, not {show(values)}")
        return values

    def json_node(self, name: str, value: Any) -> "Node":
        place = f"{self.place}.{name}" if self.place else name
        if not isinstance(value, dict):
            raise failure(self.source, place, f"expected an object, not {show(value)}")
        return Node(self.source, place, value)


def is_document(text: str) -> bool:
    return _OPENING.match(text) is not None


def not_a_document(text: str, source: str) -> FormatError:
    found = f"starts with {show(text.lstrip()[:20])}" if text.strip() else "is empty"
    return failure(source, "", f"expected XML or JSON, but it {found}")


def parse(text: str, source: str) -> Node:
    if not is_document(text):
        raise not_a_document(text, source)
    is_xml = text.lstrip().startswith("<")
    if sum(map(text.count, "<" if is_xml else "{[")) > MAX_PARTS:
        parts = "tags" if is_xml else "objects and lists"
        raise failure(source, "", f"it has more {parts} than the limit of {MAX_PARTS:,}")
    if is_xml:
        return XmlReader(source).finish(text)
    return Node(source, "", {}).json_node("", _parse_json(text, source))


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the key {show(key)} is repeated in one object")
        fields[key] = value
    return fields


def too_deep(source: str, place: str = "") -> FormatError:
    return failure(source, place, f"it nests deeper than the limit of {MAX_DEPTH}")


def bad_json(source: str, error: ValueError) -> FormatError:
    if not isinstance(error, json.JSONDecodeError):
        return failure(source, "", str(error).partition(";")[0])
    is_comment = error.doc[error.pos : error.pos + 1] in ("/", "#")
    cause = f"bad JSON: {error.msg.removesuffix(' at')}"
    place = f"line {error.lineno}, column {error.colno}"
    return failure(source, place, "JSON allows no comments" if is_comment else cause)


def _parse_json(text: str, source: str) -> Any:
    depth = 0
    for token in _JSON_STRING_OR_BRACKET.finditer(text):
        first = text[token.start()]
        depth += (first in "[{") - (first in "]}")
        if depth > MAX_DEPTH:
            raise too_deep(source)
        if depth <= 0:  # the document has ended, and the parser refuses whatever follows
            break
    try:
        return json.loads(text, object_pairs_hook=without_repeats, strict=False)
    except ValueError as error:
        raise bad_json(source, error) from None


class XmlReader:
    """Builds the tree from text that may come in pieces."""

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
            raise too_deep(self._source, self._here())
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
