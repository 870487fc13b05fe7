"""The warning for a policy that is played otherwise than it learned."""

import warnings

from microrts_env.encoding.encoding import Encoding
from microrts_env.model.rules import Rules


def warn_if_unlike(network: object, encoding: Encoding, rules: Rules, fog: bool) -> None:
    """Warn if the rules or the fog of a game are not those of a policy's training.

    A network that remembers has learned under fog, whatever its encoding says.
    """
    learned_under, learned_fog = getattr(network, "learned_under", [encoding.rules]), encoding.fog
    if rules not in learned_under:
        learned = " and ".join(map(_describe_rules, learned_under))
        _warn(f"this policy learned under {learned}, and is played under {_describe_rules(rules)}")
    if fog != learned_fog and not (fog and getattr(network, "remembers", False)):
        _warn(
            f"this policy learned {_describe_fog(learned_fog)}, and is played {_describe_fog(fog)}"
        )


def _describe_rules(rules: Rules) -> str:
    tables = [n for n in (1, 2, 3) if Rules.standard(n).unit_types == rules.unit_types]
    table = f"table {tables[0]}" if tables else "an edited table"
    return table if rules.conflicts == "cancel-both" else f"{table} with {rules.conflicts}"


def _describe_fog(fog: bool) -> str:
    return "under fog" if fog else "without fog"


def _warn(message: str) -> None:
    warnings.warn(f"{message}; it may play far worse", stacklevel=4)
