"""`microrts analyse`."""

from typing import Annotated, Any

import typer

from agents.cli import output
from agents.cli.options import (
    ConflictsOption,
    JsonOption,
    RulesOption,
    SeedOption,
    ToldLimitOption,
    read_rules,
)
from agents.registry import PLANNERS, make
from agents.search.analysis import TOP, Analysis
from agents.search.planner import Planner
from microrts_env import Game, TooTangledError
from microrts_env.support.checks import whole

_LOG10_OF_2 = 0.30103


def analyse(
    agent: Annotated[
        str, typer.Argument(help="A planner, as name or name:option=value,...")
    ] = "naive-mcts",
    position: Annotated[
        str, typer.Option("--map", "--state", help="A bundled map, a map file or a saved state.")
    ] = "8x8-1base",
    player: Annotated[int, typer.Option(help="Who is to move: 0 or 1.")] = 0,
    top: Annotated[int, typer.Option(help=f"How many macro-arms to show, up to {TOP}.")] = 5,
    seed: SeedOption = None,
    rules: RulesOption = "1",
    conflicts: ConflictsOption = None,
    max_cycles: ToldLimitOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search one position, and show why the move was chosen."""
    top = whole("top", top, 1, TOP)
    game = Game.load(position, read_rules(rules, conflicts), seed)
    game.max_cycles = max_cycles
    if max_cycles is not None and game.time >= max_cycles:
        raise ValueError(f"the game is at cycle {game.time}, so max_cycles must be more than that")
    planner = make(agent) if seed is None else make(agent, seed=seed)
    if not isinstance(planner, Planner):
        raise ValueError(f"{agent} does not search. The planners are: {', '.join(PLANNERS)}")
    if not game.done and not game.idle_units(player):
        raise ValueError(f"player {player} has no idle unit in this position")
    planner.act(game, player)
    if (analysis := planner.analysis) is None:
        raise ValueError("the game is over in this position")
    try:
        legal = game.branching_factor(player)
    except TooTangledError:
        legal = None
    if as_json:
        output.print_json(_as_fields(analysis, top) | {"branching_factor": legal})
    else:
        output.print_board(game)
        _print(analysis, top, "too many to count" if legal is None else _shortened(legal))


def _shortened(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"about 10^{number.bit_length() * _LOG10_OF_2:.0f}"


def _signed(mean: float | None) -> str:
    return "" if mean is None else f"{mean:+.4f}"


def _as_fields(analysis: Analysis, top: int) -> dict[str, Any]:
    arms = [
        arm._asdict() | {"orders": {unit_id: str(action) for unit_id, action in arm.orders.items()}}
        for arm in analysis.top[:top]
    ]
    units = [
        {"id": unit.id, "type": unit.type, "x": unit.x, "y": unit.y}
        | {"options": [option._asdict() | {"action": str(option.action)} for option in options]}
        for unit, options in analysis.units.items()
    ]
    return vars(analysis) | {"top": arms, "units": units}


def _print(analysis: Analysis, top: int, legal: str) -> None:
    summary = (
        f"\nplayer {analysis.player}: {analysis.playouts:,} playouts in {analysis.millis:.1f} ms; "
        f"{analysis.macro_arms:,} macro-arms tried (legal: {legal}); {analysis.nodes:,} nodes"
    )
    if analysis.memory_full:
        summary += "; the memory cap was reached"
    output.say(summary)
    if analysis.doctrine:
        output.say("doctrine: " + ", ".join(f"{k} {v}" for k, v in analysis.doctrine.items()))
    names = {unit.id: f"{unit.type} ({unit.x}, {unit.y})" for unit in analysis.units}
    output.say("\nTop macro-arms; the first is the move:")
    output.print_table(
        ("visits", "mean", "orders"),
        [
            (
                arm.visits,
                _signed(arm.mean),
                "; ".join(f"{names[i]} {a}" for i, a in arm.orders.items()),
            )
            for arm in analysis.top[:top]
        ],
    )
    output.say("\nEach unit's options:")
    rows = []
    for unit, options in analysis.units.items():
        for rank, (action, visits, mean) in enumerate(sorted(options, key=lambda o: -o.visits)):
            name = names[unit.id] if rank == 0 else ""
            rows.append((name, action, visits, _signed(mean)))
    output.print_table(("unit", "option", "visits", "mean"), rows)
