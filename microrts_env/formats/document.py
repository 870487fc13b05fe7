"""The reference writes the same data as XML and as JSON. This reads either as a tree of nodes."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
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

    def require_version(self, version: int) -> None:
        if self.whole("version") != version:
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
            return self._json_node(name, self.fields[name])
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
        return [self._json_node(f"{name}[{index}]", value) for index, value in values]

    def only(self, tag: str) -> list["Node"]:
        for child in self.children:
            if child.tag != tag:
                raise child.error(f"expected <{tag}>, not {show(child.tag)}")
        return self.children

    def json_list(self, name: str) -> list[Any]:
        if not isinstance(values := self._field(name), list):
            raise self.error(f"{name} must be a list, not {show(values)}")
        return values

    def _json_node(self, name: str, value: Any) -> "Node":
        place = f"{self.place}.{name}" if self.place else name
        if not isinstance(value, dict):
            raise failure(self.source, place, f"expected an object, not {show(value)}")
        return Node(self.source, place, value)


def is_document(text: str) -> bool:
    return _OPENING.match(text) is not None


def parse(text: str, source: str) -> Node:
    if not is_document(text):
        found = f"starts with {show(text.lstrip()[:20])}" if text.strip() else "is empty"
        raise failure(source, "", f"expected XML or JSON, but it {found}")
    is_xml = text.lstrip().startswith("<")
    if sum(map(text.count, "<" if is_xml else "{[")) > MAX_PARTS:
        parts = "tags" if is_xml else "objects and lists"
        raise failure(source, "", f"it has more {parts} than the limit of {MAX_PARTS:,}")
    if is_xml:
        return _parse_xml(text, source)
    return Node(source, "", {})._json_node("", _parse_json(text, source))


def _parse_json(text: str, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> Mapping[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in pairs:
            if key in fields:
                raise ValueError(f"the key {show(key)} is repeated in one object")
            fields[key] = value
        return fields

    depth = 0
    for token in _JSON_STRING_OR_BRACKET.finditer(text):
        first = text[token.start()]
        depth += (first in "[{") - (first in "]}")
        if depth > MAX_DEPTH:
            raise failure(source, "", f"it nests deeper than the limit of {MAX_DEPTH}")
        if depth <= 0:  # the document has ended, and the parser refuses whatever follows
            break
    try:
        return json.loads(text, object_pairs_hook=without_repeats, strict=False)
    except json.JSONDecodeError as error:
        is_comment = text[error.pos : error.pos + 1] in ("/", "#")
        cause = (
            "JSON allows no comments"
            if is_comment
            else f"bad JSON: {error.msg.removesuffix(' at')}"
        )
        raise failure(source, f"line {error.lineno}, column {error.colno}", cause) from None
    except ValueError as error:
        raise failure(source, "", str(error).partition(";")[0]) from None


def _parse_xml(text: str, source: str) -> Node:
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    open_nodes = [Node(source, "", {})]

    def here() -> str:
        return f"line {parser.CurrentLineNumber + skipped}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_nodes) > MAX_DEPTH:
            raise failure(source, here(), f"it nests deeper than the limit of {MAX_DEPTH}")
        node = Node(source, here(), attributes, tag)
        open_nodes[-1].children.append(node)
        open_nodes.append(node)

    def add_text(part: str) -> None:
        if not part.isspace():
            open_nodes[-1].text_parts.append(part)

    def refuse_doctype(*_: object) -> None:
        raise failure(source, here(), "XML entities and document types are refused")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_nodes.pop()
    parser.CharacterDataHandler = add_text
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        place = f"line {error.lineno + skipped}, column {error.offset + 1}"
        raise failure(source, place, f"bad XML: {expat.ErrorString(error.code)}") from None
    return open_nodes[0].children[0]
