"""Trials, the smallest pieces of an experiment. What one finds follows from the trial alone."""

import re
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from agents.arena.game_loop import play_game, reset_players
from agents.arena.tournaments.schedule import seed_from
from agents.experiments.own_strategies import OwnStrategy
from agents.experiments.positions import start_of
from agents.registry import PLANNERS, make
from microrts_env import Action, Agent, Game, TooTangledError
from microrts_env.bots.agent import watches
from microrts_env.model.action import orders_busy_units

SAMPLING, BRANCHING, GAME = "sampling", "branching", "game"
MAX_CYCLES = 3000
SCORING_PLAYOUTS = 200
DEFAULT_EVALUATION = "paper"
_EVALUATION = re.compile(r"[:,]evaluation=(\w+)$")


class Trial(NamedTuple):
    kind: str
    """`SAMPLING` scores one decision, `BRANCHING` measures a game, and `GAME` finds its winner."""
    player_0: str
    player_1: str
    """Empty when there is only a position to decide."""
    map: str
    budget: int
    repeat: int
    seed: int

    @property
    def players(self) -> tuple[str, str]:
        return self.player_0, self.player_1


class Finding(NamedTuple):
    value: Any
    """By the kind of trial: a reward, a game's length and decisions, or a winner."""
    seconds: float
    """Of processor time."""


Findings = dict[Trial, Finding]


class Decision(NamedTuple):
    """What a `BRANCHING` trial notes of one player's turn."""

    cycle: int
    player: int
    branching: int | None
    """None if it was too tangled to count."""
    explored: int
    """The macro-arms that the planner tries there in one cycle's budget."""


def with_evaluation(trial: Trial, form: str) -> Trial:
    """The trial as it is run and stored: its planners name any evaluation but the default."""

    def named(spec: str) -> str:
        if form == DEFAULT_EVALUATION or not _is_planner(spec):
            return spec
        return f"{spec}{',' if ':' in spec else ':'}evaluation={form}"

    return trial._replace(player_0=named(trial.player_0), player_1=named(trial.player_1))


def without_evaluation(trial: Trial) -> tuple[Trial, str]:
    """The inverse of `with_evaluation`: the plain trial, and its evaluation."""
    found = _EVALUATION.search(trial.player_0) or _EVALUATION.search(trial.player_1)
    first, second = (_EVALUATION.sub("", spec) for spec in trial.players)
    plain = trial._replace(player_0=first, player_1=second)
    return plain, found[1] if found else DEFAULT_EVALUATION


def run_trial(trial: Trial, strategies: Sequence[OwnStrategy] = ()) -> Finding:
    """`strategies` are the users' that the trial may name."""
    run = {SAMPLING: _score_choice, BRANCHING: _measure_game, GAME: _find_winner}[trial.kind]
    begun = time.thread_time()
    value = run(trial, seed_from(trial), strategies)
    return Finding(value, time.thread_time() - begun)


def _score_choice(trial: Trial, seed: int, strategies: Sequence[OwnStrategy]) -> float:
    """The expected reward of the macro-arm that a strategy recommends."""
    game, form = start_of(trial.map), without_evaluation(trial)[1]
    planner = _planner(trial.player_0, strategies, playouts=trial.budget, seed=seed)
    game.issue(0, planner.act(game, 0))
    return float(game.playouts(0, SCORING_PLAYOUTS, evaluation=form, seed=seed + 1).mean())


def _is_planner(spec: str) -> bool:
    return spec.partition(":")[0] in PLANNERS


def _planner(spec: str, strategies: Sequence[OwnStrategy], **options: Any) -> Agent:
    for own in strategies:
        if own.key in spec:
            return make(spec, strategy=own.strategy, **options)
    return make(spec, **options)


def _players(trial: Trial, strategies: Sequence[OwnStrategy]) -> tuple[Agent, Agent]:
    first, second = (
        _planner(spec, strategies, playouts=trial.budget, ponder=True)
        if _is_planner(spec)
        else make(spec)
        for spec in trial.players
    )
    return first, second


def _play(trial: Trial, players: tuple[Agent, Agent], seed: int) -> Game:
    game = Game(trial.map)
    reset_players(players, seed)
    play_game(game, players, MAX_CYCLES, fog=False)
    return game


def _find_winner(trial: Trial, seed: int, strategies: Sequence[OwnStrategy]) -> int | None:
    return _play(trial, _players(trial, strategies), seed).winner


class _MeasuredPlayer:
    """An agent that first notes each decision. The planner `probe` searches it for that."""

    watches = True

    def __init__(self, agent: Agent, probe: Any, decisions: list[Decision]) -> None:
        self._agent, self._probe, self._decisions = agent, probe, decisions
        self.orders_busy_units = orders_busy_units(agent)

    def reset(self, seed: int | None = None) -> None:
        self._agent.reset(seed)

    def act(self, game: Game, player: int) -> dict[int, Action]:
        if game.idle_units(player):
            try:
                branching = game.branching_factor(player)
            except TooTangledError:
                branching = None
            self._probe.act(game, player)
            explored = self._probe.analysis.macro_arms
            self._decisions.append(Decision(game.time, player, branching, explored))
        elif not watches(self._agent):
            return {}
        return self._agent.act(game, player)


def _measure_game(trial: Trial, seed: int, strategies: Sequence[OwnStrategy]) -> dict[str, Any]:
    decisions: list[Decision] = []
    probe = make(trial.player_1, playouts=trial.budget, seed=seed + 2)
    first, second = (
        _MeasuredPlayer(player, probe, decisions) for player in _players(trial, strategies)
    )
    game = _play(trial, (first, second), seed)
    return {"cycles": game.time, "winner": game.winner, "decisions": decisions}
