"""The reference's UnitTypeTable, in XML and JSON."""

import json
from typing import Any
from xml.etree.ElementTree import Element

from microrts_env.formats.document import Node, parse
from microrts_env.formats.files import PathLike, read_text, suffix_of, write_text
from microrts_env.formats.xml_writer import element, to_text
from microrts_env.model.rules import CONFLICT_POLICIES, Rules, UnitType
from microrts_env.support.checks import show, whole

TABLE_TAG = "rts.units.UnitTypeTable"
_TYPE_TAG = "rts.units.UnitType"
_POLICY = "moveConflictResolutionStrategy"
_NUMBERS = {
    "cost": "cost",
    "hp": "hp",
    "minDamage": "min_damage",
    "maxDamage": "max_damage",
    "attackRange": "attack_range",
    "produceTime": "produce_time",
    "moveTime": "move_time",
    "attackTime": "attack_time",
    "harvestTime": "harvest_time",
    "returnTime": "return_time",
    "harvestAmount": "harvest_amount",
    "sightRadius": "sight",
}
_FLAGS = {
    "isResource": "is_resource",
    "isStockpile": "is_stockpile",
    "canHarvest": "can_harvest",
    "canMove": "can_move",
    "canAttack": "can_attack",
}


def load_rules(path: PathLike) -> Rules:
    return read_rules(parse(read_text(path), str(path)))


def read_rules(node: Node) -> Rules:
    if node.tag not in ("", TABLE_TAG):
        raise node.error(f"expected <{TABLE_TAG}>, not {show(node.tag)}")
    rows = node.only(_TYPE_TAG) if node.tag else node.items("unitTypes", _TYPE_TAG)
    rows = sorted(rows, key=lambda row: row.whole("ID"))
    for index, row in enumerate(rows):
        if row.whole("ID") != index:
            found = show(row.whole("ID"))
            raise row.error(
                f"the types' IDs must run from 0 with no gap or repeat, but one is {found}"
            )
    with node.explaining(type=rows):
        policy = whole(_POLICY, node.whole(_POLICY), 1, len(CONFLICT_POLICIES))
        return Rules(tuple(map(_read_type, rows)), CONFLICT_POLICIES[policy - 1])


def _read_type(node: Node) -> UnitType:
    fields: dict[str, Any] = {ours: node.whole(theirs) for theirs, ours in _NUMBERS.items()}
    fields |= {ours: node.flag(theirs) for theirs, ours in _FLAGS.items()}
    if node.tag:
        for child in node.children:
            if child.tag not in ("produces", "producedBy"):
                raise child.error(f"expected <produces> or <producedBy>, not {show(child.tag)}")
        produces = [child.text("type") for child in node.tagged("produces")]
    else:
        produces = [n.strip() if isinstance(n, str) else n for n in node.json_list("produces")]
    with node.explaining():
        return UnitType(node.text("name"), produces=tuple(produces), **fields)


def rules_fields(rules: Rules) -> dict[str, Any]:
    rows = [
        {"ID": index, "name": row.name}
        | {theirs: getattr(row, ours) for theirs, ours in (_NUMBERS | _FLAGS).items()}
        | {"produces": list(row.produces)}
        | {"producedBy": [maker.name for maker in rules.unit_types if row.name in maker.produces]}
        for index, row in enumerate(rules.unit_types)
    ]
    return {_POLICY: 1 + CONFLICT_POLICIES.index(rules.conflicts), "unitTypes": rows}


def rules_element(rules: Rules) -> Element:
    def links(row: dict[str, Any]) -> list[Element]:
        tags = ("produces", "producedBy")
        return [element(tag, {"type": name}) for tag in tags for name in row[tag]]

    fields = rules_fields(rules)
    rows = (element(_TYPE_TAG, row, links(row)) for row in fields["unitTypes"])
    return element(TABLE_TAG, fields, rows)


def save_rules(rules: Rules, path: PathLike) -> None:
    if suffix_of(path, (".xml", ".json")) == ".xml":
        write_text(path, to_text(rules_element(rules)))
    else:
        write_text(path, json.dumps(rules_fields(rules), indent=1) + "\n")
