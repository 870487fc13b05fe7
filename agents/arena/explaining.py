"""How a match asks an agent for its reasons. See docs/browser.md."""

from collections.abc import Iterable, Mapping

from agents.policy import PolicyAgent
from microrts_env import Game
from microrts_env.formats.reasons import OptionScore, Reasons
from microrts_env.support.checks import instance, show


def require_reasons(agents: Iterable[object]) -> None:
    able = (a for a in agents if not (isinstance(a, PolicyAgent) and a._is_function))
    methods = (getattr(a, name, None) for a in able for name in ("explain", "probabilities"))
    if not any(map(callable, methods)):
        raise ValueError(
            "no agent in this game gives reasons; planners and networks do, "
            "as does any agent with a method explain or probabilities"
        )


def reasons_of(agent: object, game: Game, player: int) -> Reasons | None:
    """For the orders that `act` has just given in this game. `explain` goes first."""
    if callable(explain := getattr(agent, "explain", None)):
        reasons = explain(game, player)
        return None if reasons is None else instance("what explain returns", reasons, Reasons)
    if not callable(probabilities := getattr(agent, "probabilities", None)):
        return None
    units = probabilities(game, player)
    if not (isinstance(units, Mapping) and all(isinstance(u, Mapping) for u in units.values())):
        raise TypeError(
            f"probabilities must map unit ids to dicts from action to probability: {show(units)}"
        )
    scores = {
        unit_id: [OptionScore(action, probability=chance) for action, chance in options.items()]
        for unit_id, options in units.items()
    }
    return Reasons(scores) if scores else None
