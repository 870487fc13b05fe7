"""The search agent, with its budgets, pondering, beliefs and threads; and the paper's eleven."""

import copy
import dataclasses
import functools
import inspect
import itertools
import math
import threading
import time
from typing import Any, ClassVar

import numpy as np

from agents.bandits import strategies
from agents.bandits.strategies import Strategy, needs_total
from agents.belief.belief import Belief, compile_belief
from agents.search.analysis import Analysis, analyse, chosen_orders, reasons_in
from agents.search.evaluators import iterate_for, kernel_for
from agents.search.loop import Iterate
from agents.search.settings import Settings
from agents.search.tree import Tree
from microrts_env import Action, Game
from microrts_env.formats.reasons import Reasons
from microrts_env.model.internal import is_deciding, status_of
from microrts_env.native.dispatchers import expect
from microrts_env.native.threads import ThreadPool
from microrts_env.native.user_code.programs import Program
from microrts_env.support.checks import instance, player_index, refuse_unknown, seed_word
from microrts_env.support.locks import exclusive, synchronised
from microrts_env.support.parameters import Option, options_of
from microrts_env.support.unpickling import migrated


class Planner:
    """The base class of the agents that search. See docs/planners.md.

    Each takes a `seed` and its options as keywords, which `microrts agents NAME` lists.
    """

    _strategy_type: ClassVar[type[Strategy]]
    _has_tree: ClassVar[bool]
    _defaults: ClassVar[dict[str, Any]] = {}
    """Defaults of the shared options, where they are not the paper's."""
    _lacks: ClassVar[tuple[str, ...]] = ()
    """The shared options that it does not take."""
    _deadline = math.inf
    """By `time.perf_counter`, when a search must end whatever its budget."""

    def __init_subclass__(cls, strategy: type[Strategy] | None = None, tree: bool = True) -> None:
        if strategy is not None:
            cls._strategy_type, cls._has_tree = strategy, tree
            defaults = {"seed": None} | {name: o.default for name, o in cls._options().items()}
            keyword = inspect.Parameter.KEYWORD_ONLY
            shown = [inspect.Parameter(name, keyword, default=v) for name, v in defaults.items()]
            cls.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]

    @classmethod
    def _options(cls) -> dict[str, Option]:
        shared = options_of(Settings)
        if not cls._has_tree:
            del shared["depth"]
        for name in cls._lacks:
            del shared[name]
        for name, default in cls._defaults.items():
            shared[name] = dataclasses.replace(shared[name], default=default)
        return shared | options_of(cls._strategy_type)

    def __init__(self, *, seed: int | None = None, **options: Any) -> None:
        refuse_unknown(f"option of {type(self).__name__}", options, [*self._options(), "seed"])
        own = options_of(self._strategy_type)
        self._strategy = self._strategy_type(**{k: v for k, v in options.items() if k in own})
        shared = self._defaults | {k: v for k, v in options.items() if k not in own}
        if not self._has_tree:
            shared["depth"] = 1
        self._settings = Settings(**shared)
        self._given = options
        expect(*self._kernels())
        self._first_word = seed_word(seed)
        self._drop_trees()
        self.reset()

    def _drop_trees(self) -> None:
        self._trees: list[Tree] = []
        self._trees_fit: object = None  # the size and the rules that they were made for
        self._trees_programs: list[Program] = []  # the users' code that they run
        self._working: list[Tree] = []  # those of the latest search
        self._pool, self._stop = ThreadPool(), threading.Event()
        self._root: tuple[Game, int] | None = None  # its game and player
        self._is_pondering = self._is_searching = False

    @exclusive
    def reset(self, seed: int | None = None) -> None:
        """Start afresh, with this seed or else the last one given."""
        if seed is not None:
            self._first_word = seed_word(seed)
        if self._trees_programs and self._trees_programs != self._programs():
            self._drop_trees()
        self._random = np.random.PCG64(self._first_word)
        self._root, self._is_pondering = None, False
        self._beliefs: dict[int, Belief] = {}
        self._paid_until = 0  # the latest cycle whose budget is spent or forfeit

    @property
    def watches(self) -> bool:
        """Whether it wants to be called between its decisions too, as it does when it ponders."""
        return self._settings.ponder

    @property
    @synchronised
    def analysis(self) -> Analysis | None:
        """Why the last move was chosen. None before the first, and once pondering has begun."""
        if self._root is None or self._is_pondering:
            return None
        return analyse(*self._root, self._working, self._seconds)

    @exclusive
    def act(self, game: Game, player: int) -> dict[int, Action]:
        """Search within the budget, and return a legal order for each idle unit, by unit id."""
        # A copy first, since another thread may change the game.
        game, player = instance("game", game, Game).clone(), player_index(player)
        if game.done:
            return {}
        if not is_deciding(game, player):
            if self._uses_belief(game, player):  # what is hidden would void any pondering
                self._observe(game, player)
            elif self._settings.ponder:
                self._ponder(game, player)
            return {}
        cycles = self._claim_cycles(game) if self._settings.ponder else 1
        root = self._search(game, player, cycles)
        self._is_pondering = False
        orders = chosen_orders(root, self._working)
        if self._uses_belief(game, player):
            self._beliefs[player].note_orders(orders)
        return orders

    def explain(self, game: Game, player: int) -> Reasons | None:
        """The `analysis` as a replay keeps it, if it is of this player's decision in this cycle."""
        return reasons_in(self.analysis, instance("game", game, Game), player_index(player))

    def _uses_belief(self, game: Game, player: int) -> bool:
        hidden_player = status_of(game).unseen - 1
        return self._settings.belief and hidden_player == 1 - player

    def _observe(self, view: Game, player: int) -> Belief:
        belief = self._beliefs.pop(player, None)  # an interrupted one is not kept
        if belief is None or not belief.continues_in(view):
            belief = Belief(view, player, self._next_seed())
        belief.observe(view)
        self._beliefs[player] = belief
        return belief

    def _claim_cycles(self, game: Game) -> int:
        """Spend the budgets that are due, and return for how many cycles they are.

        Those from before anyone's last order are forfeit: the state could not be foreseen then.
        """
        paid = self._paid_until if self._paid_until <= game.time else 0
        self._paid_until = game.time
        return max(game.time - max(paid, status_of(game).last_order), 1)

    def _ponder(self, game: Game, player: int) -> None:
        """Search the player's next decision in advance, if no other comes before it."""
        if is_deciding(game, 1 - player):
            self._paid_until = game.time
        elif not needs_total(self._strategy) and self._paid_until != game.time:
            ahead = game.clone(seed=0)  # it must not know the real random numbers
            ahead.advance()
            if not ahead.done and is_deciding(ahead, player):
                self._search(ahead, player, self._claim_cycles(game))
                self._is_pondering = True

    def _search(self, game: Game, player: int, cycles: int) -> Game:
        """Search for so many cycles' budget, and return the game at the root."""
        if self._is_searching:  # cut short by a fork or Ctrl-C, perhaps with a thread in a kernel
            self._drop_trees()
        self._fit_trees(game)
        if self._uses_belief(game, player) and player not in self._beliefs:
            compile_belief(game)
        try:
            self._is_searching = True
            root = self._search_trees(game, player, cycles)
        except MemoryError:
            self._drop_trees()
            raise
        except Exception:
            self._is_searching = False
            raise
        self._is_searching = False
        return root

    def _search_trees(self, game: Game, player: int, cycles: int) -> Game:
        begun = time.perf_counter()
        playouts, seconds = self._budget(cycles)
        deadline = min(begun + seconds, self._deadline)
        root, self._root = self._root, None  # an interrupted search leaves no half-made tree
        self._stop.clear()
        games = [game]
        if self._uses_belief(game, player):
            belief = self._observe(game, player)
            games = [belief.sample() for _ in range(self._settings.samples)]
        game = games[0]
        playouts = self._prepare(game, player, playouts, deadline)
        if self._is_pondering and root and root[1] == player and _is_same_state(root[0], game):
            game = root[0]  # go on with the pondered trees
        else:
            self._working = self._trees[: min(playouts, max(self._settings.threads, len(games)))]
            self._seconds = 0.0
            for tree, each in zip(self._working, itertools.cycle(games)):
                tree.set_root(each, player, self._next_seed())
        self._run_trees(playouts, deadline)
        self._seconds += time.perf_counter() - begun
        self._root = game, player
        return game

    def _run_trees(self, playouts: int, deadline: float) -> None:
        """Share the playouts between the working trees, and those between the threads."""
        threads, count = self._settings.threads, len(self._working)
        shares = [(tree, (playouts + index) // count) for index, tree in enumerate(self._working)]
        tasks = [
            functools.partial(_search_in_turn, shares[first::threads], deadline, self._stop)
            for first in range(min(threads, count))
        ]
        self._pool.run(tasks, on_failure=self._stop.set)

    def _next_seed(self) -> int:
        return int(self._random.random_raw()) >> 1

    # What the guided planners override.

    def _budget(self, cycles: int) -> tuple[int, float]:
        """The playouts and the seconds for a search."""
        return self._settings.budget(cycles)

    def _prepare(self, game: Game, player: int, playouts: int, deadline: float) -> int:
        """Work that comes before the trees'. Return the playouts that are left for them."""
        return playouts

    def _fit_trees(self, game: Game) -> None:
        """Make new trees if the present ones are for another size of map or other rules."""
        if self._trees_fit != (fit := (game.width, game.height, game.rules)):
            self._trees = self._make_trees(game)
            self._trees_fit, self._trees_programs, self._root = fit, self._programs(), None

    def _make_trees(self, game: Game) -> list[Tree]:
        settings = self._settings
        return [
            Tree(settings, self._strategy, game, self._iterate_for(game))
            for _ in range(settings.trees)
        ]

    def _programs(self) -> list[Program]:
        """The users' compiled functions that it is built on, as they are now."""
        return self._settings.programs()

    def _kernels(self) -> tuple[Any, ...]:
        """The large kernels that its first search needs."""
        return (kernel_for(self._settings),)

    def _iterate_for(self, game: Game) -> Iterate:
        """The evaluator of one tree."""
        return iterate_for(self._settings, game)

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        kept = ("_strategy", "_settings", "_given", "_first_word", "_random", "_paid_until")
        changing = {"_random": copy.copy(self._random), "_beliefs": copy.deepcopy(self._beliefs)}
        return {name: getattr(self, name) for name in kept} | changing

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrated(Planner, state))
        self._drop_trees()

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self._given.items())
        return f"{type(self).__name__}({options})"


def _search_in_turn(shares: list[tuple[Tree, int]], deadline: float, stop: threading.Event) -> None:
    """One thread's work. Each of its trees gets an equal part of the time that is left."""
    for index, (tree, playouts) in enumerate(shares):
        now = time.perf_counter()
        tree.search(playouts, now + (deadline - now) / (len(shares) - index), stop)


def _is_same_state(first: Game, second: Game) -> bool:
    return all(
        getattr(first, name) == getattr(second, name)
        for name in ("time", "banks", "units", "pending")
    )


# What our own code may do with a planner beyond its public members.


def all_options(kind: type[Planner]) -> dict[str, Option]:
    return kind._options()


def strategy_options(kind: type[Planner]) -> dict[str, Option]:
    return options_of(kind._strategy_type)


def given_options(planner: Planner) -> dict[str, Any]:
    """The keywords that it was made with, but for the seed."""
    return planner._given


def settings_of(planner: Planner) -> Settings:
    return planner._settings


def programs_of(planner: Planner) -> list[Program]:
    return planner._programs()


def set_deadline(planner: Planner, deadline: float) -> None:
    """End every search by this time of `time.perf_counter`, whatever its budget."""
    planner._deadline = deadline


# The planners of the paper: a strategy, with a tree (MCTS) or without (MC).


class NaiveMC(Planner, strategy=strategies.NaiveSampling, tree=False):
    """Monte Carlo search with naive sampling."""


class NaiveMCTS(Planner, strategy=strategies.NaiveSampling):
    """Tree search with naive sampling."""


class TwoPhaseMC(Planner, strategy=strategies.TwoPhase, tree=False):
    """Monte Carlo search with two-phase naive sampling."""


class TwoPhaseMCTS(Planner, strategy=strategies.TwoPhase):
    """Tree search with two-phase naive sampling."""


class GreedyMC(Planner, strategy=strategies.EpsilonGreedy, tree=False):
    """Monte Carlo search with epsilon-greedy sampling."""


class GreedyMCTS(Planner, strategy=strategies.EpsilonGreedy):
    """Tree search with epsilon-greedy sampling."""


class UCB1MCTS(Planner, strategy=strategies.UCB1):
    """Tree search with UCB1. With depth=1 it is Monte Carlo search."""


class UCB1FPUMCTS(Planner, strategy=strategies.UCB1FPU):
    """Tree search with UCB1 and first-play urgency. With depth=1 it is Monte Carlo search."""


class MLPSMC(Planner, strategy=strategies.MLPS, tree=False):
    """Monte Carlo search with greedy MLPS."""


class MLPSMCTS(Planner, strategy=strategies.MLPS):
    """Tree search with greedy MLPS."""


class LSI(Planner, strategy=strategies.LinearSideInformation, tree=False):
    """Monte Carlo search with linear side information and sequential halving."""
