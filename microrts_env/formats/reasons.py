"""Why an agent chose its orders, and how a replay stores that. See docs/browser.md."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from microrts_env.formats.documents import Node
from microrts_env.formats.states import action_fields, read_action
from microrts_env.model.action import Action
from microrts_env.model.rules import Rules
from microrts_env.support.checks import MAX_ID, instance, real, show, whole

MAX_NOTES, MAX_NOTE_LENGTH = 32, 200
_MAX_VISITS = 2**53  # the most that a page counts exactly
_ROUNDING = 1e-4  # by which a sum of single-precision probabilities may pass 1
_DIGITS = 5
_FIGURES = "visits", "mean", "probability"


class OptionScore(NamedTuple):
    """What an agent thought of one option. It gives whichever figures it has."""

    action: Action
    visits: int | None = None
    mean: float | None = None
    probability: float | None = None


@dataclass(frozen=True)
class Reasons:
    """One decision's scores by unit id, and short notes on it as a whole, by name.

    Both are checked and copied. Means and probabilities keep five significant digits.
    """

    units: Mapping[int, Iterable[OptionScore]] = field(default_factory=dict)
    notes: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, value in (("units", self.units), ("notes", self.notes)):
            if not isinstance(value, Mapping):
                raise TypeError(f"the {name} of reasons must be a dict, not {show(value)}")
        whole("the number of notes", len(self.notes), 0, MAX_NOTES)
        units = {
            whole("a unit's id", unit_id, 0, 2 * MAX_ID - 1): _checked_scores(scores)
            for unit_id, scores in self.units.items()
        }
        object.__setattr__(self, "units", units)
        object.__setattr__(
            self, "notes", {_checked_note(k): _checked_note(v) for k, v in self.notes.items()}
        )


def _checked_note(value: object) -> str:
    whole("the length of a note", len(text := str(value)), 0, MAX_NOTE_LENGTH)
    return text


def _checked_scores(scores: Iterable[OptionScore]) -> tuple[OptionScore, ...]:
    if not isinstance(scores, Iterable):
        raise TypeError(f"a unit's scores must be a list of OptionScore, not {show(scores)}")
    return tuple(
        _checked_score(instance("each of a unit's scores", s, OptionScore)) for s in scores
    )


def _checked_score(score: OptionScore) -> OptionScore:
    action, visits, mean, probability = score
    if visits is not None:
        visits = whole("visits", visits, 0, _MAX_VISITS)
    if mean is not None:
        mean = _rounded(real("a mean", mean, -sys.float_info.max / 2, sys.float_info.max / 2))
    if probability is not None:
        probability = min(_rounded(real("a probability", probability, 0, 1 + _ROUNDING)), 1.0)
    return OptionScore(instance("a score's action", action, Action), visits, mean, probability)


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


# As JSON


def read_reasons(node: Node, rules: Rules) -> Reasons:
    units = {
        unit.whole("ID"): [
            OptionScore(read_action(o, rules), *map(o.fields.get, _FIGURES))
            for o in unit.items("options", "")
        ]
        for unit in node.items("units", "")
    }
    with node.explaining():
        return Reasons(units, node.child("notes").fields)


def reasons_fields(reasons: Reasons) -> dict[str, Any]:
    units = [
        {"ID": unit_id, "options": [_score_fields(score) for score in scores]}
        for unit_id, scores in reasons.units.items()
    ]
    return {"units": units, "notes": reasons.notes}


def _score_fields(score: OptionScore) -> dict[str, Any]:
    figures = {name: value for name in _FIGURES if (value := getattr(score, name)) is not None}
    return action_fields(score.action) | figures
