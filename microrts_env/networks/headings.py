"""The part of a saved policy's heading that every kind of network has: version and encoding."""

from typing import Any

from microrts_env.encoding.encoding import Encoding
from microrts_env.formats.documents import Node
from microrts_env.formats.unit_tables import read_rules, rules_fields

VERSION = 2
_NUMBERS, _FLAGS = ("width", "height", "wait", "max_units"), ("fog", "mirror")


def encoding_fields(encoding: Encoding) -> dict[str, Any]:
    names = "layout", *_NUMBERS, *_FLAGS, "compact", "mask"
    fields = {name: getattr(encoding, name) for name in names}
    return {"version": VERSION, **fields, "rules": rules_fields(encoding.rules)}


def read_encoding(node: Node) -> Encoding:
    fields: dict[str, Any] = {}
    if node.whole("version") != 1:
        node.require_version(VERSION)
        fields |= {"compact": node.flag("compact"), "mask": node.text("mask")}
    fields |= {name: node.whole(name) for name in _NUMBERS}
    fields |= {name: node.flag(name) for name in _FLAGS}
    return Encoding(layout=node.text("layout"), rules=read_rules(node.child("rules")), **fields)
