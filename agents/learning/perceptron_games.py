"""A whole training game of the built-in perceptron, which runs compiled too."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from agents.learning.batches import FILLED, SAMPLE, WHOLE_SHARE, BatchSpans, row_at
from agents.learning.training_game import (
    TrainingGame,
    UnitDecision,
    add_decision,
    advised_choice,
    ask_teacher,
    earned_so_far,
    finish_game,
    is_at_end,
    issue_and_advance,
    open_game,
    plan_of,
    start_game,
)
from agents.learning.trajectories import NOT_KEPT
from microrts_env.bots.interface import HANDLE, HANDLE_WORDS, take_turn_in_view, wants_turn
from microrts_env.encoding.spec import open_spec
from microrts_env.engine.plan import open_plan, start_plan
from microrts_env.engine.state import State, open_state
from microrts_env.native.buffers import Buffer, Records
from microrts_env.native.callbacks import call, span_at
from microrts_env.native.jit import inline, parallel_kernel
from microrts_env.native.rng import uniform
from microrts_env.native.span import Span, copy, cut, span, view
from microrts_env.networks.inference import Workspace, open_workspace, probabilities_of, row_of


@parallel_kernel
def play_game(
    buffer: Buffer,
    encoding: Buffer,
    visits: Buffer,
    filled: Annotated[Records, FILLED],
    rows: Annotated[NDArray[np.uint8], 2],
    samples: Annotated[Records, SAMPLE],
    masks: Annotated[NDArray[np.bool_], 2],
    visit_shares: Annotated[NDArray[np.uint8], 2],
) -> None:
    """Play the game in `buffer`, and add its samples to the batch that the last five arrays are.

    The bot of a seat that learns is a `NetworkBot`. `visits` is scratch for the search.
    """
    spec = open_spec(span(encoding))
    game = open_game(span(buffer), spec)
    batch = BatchSpans(span(filled)[0], span(rows), span(samples), span(masks), span(visit_shares))
    state, scratch, fog = game.state, game.scratch, spec.head.fog != 0
    start_game(game)
    while not is_at_end(game):
        for player in range(2):
            seat, orders = game.seats[player], plan_of(game, player)
            start_plan(open_plan(orders), player)
            if wants_turn(state, seat.bot, player):
                known = take_turn_in_view(
                    state, seat.bot, player, orders, fog, scratch.known, scratch.seen
                )
                if seat.learns:
                    _add_turn(game, known, player, span(visits), batch)
        issue_and_advance(game)
    finish_game(game, batch.samples)


@inline
def _add_turn(
    game: TrainingGame, known: State, player: int, visits: Span, batch: BatchSpans
) -> None:
    """Add the decision of each unit that had a choice in the turn that the network just took."""
    seat = game.seats[player]
    handle = view(span_at(seat.bot, HANDLE_WORDS), 0, 1, HANDLE)[0]
    workspace = span_at(handle.workspace, handle.workspace_words)
    work = open_workspace(workspace)
    if not _had_a_choice(work):
        return
    features, earned = work.spec.head.features, earned_so_far(game, player)
    has_recalled = known.head.unseen != 0 and len(work.believed) > 0
    shown = open_state(work.believed) if has_recalled else known
    ask_teacher(game, shown, player)
    is_searched = seat.search != 0 and uniform(game.state.rng) < game.head.search_share
    if is_searched:
        search_head = span_at(seat.search_head, seat.search_head_words)
        call(seat.search, (known.buffer, search_head, workspace, visits))

    for rank in range(work.head.count):
        made, advised = work.decisions[rank], 0
        if made.options == 1:
            continue
        if seat.teacher:
            advised = advised_choice(game, shown, work.spec, made.frame, made.cell)
        probabilities = probabilities_of(work, rank)
        decision = UnitDecision(
            made.id, probabilities, made.choice, advised, made.value, is_searched
        )
        index = add_decision(game, player, earned, decision, batch)
        if index == NOT_KEPT:
            continue
        sample = batch.samples[index]
        sample.first_row, sample.rows, sample.actor = index, 1, 0
        batch.filled.rows += 1
        copy(row_at(batch.rows, index, features), cut(row_of(work, rank), 0, features))
        if seat.search:
            shares = row_at(batch.visit_shares, index, len(probabilities))
            _write_visit_shares(work, rank, visits, is_searched, shares)


@inline
def _had_a_choice(work: Workspace) -> bool:
    rank = 0
    while rank < work.head.count and work.decisions[rank].options == 1:
        rank += 1
    return rank < work.head.count


@inline
def _write_visit_shares(
    work: Workspace, rank: int, visits: Span, is_searched: bool, shares: Span
) -> None:
    """A sample's targets for imitating the search.

    In a turn that was not searched, these are the policy's own probabilities, which hold it still.
    """
    if is_searched:
        searched = view(visits, 0, work.head.count * len(shares), np.uint8)
        copy(shares, row_at(searched, rank, len(shares)))
    else:
        probabilities = probabilities_of(work, rank)
        for choice in range(len(shares)):
            shares[choice] = int(WHOLE_SHARE * probabilities[choice] + 0.5)
