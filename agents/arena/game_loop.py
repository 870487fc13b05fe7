"""The loop in which two agents play one game: for matches, tournaments, experiments and humans."""

import time
from collections.abc import Iterable, Mapping

from agents.policy import PolicyAgent, is_function
from microrts_env import Agent, Game, Replay
from microrts_env.bots.agent import compiled_form, reset_agent, wants_turn
from microrts_env.bots.games import play_compiled
from microrts_env.formats.reasons import OptionScore, Reasons
from microrts_env.model.action import Orders, orders_busy_units
from microrts_env.model.internal import is_deciding, shown_to, skip_to_event
from microrts_env.support.checks import instance, seed_word, show

Players = tuple[Agent, Agent]
"""By seat."""


def play_game(
    game: Game,
    players: Players,
    max_cycles: int,
    fog: bool,
    replay: Replay | None = None,
    reasons: bool = False,
) -> tuple[float, float]:
    """Play on to the end or the cycle limit. Return the seconds that each seat took."""
    game.max_cycles = max_cycles
    if are_compiled(players) and replay is None:
        # The compiled twin of the loop below, for speed. It plays the same game.
        play_compiled(game, players, max_cycles, fog)
        return 0.0, 0.0
    acts_every_cycle = any(map(orders_busy_units, players))
    seconds = 0.0, 0.0
    while not game.done and game.time < max_cycles:
        taken = play_cycle(game, players, fog, replay, reasons)
        seconds = seconds[0] + taken[0], seconds[1] + taken[1]
        may_act_next_cycle = acts_every_cycle or is_deciding(game, 0) or is_deciding(game, 1)
        skip_to_event(game, game.time + 1 if may_act_next_cycle else max_cycles)
    if replay is not None:
        replay.finish(game.time)
    return seconds


def play_cycle(
    game: Game,
    players: Players,
    fog: bool = False,
    replay: Replay | None = None,
    reasons: bool = False,
) -> list[float]:
    """Ask both seats for orders, then issue and record them. Return each seat's seconds.

    The caller moves the game's clock.
    """
    seconds, busy_units = [0.0, 0.0], [orders_busy_units(agent) for agent in players]
    orders: list[Orders] = [{}, {}]
    for seat, agent in enumerate(players):
        if busy_units[seat] or wants_turn(agent, game, seat):
            shown = shown_to(game, seat, fog)
            begun = time.perf_counter()
            orders[seat] = agent.act(shown, seat)
            seconds[seat] = time.perf_counter() - begun
            if reasons and replay is not None and (orders[seat] or is_deciding(game, seat)):
                replay.add_reasons(game.time, seat, _reasons_of(agent, shown, seat))
    for seat in (0, 1):
        game.issue(seat, orders[seat], busy_units=busy_units[seat])
        if replay is not None:
            replay.add(game.time, seat, orders[seat], busy_units=busy_units[seat])
    return seconds


def are_compiled(players: Players) -> bool:
    """Whether the two can play each other without Python."""
    return all(compiled_form(agent) and not orders_busy_units(agent) for agent in players)


def reset_players(players: Players, seed: int) -> None:
    """Get both ready for a game, each with a seed of its own that follows from this one."""
    for seat, agent in enumerate(players):
        reset_agent(agent, seat_seed(seed, seat))


def seat_seed(seed: int, seat: int) -> int:
    """What the agent in this seat is reset with. It has 32 bits, which any library accepts."""
    return seed_word(seed + seat) >> 32


def require_reasons(agents: Iterable[object]) -> None:
    """Refuse to record reasons if none of these agents gives any. See docs/browser.md."""
    able = (a for a in agents if not (isinstance(a, PolicyAgent) and is_function(a)))
    methods = (getattr(a, name, None) for a in able for name in ("explain", "probabilities"))
    if not any(map(callable, methods)):
        raise ValueError(
            "no agent in this game gives reasons; planners and networks do, "
            "as does any agent with a method explain or probabilities"
        )


def _reasons_of(agent: object, game: Game, player: int) -> Reasons | None:
    """Why the agent gave its latest orders: from `explain`, or else from `probabilities`."""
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
