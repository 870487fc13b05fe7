"""The tree of informed-mcts for a policy in Python, which judges a batch of leaves in one call."""

import threading
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.bandits.arms import admit
from agents.bandits.informed import propose_informed, recommend
from agents.bandits.storage import NONE, Bandit, Sampler, arm_at, open_sampler
from agents.bandits.strategies import Strategy
from agents.informed.guides import Advice, Guide
from agents.informed.priors import (
    OVERTIME,
    REWARD_RANGE,
    WEIGHING,
    Weighing,
    complete_options,
    list_unblocked,
    weights_room,
)
from agents.search import loop
from agents.search.loop import Search, expand, open_search, run_iterations
from agents.search.material import evaluate_material
from agents.search.nodes import MAX_TAGGED_WAIT, bandit_of
from agents.search.settings import Settings
from agents.search.tree import Tree
from microrts_env import Action, Game
from microrts_env.encoding.encoding import codec_of
from microrts_env.engine.access import order_from_row
from microrts_env.engine.options import read_order
from microrts_env.engine.state import RNG_AT, WAIT, State, open_state
from microrts_env.model.internal import buffer_of, is_deciding, slots_by_id
from microrts_env.model.rules import action_row
from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.jit import Record, kernel, with_methods
from microrts_env.native.span import Span, cut, span

_CHANCE = record(slot="i8", kind="i8", first="i8", second="i8", chance="f8")
"""A unit's action, as in an ACTION_ROW, with the probability that the policy gives it."""
_LISTING = record(**WEIGHING, listed="i8")
"""The evaluator's head. `listed` counts the options of the new node so far."""
_NO_CHANCES = np.zeros(0, _CHANCE)
_LEAST_WEIGHT = 1e-20  # of an option that the policy gives no chance
_RANDOM_CYCLES = 100  # of the playout that scores a leaf for a policy without a value


class BatchedTree(Tree):
    """Descends to a batch of leaves, asks the policy about all, and then backs each up."""

    def __init__(
        self,
        settings: Settings,
        strategy: Strategy,
        game: Game,
        guide: Guide,
        lock: threading.Lock,
        batch: int,
        weighing: Weighing,
    ) -> None:
        self._guide, self._lock, self._batch, self._weighing = guide, lock, batch, weighing
        self._listing = np.array([(*weighing, 0)], _LISTING)
        self._weights = np.zeros(weights_room(game, guide.encoding), np.float32)
        self._root_chances = _NO_CHANCES
        super().__init__(settings, strategy, game, self._descend)
        self._head["python_evaluates"] = True

    def _descend(
        self, game: Buffer, search_buffer: Buffer, sampler_buffer: Buffer, arena: Buffer, count: int
    ) -> bool:
        chances, self._root_chances = self._root_chances, _NO_CHANCES
        own = self._listing, chances, self._weights
        return _descend_to_leaf(*own, game, search_buffer, sampler_buffer, arena, count)

    def set_root(self, game: Game, player: int, seed: int) -> None:
        super().set_root(game, player, seed)
        self._player, self._rng = player, np.random.default_rng(seed)
        self._root_chances = _chance_rows(game, self._advise([(game, player)])[0])

    def _run_slice(self, count: int) -> None:
        """Run one whole batch whatever the count, so that the clock changes no result."""
        leaves, paths = list[Game](), list[Buffer]()
        for _ in range(min(self._batch, self._total - self.playouts)):
            self._make_room(1, len(leaves))
            self._iterate(1)
            leaves.append(self._copy_of_game())
            paths.append(self._search_buffer.copy())
        ends = [leaf.clone(int(self._rng.integers(2**63))) for leaf in leaves]
        advice = self._advise_all(leaves)
        values = self._play_out(ends, advice)
        for leaf, path, given, end, value in zip(leaves, paths, advice, ends, values, strict=True):
            self._make_room(1, len(leaves))
            nodes = self.nodes
            self._search_buffer[:] = path
            self._head["nodes"] = nodes  # the count in `path` is out of date
            arrays = self._search_buffer, self._sampler_buffer, self._arena
            if given:
                own = self._listing, _chance_rows(leaf, given), self._weights
                _add_leaf(*own, buffer_of(leaf), *arrays)
            loop.finish_iteration(buffer_of(end), *arrays, value)
        _settle_root(self._listing, self._search_buffer, self._sampler_buffer, self._arena)

    def _mover(self, game: Game) -> int:
        return self._player if is_deciding(game, self._player) else 1 - self._player

    def _advise(self, turns: Sequence[tuple[Game, int]]) -> list[Advice]:
        with self._lock:  # a model keeps the results of its last pass
            return self._guide.advise(turns) if turns else []

    def _advise_all(self, games: Sequence[Game | None]) -> list[Advice | None]:
        """The advice for whoever moves in each game; None where there is no game, or it is over."""
        advice = iter(self._advise([(g, self._mover(g)) for g in games if g and not g.done]))
        return [next(advice) if game and not game.done else None for game in games]

    def _play_out(self, games: list[Game], advice: list[Advice | None]) -> list[float]:
        """Play all in step, to the lookahead and then to the searcher's next decision."""
        limit, values = self._root.time + self._settings.lookahead, dict[int, float]()
        overtime = [max(limit, game.time) + OVERTIME for game in games]
        while len(values) < len(games):
            for index, (game, given) in enumerate(zip(games, advice, strict=True)):
                if index in values:
                    continue
                mover = self._mover(game)
                is_due = game.time >= (limit if mover == self._player else overtime[index])
                if given is None or is_due or (game.time >= limit and given.value is None):
                    values[index] = self._score(game, given)
                    continue
                game.issue(mover, self._draw(game, mover, given))
                if not (is_deciding(game, 0) or is_deciding(game, 1)):
                    game.advance()
            advice = self._advise_all([None if n in values else g for n, g in enumerate(games)])
        return [values[index] for index in range(len(games))]

    def _draw(self, game: Game, player: int, advice: Advice) -> dict[int, Action]:
        """Draw orders by the policy's chances. In the sequential layout, that is for one unit."""
        idle = [] if codec_of(self._guide.encoding).is_sequential else game.idle_units(player)
        orders = {unit.id: Action.wait(1) for unit in idle}
        for unit_id, chances in advice.chances.items():
            bounds = np.cumsum([0.0, *chances.values()])
            drawn = bounds.searchsorted(self._rng.random() * bounds[-1], "right") - 1
            orders[unit_id] = [*chances, Action.wait(1)][drawn]
        return orders

    def _score(self, game: Game, advice: Advice | None) -> float:
        """The worth of a playout's end to the searcher, from -1 to 1."""
        if advice and advice.value is None and not self._settings.lookahead:
            seed = int(buffer_of(game)[RNG_AT]) & (2**63 - 1)
            playout = game.playouts(self._player, 1, lookahead=_RANDOM_CYCLES, seed=seed)
            return float(playout[0]) / REWARD_RANGE
        worth = _material_of(buffer_of(game), self._player)
        if advice is None:
            return worth
        sign = 1 if self._mover(game) == self._player else -1
        worth += sign * self._weighing.value_weight * (advice.value or 0)
        return min(max(worth / REWARD_RANGE, -1.0), 1.0)


def _chance_rows(game: Game, advice: Advice) -> Records:
    slot_of = slots_by_id(game)
    rows = [
        (slot_of[unit_id], *action_row(game.rules, action), chance)
        for unit_id, chances in advice.chances.items()
        for action, chance in chances.items()
    ]
    return np.array(rows, _CHANCE)


@with_methods
class BatchEvaluator(NamedTuple):
    """Gives each node the priors that Python has passed in."""

    head: Record
    chances: Span  # of the state that is becoming a node; a unit without any gets even ones
    weights: Span

    def enter_node(self, state: State, mover: int, is_root: bool) -> None:
        self.head.listed = 0

    def list_options(self, state: State, slot: int, out: Span) -> int:
        count = list_unblocked(state, slot, out)
        weights = cut(self.weights, self.head.listed, count + 1)
        for index in range(count):
            weights[index] = _LEAST_WEIGHT
        for number in range(len(self.chances)):
            row = self.chances[number]
            if row.slot != slot:
                continue
            if row.kind == WAIT:
                weights[0], out[0].detail = row.chance, min(row.first, MAX_TAGGED_WAIT)
            for index in range(1, count):
                if read_order(out[index]) == order_from_row(state, slot, row):
                    weights[index] = row.chance
        count = complete_options(state, slot, out, weights, count, self.head.evenly)
        self.head.listed += count
        return count

    def propose(self, sampler: Sampler, bandit: Bandit) -> int:
        return propose_informed(sampler, bandit, self.head, self.weights)

    def evaluate(self, state: State, search: Search, sampler: Sampler) -> float:
        """Unused, since Python evaluates the leaves."""
        return 0.0


@kernel
def _descend_to_leaf(
    listing: Annotated[Records, _LISTING],
    chances: Annotated[Records, _CHANCE],
    weights: NDArray[np.float32],
    game: Buffer,
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    arena: Buffer,
    count: int,
) -> bool:
    """Follow the bandits to one leaf. `chances` are for the root, if that is new."""
    evaluator = BatchEvaluator(span(listing)[0], span(chances), span(weights))
    return run_iterations(
        evaluator, span(game), span(search_buffer), span(sampler_buffer), span(arena), count
    )


@kernel
def _add_leaf(
    listing: Annotated[Records, _LISTING],
    chances: Annotated[Records, _CHANCE],
    weights: NDArray[np.float32],
    game: Buffer,
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    arena: Buffer,
) -> None:
    """Make a node of the state in which a descent ended, if it is new and there is room."""
    evaluator = BatchEvaluator(span(listing)[0], span(chances), span(weights))
    search = open_search(span(search_buffer))
    sampler = open_sampler(span(sampler_buffer), span(arena))
    last = search.path[search.head.length - 1]
    if arm_at(sampler.arena, last.arm).child != NONE or search.head.length == search.head.max_depth:
        return
    node = expand(evaluator, open_state(span(game)), search, sampler, last.node, last.arm)
    if node != NONE:
        arm_at(sampler.arena, last.arm).child = node
        bandit = bandit_of(sampler.arena, node)
        evaluator.propose(sampler, bandit)
        admit(sampler, bandit)  # now, while there is sure to be room for a first macro-arm


@kernel
def _settle_root(
    listing: Annotated[Records, _LISTING],
    search_buffer: Buffer,
    sampler_buffer: Buffer,
    arena: Buffer,
) -> None:
    """Work out the root's recommended macro-arm."""
    bandit = bandit_of(span(arena), open_search(span(search_buffer)).head.root)
    recommend(open_sampler(span(sampler_buffer), span(arena)), bandit, span(listing)[0])


@kernel
def _material_of(game: Buffer, player: int) -> float:
    return evaluate_material(open_state(span(game)), player)
