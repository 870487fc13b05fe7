"""Tunes the tactician's weights and the doctrines' handicaps, and prints them as in the source.

Each step plays short matches on newly generated maps, with doctrines drawn at random. Its random
numbers follow from the seed and its number, and the state is saved after it. So a run can be
stopped, and resumed or extended with the same command.

    python -m benchmarks.tuning weights --start negated --step-size 0.15 --steps 500
    python -m benchmarks.tuning handicaps --steps 500

The weights are those of bots/tactician/weights.py, and the handicaps those of
agents/guided/doctrine_bandits.py. This is the method behind the shipped tables, but their seeds and
gains are not on record, so it gives other numbers. The shipped weights took about 250,000 matches.
Whether a new table makes guided-mcts stronger takes a match of guided-mcts to tell.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import agents
from agents.arena.tally import total_of
from benchmarks.hard_maps import hard_map, open_map
from benchmarks.matches import TABLE, cell
from microrts_env import Agent, Map, Rules
from microrts_env.bots.agent import CompiledAgent
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.bots.tactician.doctrine import CHOICES, SOLDIERS, Doctrine
from microrts_env.bots.tactician.weights import BY_FEATURE, TIMING
from microrts_env.bots.tactician.workspace import set_weights
from microrts_env.formats.files import write_text
from microrts_env.native.buffers import Buffer
from microrts_env.support.parameters import option

Weights = NDArray[np.float64]
"""The values of BY_FEATURE and then those of TIMING, in one row."""
SHIPPED = np.concatenate([np.ravel(list(BY_FEATURE.values())), np.ravel(TIMING)])
STARTS = {"shipped": SHIPPED, "zero": 0 * SHIPPED, "negated": -SHIPPED}
ITSELF = "itself"
OPPONENTS = [*[ITSELF] * 5, "tactician:script=random", "worker-rush", "light-rush", "ranged-rush"]

_VERSION = 1  # of the state's file
_MAX_CYCLES = 1500
_WALLED_SHARE = 0.25  # of the maps
_TUNING, _CHECKING = range(2)  # separate streams of random numbers
# SPSA's first perturbation, and how that and its step size decay, by the usual exponents.
_PERTURBATION, _DECAY_STEPS = 0.4, 500
_STEP_DECAY, _PERTURBATION_DECAY = 0.602, 0.101
_LARGEST_HANDICAP = 0.06  # in a playout's reward, as in the shipped table


@dataclass(frozen=True)
class Candidate(Tactician):
    """The tactician with other weights. They are data in its workspace, so nothing is compiled."""

    weights: tuple[float, ...] = option((), "as in SHIPPED", "", lambda _, given: tuple(given))

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        buffer = super().workspace(rules, width, height)
        set_weights(buffer, *tables_of(np.array(self.weights)))
        return buffer


class CandidateAgent(CompiledAgent):
    _is_compiled = True

    def __init__(self, weights: Weights, doctrine: Doctrine) -> None:
        options = doctrine._asdict() | {"soldier": SOLDIERS[doctrine.soldier]}
        super().__init__(Candidate(max_cycles=_MAX_CYCLES, weights=weights, **options), seed=0)


class Trial(NamedTuple):
    """The conditions of one match, of a game from each seat."""

    board: Map
    doctrine: Doctrine
    opponent: str
    seed: int

    def play(self, weights: Weights, opponent: Agent | str) -> agents.MatchResult:
        pair = CandidateAgent(weights, self.doctrine), opponent
        return agents.play(
            *pair, self.board, 2, rules=TABLE, seed=self.seed, max_cycles=_MAX_CYCLES
        )

    def reward(self, weights: Weights, opponent: Agent | str) -> float:
        """From -1 for two losses to 1 for two wins."""
        match = self.play(weights, opponent)
        return (match.wins - match.losses) / 2


def draw_trials(rng: np.random.Generator, count: int, opponents: Sequence[str]) -> Iterator[Trial]:
    for _ in range(count):
        generate = hard_map if rng.random() < _WALLED_SHARE else open_map
        map_seed, seed = rng.integers(2**32, 2**62, 2).tolist()  # above the other benchmarks' maps
        yield Trial(generate(map_seed), draw_doctrine(rng), str(rng.choice(opponents)), seed)


def draw_doctrine(rng: np.random.Generator) -> Doctrine:
    return Doctrine(*(int(rng.choice(values)) for values in CHOICES))


def tables_of(weights: Weights) -> tuple[Weights, Weights]:
    """In the shapes of BY_FEATURE's values and of TIMING."""
    by_feature, timing = np.split(weights, [len(weights) - np.size(TIMING)])
    return by_feature.reshape(len(BY_FEATURE), -1), timing.reshape(np.shape(TIMING))


class Run:
    """A run's settings, the steps that it has made, and its values, all kept in a JSON file."""

    def __init__(self, args: argparse.Namespace, values: NDArray[np.float64]) -> None:
        self._path, self._seed, self.step, self.values = args.file, args.seed, 0, values.copy()
        free = "file", "steps", "check", "tune"  # these may change when a run is resumed
        settings = {name: value for name, value in vars(args).items() if name not in free}
        self._settings = {"version": _VERSION, "shape": list(values.shape), **settings}
        if self._path.exists():
            self._resume(args.steps)

    def _resume(self, steps: int) -> None:
        try:
            stored = json.loads(self._path.read_text())
            settings, self.step = stored["settings"], stored["step"]
            self.values = np.array(stored["values"], np.float64)
        except (ValueError, KeyError, TypeError):
            raise SystemExit(f"{self._path} is no file of the tuner; name another --file") from None
        if settings != self._settings:
            raise SystemExit(f"{self._path} has a run with {settings}; name another --file")
        if self.step > steps:
            raise SystemExit(f"{self._path} has {self.step} steps already, more than --steps")

    def steps_until(self, steps: int) -> Iterator[np.random.Generator]:
        """Give each remaining step its random numbers, and save the run once it is done."""
        while self.step < steps:
            yield np.random.default_rng([self._seed, _TUNING, self.step])
            self.step += 1
            state = {"settings": self._settings, "step": self.step, "values": self.values.tolist()}
            write_text(self._path, json.dumps(state))


def tune_weights(args: argparse.Namespace) -> None:
    """SPSA: move all the weights toward the better of two opposite random perturbations."""
    run = Run(args, STARTS[args.start])
    for rng in run.steps_until(args.steps):
        age = 1 + run.step / _DECAY_STEPS
        size = _PERTURBATION / age**_PERTURBATION_DECAY
        signs = rng.choice([-1, 1], len(run.values))
        above, below, lead = run.values + size * signs, run.values - size * signs, 0.0
        for trial in draw_trials(rng, args.maps, args.opponents):
            if trial.opponent == ITSELF:
                lead += trial.reward(above, CandidateAgent(below, trial.doctrine))
            else:
                lead += trial.reward(above, trial.opponent) - trial.reward(below, trial.opponent)
        gradient = lead / args.maps / (2 * size) * signs
        run.values += args.step_size / age**_STEP_DECAY * gradient
    tuned = run.values.round(1) + 0.0  # adding 0 turns -0.0 into 0.0
    print_weights(tuned)
    if args.check:
        print(f"# Against the shipped weights with the same doctrine, on {args.check} other maps:")
        for label, weights in {"at the start": STARTS[args.start], "as printed": tuned}.items():
            print(f"# {label}: {cell(against_shipped(weights, args.check, args.seed))}")


def against_shipped(weights: Weights, maps: int, seed: int) -> agents.Tally:
    trials = draw_trials(np.random.default_rng([seed, _CHECKING]), maps, [ITSELF])
    tallies = [
        each.play(weights, CandidateAgent(SHIPPED, each.doctrine)).tally() for each in trials
    ]
    return total_of(tallies)


def print_weights(weights: Weights) -> None:
    by_feature, timing = tables_of(weights)
    print("BY_FEATURE = {")
    for name, by_role in zip(BY_FEATURE, by_feature.tolist(), strict=True):
        print(f'    "{name}": {tuple(by_role)},')
    print("}\nTIMING = (")
    for by_steps in timing.tolist():
        print(f"    {tuple(map(tuple, by_steps))},")
    print(")")


def tune_handicaps(args: argparse.Namespace) -> None:
    """A value's handicap is how far its mean reward falls short of its variable's best value."""
    run = Run(args, np.zeros((2, len(CHOICES), max(map(len, CHOICES)))))
    totals, counts = run.values
    for rng in run.steps_until(args.steps):
        for trial in draw_trials(rng, args.maps, args.opponents):
            is_itself = trial.opponent == ITSELF
            opponent = CandidateAgent(SHIPPED, draw_doctrine(rng)) if is_itself else trial.opponent
            reward = trial.reward(SHIPPED, opponent)
            for variable, value in enumerate(trial.doctrine):
                totals[variable, CHOICES[variable].index(value)] += reward
                counts[variable, CHOICES[variable].index(value)] += 1
    shortfalls = []
    for values, total, count in zip(CHOICES, totals, counts, strict=True):
        if not count[: len(values)].all():
            raise SystemExit("some value has not been drawn yet; give more --steps")
        means = total[: len(values)] / count[: len(values)]
        shortfalls.append(means.max() - means)
    # A game's result varies far more than a playout's reward, so only the proportions carry over.
    largest = max(row.max() for row in shortfalls)
    print("_HANDICAPS = (")
    for row in shortfalls:
        print(f"    {tuple((row * _LARGEST_HANDICAP / (largest or 1)).round(3).tolist())},")
    print(f")\n# The largest is a shortfall of {largest:.2f} in a result from -1 to 1.")


def at_least(least: int) -> Any:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return whole_number


def positive(text: str) -> float:
    if not 0 < float(text) < np.inf:
        raise argparse.ArgumentTypeError(f"must be a number above 0, not {text}")
    return float(text)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning", description=__doc__)
    tables = parser.add_subparsers(dest="table", required=True)
    for name, tune in {"weights": tune_weights, "handicaps": tune_handicaps}.items():
        table = tables.add_parser(name, help=tune.__doc__)
        table.set_defaults(tune=tune)
        add = table.add_argument
        add("--steps", type=at_least(0), default=1000, help="in all, those in the file included")
        add("--maps", type=at_least(1), default=8, help="for each step")
        add("--seed", type=at_least(0), default=0)
        add("--file", type=Path, default=f"tuning-{name}.json", help="keeps the run's state")
        add("--opponents", nargs="+", default=OPPONENTS, help=f"agents or {ITSELF}, drawn evenly")
        if name == "weights":
            add("--start", choices=STARTS, default="shipped", help="the weights to start from")
            add("--step-size", type=positive, default=0.05, help="at the first step")
            add("--check", type=at_least(0), default=500, help="maps for the comparison at the end")
    args = parser.parse_args(arguments)
    for opponent in sorted(set(args.opponents) - {ITSELF}):
        try:
            agents.make(opponent)
        except (TypeError, ValueError) as error:
            parser.error(str(error))
    args.tune(args)


if __name__ == "__main__":
    main()
