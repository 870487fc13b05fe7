"""The Java game's `UnitTypeTable`, which is our `Rules`, in XML and JSON."""

import json
from typing import Any
from xml.etree.ElementTree import Element

from microrts_env.formats.documents import Node, element, parse, xml_text
from microrts_env.formats.files import PathLike, read_text, suffix_of, warn, write_text
from microrts_env.model.rules import CONFLICT_POLICIES, Rules, RulesLike, UnitType, as_rules
from microrts_env.support.checks import show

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
"""From the Java game's name for a figure to ours."""
_FLAGS = {
    "isResource": "is_resource",
    "isStockpile": "is_stockpile",
    "canHarvest": "can_harvest",
    "canMove": "can_move",
    "canAttack": "can_attack",
}


def load_rules(path: PathLike) -> Rules:
    return read_rules(parse(read_text(path), str(path)))


def save_rules(rules: Rules, path: PathLike) -> None:
    if suffix_of(path, (".xml", ".json")) == ".xml":
        write_text(path, xml_text(rules_element(rules)))
    else:
        write_text(path, json.dumps(rules_fields(rules), indent=1) + "\n")


# Reading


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
        return Rules(tuple(map(_read_type, rows)), _read_policy(node))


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


def _read_policy(node: Node) -> str:
    if 1 <= (number := node.whole(_POLICY)) <= len(CONFLICT_POLICIES):
        return CONFLICT_POLICIES[number - 1]
    played = f"it is played as {CONFLICT_POLICIES[0]}, as in the Java game"
    warn(node.source, f"{_POLICY} is {show(number)}, which is no conflict policy; {played}")
    return CONFLICT_POLICIES[0]


def own_rules(own: Rules, given: RulesLike, source: str) -> Rules:
    """A recording's `own` table, with a warning if another was `given` for it."""
    if given is not None and as_rules(given) != own:
        warn(source, "it has a unit table of its own, which is used instead of the one given")
    return own


# Writing


def rules_fields(rules: Rules) -> dict[str, Any]:
    """The table as the plain values of its JSON."""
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
