"""The tables of gradient.md: `python -m benchmarks.gradient SECTION`.

Trials and games are stored in `--folder` as they end, so a section can be resumed or extended.

`positions` finds how many times as many playouts the best of the paper's strategies needs to choose
as good a move as gradient-mc. It uses the medium and large positions of experiment 6, and
interpolates between budgets of 200 to 10,000. These are its results, with 95% intervals:

                    defaults               paired=false       local=0
    medium, 200     7.1 (4.4-10.2)         4.4 (2.4-8.5)      1.8 (1.2-2.3)
    medium, 1,000   6.1 (2.5 to over 10)   5.9 (2.9-8.8)      2.2 (1.1-4.1)
    large, 200      15.7 (7.9-30.7)        12.4 (6.6-22.0)    1.8 (1.4-2.4)
    large, 1,000    8.4 (5.6 to over 10)   7.0 (4.1-9.6)      5.1 (2.7-7.9)
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agents.experiments.design import MEDIUM_MAPS, SMALL_MAPS
from agents.experiments.fixed_positions import NAIVE
from agents.experiments.many_positions import RIVALS
from agents.experiments.positions import TEN_MORE
from agents.experiments.trial_store import TrialStore, open_trial_store
from agents.experiments.trials import SAMPLING, Trial, run_trial, with_evaluation
from benchmarks.matches import Log, cell, on_each
from benchmarks.measure import print_heading, table_row
from benchmarks.processor_time import processor_clock

RULES = 1
"""The paper's table of unit types."""
_FORM = "original"
_OURS = {
    "gradient-mc": "gradient-mc",
    "without pairing": "gradient-mc:paired=false",
    "without local credit": "gradient-mc:local=0",
    "without either": "gradient-mc:local=0,paired=false",
}
_LEADERS = "two-phase, then (0, 0, 0)", "two-phase, then (0, 0, 0.2)", "LSI, the author's"
_PAPERS = {"NS(0.8, 0.4, 0)": NAIVE} | {label: RIVALS[label] for label in _LEADERS}
"""Those that lead experiment 6 at some budget."""
_OUR_BUDGETS, _THEIR_BUDGETS = (200, 1000), (200, 600, 1000, 3000, 10_000)
_RESAMPLES = 2000
_OPPONENTS = "naive-mc", "naive-mcts", "lsi"
Rewards = NDArray[np.float64]


def positions(args: argparse.Namespace) -> None:
    """How many playouts the best of the paper's strategies needs to match gradient-mc."""
    for size in ("cmab2", "cmab3"):
        with open_trial_store(args.folder / "trials.sqlite") as store:
            theirs = _rewards(store, _PAPERS, size, _THEIR_BUDGETS, args.repeats)
            ours = _rewards(store, _OURS, size, _OUR_BUDGETS, args.repeats)
        title = f"Expected reward ×1000 in ten positions like {size}, by playouts"
        print_heading(title, "Strategy", *map(str, _THEIR_BUDGETS))
        for label, rewards in zip(_PAPERS, theirs, strict=True):
            print(table_row(label, *(f"{1000 * each.mean():.1f}" for each in rewards)))
        columns = itertools.product(_OUR_BUDGETS, ("reward", "times as many to match it"))
        print_heading(f"The same for ours, {size}", "Strategy", *(f"{b}: {c}" for b, c in columns))
        for label, rewards in zip(_OURS, ours, strict=True):
            cells = [
                (f"{1000 * each.mean():.1f}", _factor(theirs, each, budget))
                for each, budget in zip(rewards, _OUR_BUDGETS, strict=True)
            ]
            print(table_row(label, *itertools.chain(*cells)), flush=True)


def _rewards(
    store: TrialStore, specs: dict[str, str], size: str, budgets: tuple[int, ...], repeats: int
) -> Rewards:
    """The mean over the repeats, by strategy, budget and position."""
    known, values = store.findings(0, _FORM), []
    axes = specs.values(), budgets, TEN_MORE[size], range(repeats)
    for spec, budget, name, repeat in itertools.product(*axes):
        trial = Trial(SAMPLING, spec, "", name, budget, repeat, 0)
        if trial not in known:
            known[trial] = run_trial(with_evaluation(trial, _FORM))
            store.add(with_evaluation(trial, _FORM), known[trial])
        values.append(known[trial].value)
    return np.reshape(values, [len(axis) for axis in axes]).mean(axis=-1)


def _factor(theirs: Rewards, ours: Rewards, budget: int) -> str:
    """With a 95% interval, from a bootstrap over the positions."""

    def factor(picked: NDArray[np.int64]) -> float:
        best = np.maximum.accumulate(theirs[..., picked].mean(axis=-1).max(axis=0))
        return float(np.exp(np.interp(ours[picked].mean(), best, np.log(_THEIR_BUDGETS)))) / budget

    def shown(times: float) -> str:
        return f"{times:.1f}" if times * budget < _THEIR_BUDGETS[-1] - 1 else f"over {times:.0f}"

    samples = np.random.default_rng(0).integers(len(ours), size=(_RESAMPLES, len(ours)))
    low, high = np.percentile([factor(picked) for picked in samples], [2.5, 97.5])
    return f"{shown(factor(np.arange(len(ours))))} ({shown(low)} to {shown(high)})"


def equal_time(args: argparse.Namespace) -> None:
    groups = {"8×8": SMALL_MAPS, "12×12": MEDIUM_MAPS, "All": SMALL_MAPS + MEDIUM_MAPS}
    log, millis = Log(args.folder / "games.sqlite", RULES), f"millis={args.millis:g}"
    print_heading(f"gradient-mc at {args.millis:g} ms on both sides", "Opponent", *groups)
    pairs = {name: (f"gradient-mc:{millis}", f"{name}:{millis}") for name in _OPPONENTS}
    _play_in_turn(log, list(pairs.values()), groups["All"], args.games)
    for name, pair in pairs.items():
        tallies = [log.tally(*pair, on_each(maps, args.games)) for maps in groups.values()]
        print(table_row(f"`{name}`", *map(cell, tallies)), flush=True)


def java(args: argparse.Namespace) -> None:
    groups = {name: (name,) for name in SMALL_MAPS} | {"All": SMALL_MAPS}
    log = Log(args.folder / "games.sqlite", RULES)
    print_heading("Against the Java NaiveMCTS at 100 ms", "Agent", *groups)
    pair = (
        f"{args.agent}:millis={args.millis:g},evaluation=reference",
        "benchmarks.processor_time:JavaNaiveMCTS",
    )
    _play_in_turn(log, [pair], SMALL_MAPS, args.games)
    tallies = [log.tally(*pair, on_each(maps, args.games)) for maps in groups.values()]
    print(table_row(f"`{args.agent}`, {args.millis:g} ms", *map(cell, tallies)))


def _play_in_turn(
    log: Log, pairs: list[tuple[str, str]], maps: tuple[str, ...], games: int
) -> None:
    """A run that is cut short then has as many games for each pair and map."""
    for fixture, pair in itertools.product(on_each(maps, games), pairs):
        log.tally(*pair, [fixture])


SECTIONS = {"positions": positions, "equal-time": equal_time, "java": java}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gradient", description=__doc__)
    parser.add_argument("section", choices=SECTIONS)
    parser.add_argument("--folder", type=Path, default=Path("gradient-runs"))
    parser.add_argument("--repeats", type=int, default=8, help="in each position")
    parser.add_argument("--games", type=int, default=26, help="on each map")
    parser.add_argument("--millis", type=float, default=1)
    parser.add_argument("--agent", default="gradient-mc", help="for java")
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)
    with processor_clock():
        SECTIONS[args.section](args)


if __name__ == "__main__":
    main()
