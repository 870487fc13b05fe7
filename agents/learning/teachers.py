"""What the learner imitates: the best of the tactician's doctrines, or informed-mcts."""

import numpy as np

from agents.informed.informed_mcts import Informed
from agents.informed.network_evaluator import NETWORK_HEAD, NetworkIterate
from agents.learning.batches import WHOLE_SHARE
from agents.learning.hyperparameters import TrainSettings
from agents.learning.opponents import LEAGUE, Opponents
from agents.learning.training_maps import TrainingMaps
from agents.search.loop import new_buffers, open_search, start_search
from agents.search.nodes import bandit_of, node_words_at_most, tag_order
from microrts_env import Game
from microrts_env.bots.agent import CompiledAgent
from microrts_env.bots.games import play_compiled
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.bots.tactician.doctrine import DOCTRINES
from microrts_env.encoding.choices import choice_of
from microrts_env.engine.state import State, open_state
from microrts_env.model.internal import buffer_of
from microrts_env.model.rules import longest_range
from microrts_env.native.buffers import record, records
from microrts_env.native.callbacks import Callback, address_of, call, span_at
from microrts_env.native.jit import inline
from microrts_env.native.rng import random_bits
from microrts_env.native.span import Span, clear, cut, view
from microrts_env.networks.inference import Workspace, open_workspace
from microrts_env.networks.unit_network import UnitNetwork

# The contest ends when each doctrine has played so many games, or on maps of so many cells in all.
_MOST_GAMES, _MOST_CELLS = 96, 30_000
_LEAST_GAMES = 4

# Unlike in play, the visits must keep to the policy where the search finds nothing better.
_STRATEGY = Informed(epsilon_0=0.9, epsilon_l=0.003, temperature=1.0)
_LOOKAHEAD, _DEPTH = 40, 10
_UNITS = 64  # that the tree has full room for
_MOST_ARENA_WORDS = 2**25
_BUFFERS = "evaluator", "game", "search", "sampler", "arena"
_HEAD = record(
    rng="u8",  # first, so that the head is also a span of its random-number state
    iterate="i8",
    player="i8",
    **{f"{name}{part}": "i8" for name in _BUFFERS for part in ("", "_words")},
)
"""What the compiled search needs: its callback, and the address and length of each buffer."""


def best_doctrine(maps: TrainingMaps, opponents: Opponents, settings: TrainSettings) -> str:
    """The doctrine that wins a short contest on the training maps.

    Every doctrine plays the same games. In place of the league, it meets a random doctrine.
    """
    rng = np.random.default_rng(settings.seed)
    scores, cells = dict.fromkeys(DOCTRINES, 0.0), 0
    for number in range(_MOST_GAMES):
        start, name, seat = maps.draw(rng), opponents.draw_name(rng), number % 2
        opponent = Tactician("random") if name == LEAGUE else opponents.bots[name]
        for doctrine in DOCTRINES:
            game = start.clone(number)
            own, other = CompiledAgent(Tactician(doctrine), number), CompiledAgent(opponent, number)
            play_compiled(game, (own, other) if seat == 0 else (other, own), settings.max_cycles)
            scores[doctrine] += 0.5 if game.winner is None else float(game.winner == seat)
        cells += start.width * start.height
        if cells > _MOST_CELLS and number + 1 >= _LEAST_GAMES:
            break
    return max(scores, key=scores.__getitem__)


class SearchTeacher:
    """informed-mcts for one game: it searches with the learner's network, and reports its visits.

    Compiled code calls `address`, and passes it `head`.
    """

    def __init__(
        self, network: UnitNetwork, game: Game, playouts: int, player: int, seed: int
    ) -> None:
        self._iterate = NetworkIterate(network, game, _STRATEGY.weighing)
        records(self._iterate.buffer, 0, NETWORK_HEAD)["count"] = playouts
        search, sampler = new_buffers(game, _STRATEGY, _DEPTH, _LOOKAHEAD)
        rules = game.rules
        node_words = node_words_at_most(
            _STRATEGY, _UNITS, len(rules.unit_types), longest_range(rules)
        )
        self._buffers = (
            self._iterate.buffer,
            np.empty_like(buffer_of(game)),
            search,
            sampler,
            np.empty(min((playouts + 1) * node_words, _MOST_ARENA_WORDS), np.int64),
        )
        places = [part for each in self._buffers for part in (address_of(each), len(each))]
        self.head = np.array([(seed, self._iterate.address, player, *places)], _HEAD).view(np.int64)
        self.address = _advise.address


@Callback
def _advise(game: Span, teacher: Span, workspace: Span, out: Span) -> None:
    """Search the turn that the learner just took. `out` gets a byte for each unit and choice."""
    state, head = open_state(game), view(teacher, 0, 1, _HEAD)[0]
    evaluator = span_at(head.evaluator, head.evaluator_words)
    copied, arena = span_at(head.game, head.game_words), span_at(head.arena, head.arena_words)
    search = span_at(head.search, head.search_words)
    sampler = span_at(head.sampler, head.sampler_words)
    seed = random_bits(view(teacher, 0, 1, np.uint64))
    start_search(state, copied, search, sampler, head.player, seed)
    call(head.iterate, (evaluator, copied, search, sampler, arena))
    work = open_workspace(workspace)
    shares = view(out, 0, work.head.count * work.spec.head.choices, np.uint8)
    clear(shares)
    if view(evaluator, 0, 1, NETWORK_HEAD)[0].fits:
        _write_shares(state, work, arena, open_search(search).head.root, shares)


@inline
def _write_shares(state: State, work: Workspace, arena: Span, root: int, shares: Span) -> None:
    """Each choice's share of the root's visits, out of `WHOLE_SHARE`."""
    bandit, choices = bandit_of(arena, root), work.spec.head.choices
    for rank in range(work.head.count):
        decision, variable = work.decisions[rank], bandit.variables[rank]
        own = cut(shares, rank * choices, choices)
        for index in range(variable.first, variable.first + variable.count):
            value = bandit.values[index]
            choice = choice_of(
                state, work.spec, decision.frame, decision.cell, tag_order(value.tag)
            )
            own[choice] += WHOLE_SHARE * value.visits // bandit.head.visits
