"""The loop of gradient-mc: draw a macro-arm, play it out, and share the credit."""

from typing import NamedTuple

import numpy as np

from agents.bandits.arms import admit
from agents.bandits.gradient import credit_choices, draw_gradient, open_notes
from agents.bandits.sampling import learn
from agents.bandits.storage import NONE, Bandit, Sampler, learn_values, open_sampler
from agents.gradient.local_credit import (
    Ledger,
    add_receiver,
    book_if_newborn,
    book_order,
    open_accounts,
    open_ledger,
    share_credit,
)
from agents.search.evaluators import RandomRolloutEvaluator
from agents.search.loop import Search, discounted, expand, open_search
from agents.search.nodes import bandit_of, load_node, tag_order
from microrts_env.engine.evaluation import evaluate
from microrts_env.engine.orders import begin
from microrts_env.engine.playout import draw_biased, play_with
from microrts_env.engine.state import NEVER, Order, State, open_state
from microrts_env.engine.tick import run_to_decision
from microrts_env.native.buffers import Buffer, record
from microrts_env.native.jit import inline, parallel_kernel, routine, with_methods
from microrts_env.native.rng import random_bits
from microrts_env.native.span import cut, span, view

PAIRING = record(is_paired="i8", seed="u8")
"""The playouts of a block share the seed if they are paired."""
_ID_STEP, _TIME_STEP = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xC2B2AE3D27D4EB4F)
"""Unsigned, so that they may overflow."""


@with_methods
class PairedPlayout(NamedTuple):
    """Random-biased, in which a unit's random bits follow from the seed, its id and the cycle."""

    seed: np.uint64
    limit: int
    form: int
    ledger: Ledger

    def order_for(self, state: State, slot: int) -> Order:
        unit = state.units[slot]
        book_if_newborn(state, self.ledger, unit, self.form)
        place = np.uint64(unit.id) * _ID_STEP + np.uint64(state.head.time) * _TIME_STEP
        state.rng[0] = self.seed + place
        return draw_biased(state, unit, unit.owner, 0, random_bits(state.rng))

    def note_order(self, state: State, slot: int, order: Order) -> None:
        book_order(state, self.ledger, state.units[slot], order, self.limit)


@parallel_kernel
def iterate(
    pairing_buffer: Buffer,
    ledger_buffer: Buffer,
    game: Buffer,
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    """Run `count` playouts. False if the root does not fit. The game is scratch space."""
    state, search = open_state(span(game)), open_search(span(search_buffer))
    sampler, head = open_sampler(span(sampler_buffer), span(arena)), search.head
    pairing, ledger = view(span(pairing_buffer), 0, 1, PAIRING)[0], open_ledger(span(ledger_buffer))
    if count == 0:
        return True
    if head.root == NONE and not _make_root(state, search, sampler, ledger):
        return False
    root = bandit_of(sampler.arena, head.root)
    for _ in range(count):
        draw_gradient(sampler, root)  # a unit can always wait, so it is no dead end
        arm = admit(sampler, root)
        progress = open_notes(sampler, root).progress
        if progress.in_block == 0 or not pairing.is_paired:
            pairing.seed = random_bits(sampler.rng)

        load_node(state, sampler.arena, head.root)
        state.rng[0] = pairing.seed
        _issue_choices(state, search, sampler, root, ledger)
        run_to_decision(state, NEVER - 1)
        limit = state.head.time + head.lookahead
        _play_out(state, PairedPlayout(pairing.seed, limit, head.form, ledger))

        reward = discounted(state, search, evaluate(state, head.player, head.form))
        share_credit(state, ledger, head.form, reward, progress.samples)
        _learn_at_root(sampler, root, ledger, arm, reward)
    return True


@routine
def _make_root(state: State, search: Search, sampler: Sampler, ledger: Ledger) -> bool:
    head = search.head
    open_accounts(state, ledger, head.player, head.form)
    head.root = expand(RandomRolloutEvaluator(head.form), state, search, sampler, NONE, NONE)
    if head.root == NONE:
        return False
    variables = bandit_of(sampler.arena, head.root).variables
    for number in range(len(variables)):
        add_receiver(ledger, variables[number].tag)
    return True


@inline
def _issue_choices(
    state: State, search: Search, sampler: Sampler, root: Bandit, ledger: Ledger
) -> None:
    limit = state.head.time + search.head.lookahead
    for number in range(len(root.variables)):
        slot = root.variables[number].tag
        unit, order = state.units[slot], tag_order(root.values[sampler.choices[number]].tag)
        book_order(state, ledger, unit, order, limit)
        begin(state, slot, order)


@routine
def _play_out(state: State, playout: PairedPlayout) -> None:
    play_with(state, playout.limit, playout)


@inline
def _learn_at_root(sampler: Sampler, root: Bandit, ledger: Ledger, arm: int, reward: float) -> None:
    """`arm` is NONE if the arena had no room for it. Its values learn all the same."""
    variables = open_notes(sampler, root).variables
    for number in range(len(variables)):
        variables[number].local = ledger.receivers[number].credit - reward
    sampler.run.spent += 1
    if arm != NONE:
        learn(sampler, root, arm, reward)
        return
    choices = cut(sampler.choices, 0, len(root.variables))
    learn_values(root, choices, reward)
    credit_choices(sampler, root, choices, reward)
