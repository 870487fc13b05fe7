"""Naive sampling over doctrines: each player has a bandit, and long playouts pit their draws.

The bandits live as long as the game. What they know fades, since the best doctrine drifts.
"""

from agents.bandits.draws import draw_from_marginals
from agents.bandits.storage import (
    Bandit,
    open_bandit,
    open_sampler,
)
from agents.guided.proposals import ask_script
from agents.guided.rollouts import play_out
from microrts_env.bots.tactician.terrain import distances_to, update_obstacles
from microrts_env.bots.tactician.workspace import open_workspace
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import open_state
from microrts_env.native.buffers import Buffer, Table, half, record
from microrts_env.native.jit import Record, inline, kernel, parallel_kernel, routine
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span, span, view

SAMPLING = record(
    player="i8",
    cycles="i8",
    own_epsilon="f8",
    other_epsilon="f8",
    baseline="f8",  # the recent mean reward
)
_BASELINE_RATE = 1 / 32
_DOUBT = 16  # samples after which half of a value's effect is believed


@inline
def _adopt(side: Record, bandit: Bandit, choices: Span) -> None:
    """A value's tag is what it sets its variable to."""
    values = bandit.values
    side.harvesters, side.guards = values[choices[0]].tag, values[choices[1]].tag
    side.barracks, side.soldier = values[choices[2]].tag, values[choices[3]].tag
    side.odds, side.workers_first = values[choices[4]].tag, values[choices[5]].tag


@parallel_kernel
def sample(
    root: Buffer,
    game: Buffer,
    scripting: Buffer,
    settings: Buffer,
    samplings: Table,
    bandits: Table,
    count: int,
) -> None:
    """Run `count` long playouts from `root`. The game is scratch space."""
    head, source = view(span(settings), 0, 1, SAMPLING)[0], open_state(span(root))
    for _ in range(count):
        copy_game(span(game), source)
        state = open_state(span(game))
        script = open_workspace(state, span(scripting))
        for player in range(2):
            sampler = open_sampler(half(span(samplings), player), half(span(bandits), player))
            bandit, is_own = open_bandit(sampler.arena, 0), player == head.player
            draw_from_marginals(sampler, bandit, head.own_epsilon if is_own else head.other_epsilon)
            _adopt(script.sides[player], bandit, sampler.choices)
            state.rng[0] = random_bits(sampler.rng)
            script.sides[player].careful = is_own or random_bits(sampler.rng) & 3 != 0
        surprise = play_out(state, script, head.player, head.cycles) - head.baseline
        head.baseline += _BASELINE_RATE * surprise
        _learn(span(samplings), span(bandits), surprise if head.player == 0 else -surprise)


@routine
def _learn(samplings: Span, bandits: Span, reward: float) -> None:
    """Each variable learns from player 0's reward less what the others' values explain of it."""
    for learns in (False, True):
        for player in range(2):
            sampler = open_sampler(half(samplings, player), half(bandits, player))
            bandit, sign = open_bandit(sampler.arena, 0), 1 - 2 * player
            for number in range(len(bandit.variables)):
                value = bandit.values[sampler.choices[number]]
                effect = _effect(bandit, bandit.variables[number], value)
                if learns:
                    value.total += sign * reward + effect
                    value.visits += 1
                else:
                    reward -= sign * effect


@inline
def _effect(bandit: Bandit, variable: Record, value: Record) -> float:
    total, visits = 0.0, 0
    for index in range(variable.first, variable.first + variable.count):
        total, visits = total + bandit.values[index].total, visits + bandit.values[index].visits
    return float((value.total - value.visits * total / max(visits, 1)) / (value.visits + _DOUBT))


@kernel
def assess(
    root: Buffer, game: Buffer, scripting: Buffer, player: int, searches_fights: bool
) -> tuple[int, int]:
    """Update the obstacles. Return the idle units in a fight, and the steps between homes."""
    copy_game(span(game), open_state(span(root)))
    state = open_state(span(game))
    script = open_workspace(state, span(scripting))
    update_obstacles(state, script)
    fighting = ask_script(state, script, player, searches_fights)
    first, second = script.sides[0].home, script.sides[1].home
    longest = 2 * (state.setup.width + state.setup.height)
    march = distances_to(state, script, first)[second] if first and second else longest // 4
    return fighting, min(march, longest)
