"""`Game.playouts`: continuations of a game by any compiled bots."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.baselines import RandomBiased
from microrts_env.bots.games import play_bots
from microrts_env.bots.interface import BotInstance, restart
from microrts_env.bots.lookup import as_compiled_bot
from microrts_env.bots.scripts.evaluation import EvaluationInstance, evaluate_by
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.playout import play_biased
from microrts_env.engine.snapshot import restore_snapshot, save_snapshot
from microrts_env.engine.state import open_state
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, status_of
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import kernel
from microrts_env.native.rng import random_bits
from microrts_env.native.span import cut, span

_UNIT_CYCLES_A_CALL = 10**7  # keeps a compiled call short enough for Ctrl-C


def play_out(
    game: Game,
    policy: Any,
    player: int,
    evaluation: Any,
    lookahead: int,
    values: NDArray[np.float64],
) -> None:
    """Fill `values` with evaluations. The game must be the caller's own copy."""
    ready = EvaluationInstance(evaluation, game.rules, game.width, game.height)
    pair = policy if isinstance(policy, tuple | list) else (policy, policy)
    if len(pair) != 2:
        raise ValueError(f"the policy is one bot, or a pair by seat, not {len(pair)} of them")
    bots = [as_compiled_bot("policy", each) for each in pair]
    sample: Any = sample_playouts  # the engine has random-biased built in, for speed
    if not all(isinstance(bot, RandomBiased) for bot in bots):
        seated = [BotInstance(bot, game.rules, game.width, game.height) for bot in bots]
        plans = plan_buffer(game.width * game.height, 2)
        sample = functools.partial(sample_with_bots, seated[0].address, seated[1].address, plans)
    buffer, snapshot = buffer_of(game), np.empty_like(buffer_of(game))
    limit = game.time + lookahead
    batch = 1 + _UNIT_CYCLES_A_CALL // (1 + lookahead * status_of(game).slots)
    for start in range(0, len(values), batch):
        sample(buffer, snapshot, player, ready.form, limit, values[start : start + batch])


@kernel
def sample_playouts(
    buffer: Buffer, work: Buffer, player: int, form: int, limit: int, values: NDArray[np.float64]
) -> None:
    """Evaluate so many playouts. The game is left as it was, but for its random state."""
    state, snapshot = open_state(span(buffer)), span(work)
    save_snapshot(state, snapshot)
    for index in range(len(values)):
        play_biased(state, limit)
        span(values)[index] = evaluate_by(state, player, form)
        restore_snapshot(state, snapshot)


@kernel
def sample_with_bots(
    first: int,
    second: int,
    plans: Buffer,
    buffer: Buffer,
    work: Buffer,
    player: int,
    form: int,
    limit: int,
    values: NDArray[np.float64],
) -> None:
    """As `sample_playouts`. Each playout is a new game to the bots, who choose at the same time."""
    state, snapshot, no_fog = open_state(span(buffer)), span(work), cut(span(plans), 0, 0)
    save_snapshot(state, snapshot)
    for index in range(len(values)):
        restart(first, random_bits(state.rng))
        restart(second, random_bits(state.rng))
        play_bots(state, (first, second), span(plans), limit, False, no_fog)
        span(values)[index] = evaluate_by(state, player, form)
        restore_snapshot(state, snapshot)
