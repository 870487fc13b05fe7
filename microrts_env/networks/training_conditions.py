"""The warning for a policy that is played otherwise than it learned."""

import warnings
from collections.abc import Sequence

from microrts_env.model.rules import Rules


def warn_if_unlike(
    learned_under: Sequence[Rules], learned_fog: bool, rules: Rules, fog: bool
) -> None:
    if rules not in learned_under:
        learned = " and ".join(map(_name, learned_under))
        _warn(f"this policy learned under {learned}, and is played under {_name(rules)}")
    if fog != learned_fog:
        _warn(f"this policy learned {_fog(learned_fog)}, and is played {_fog(fog)}")


def _name(rules: Rules) -> str:
    tables = [n for n in (1, 2, 3) if Rules.standard(n).unit_types == rules.unit_types]
    table = f"table {tables[0]}" if tables else "an edited table"
    return table if rules.conflicts == "cancel-both" else f"{table} with {rules.conflicts}"


def _fog(fog: bool) -> str:
    return "under fog" if fog else "without fog"


def _warn(message: str) -> None:
    warnings.warn(f"{message}; it may play far worse", stacklevel=4)
