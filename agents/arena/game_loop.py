"""How a match asks an agent for its reasons. See docs/browser.md."""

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


def reset_players(players: tuple[Agent, Agent], seeds: tuple[int, int]) -> None:
    """A seat takes up its seed plus its number, so the two may be the same."""
    for agent, seed in zip(players, seeds_by_seat(*seeds), strict=True):
        reset_agent(agent, seed)


def seeds_by_seat(first: int, second: int) -> tuple[int, int]:
    return seed_word(first) >> 32, seed_word(second + 1) >> 32


def are_compiled(players: tuple[Agent, Agent]) -> bool:
    return all(compiled_form(agent) and not orders_busy_units(agent) for agent in players)


def play_cycle(
    game: Game, players: tuple[Agent, Agent], fog: bool, replay: Replay | None, reasons: bool
) -> list[float]:
    """Ask for this cycle's orders, issue and record them. Return each seat's seconds."""
    seconds, busy_units = [0.0, 0.0], [orders_busy_units(agent) for agent in players]
    orders: list[Orders] = [{}, {}]
    for seat, agent in enumerate(players):
        if busy_units[seat] or wants_turn(agent, game, seat):
            shown, begun = shown_to(game, seat, fog), time.perf_counter()
            orders[seat] = agent.act(shown, seat)
            seconds[seat] = time.perf_counter() - begun
            if reasons and replay is not None and (orders[seat] or is_deciding(game, seat)):
                replay.add_reasons(game.time, seat, reasons_of(agent, shown, seat))
    for seat in (0, 1):
        game.issue(seat, orders[seat], busy_units=busy_units[seat])
        if replay is not None:
            replay.add(game.time, seat, orders[seat], busy_units=busy_units[seat])
    return seconds


def play_game(
    game: Game,
    players: tuple[Agent, Agent],
    max_cycles: int,
    fog: bool,
    replay: Replay | None = None,
    reasons: bool = False,
) -> tuple[float, float]:
    """Play on to the end or the limit. Return the seconds that each seat took.

    An agent that orders busy units has a choice in every cycle, and so is asked in each.
    """
    busy_units = [orders_busy_units(agent) for agent in players]
    if are_compiled(players) and replay is None:
        play_compiled(game, players, max_cycles, fog)
        return 0.0, 0.0
    seconds = [0.0, 0.0]
    while not game.done and game.time < max_cycles:
        taken = play_cycle(game, players, fog, replay, reasons)
        seconds = [seconds[0] + taken[0], seconds[1] + taken[1]]
        is_waited_on = any(busy_units) or is_deciding(game, 0) or is_deciding(game, 1)
        skip_to_event(game, game.time + 1 if is_waited_on else max_cycles)
    if replay is not None:
        replay.finish(game.time)
    return seconds[0], seconds[1]


def require_reasons(agents: Iterable[object]) -> None:
    able = (a for a in agents if not (isinstance(a, PolicyAgent) and is_function(a)))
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
