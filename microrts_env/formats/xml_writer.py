"""Builds the reference's XML from the plain values that its JSON holds."""

from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element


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


def to_line(root: Element) -> str:
    """In ASCII, which a reader takes the same way whatever its default encoding."""
    return ElementTree.tostring(root, encoding="us-ascii").decode()


def to_text(root: Element, level: int = 0) -> str:
    """`level` is the element's depth in its document."""
    ElementTree.indent(root, level=level)
    return "  " * level + ElementTree.tostring(root, encoding="unicode") + "\n"
