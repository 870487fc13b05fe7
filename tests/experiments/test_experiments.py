"""The paper's experiments: their sizes, resuming, and what the reports make of known results."""

import csv
import math
import sqlite3

import pytest
from playing import run_python

from agents.experiments import costs, runner
from agents.experiments.design import EIGHT_MAPS, Size
from agents.experiments.positions import TEN_MORE, start_of
from agents.experiments.report import as_csv
from agents.experiments.runner import EXPERIMENTS
from agents.experiments.trials import BRANCHING, Finding, Trial, with_evaluation, without_evaluation
from microrts_env import FormatError


def run(number, size, path, workers=1, minutes=None, evaluation="paper"):
    options = minutes, workers, None, lambda *_: None, evaluation
    return runner.run(EXPERIMENTS[number], size, path, 0, *options)


def values(findings):
    return {trial: finding.value for trial, finding in findings.items()}


@pytest.mark.parametrize(("name", "paper"), [("cmab1", 10368), ("cmab2", 1e6), ("cmab3", 9.28e22)])
def test_the_positions_are_the_size_of_the_papers(name, paper):
    games = [start_of(each) for each in (name, *TEN_MORE[name])]
    assert all(1 / 1.5 < game.branching_factor(0) / paper < 1.5 for game in games)
    assert len({game.map for game in games}) == 11


def test_the_full_sizes_are_the_papers():
    trials = {n: set(e.trials(e.full, 0)) for n, e in EXPERIMENTS.items()}
    assert sum(t.budget == 10_000 for t in trials[1]) == 7 * 3 * 100
    assert sum(t.budget == 5000 for t in trials[2]) == 4 * 3 * 100
    assert len(trials[3]) == 120
    assert sum(t.map in EIGHT_MAPS for t in trials[4]) == 6 * 2400
    assert sum(t.map == "12x12-6base" for t in trials[4]) == 6 * 15 * 40
    assert {t.budget for t in trials[5]} == {100, 200, 500, 1000, 2000}


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_results(tmp_path):
    size, path = Size(4, (20, 50), ("cmab1",)), tmp_path / "killed"
    script = (
        "import os, signal",
        "from agents.experiments.runner import *",
        "halt = lambda done, _: done < 9 or os.kill(os.getpid(), 9)",
        f"run(EXPERIMENTS[1], {size}, {str(path)!r}, 0, None, 2, None, halt)",
    )
    assert run_python("-c", "\n".join(script)).returncode  # it returns, so the workers went too
    before = run(1, size, path, minutes=0)
    assert len(before) == 9
    resumed = run(1, size, path)
    assert before.items() < resumed.items()
    assert values(resumed) == values(run(1, size, tmp_path / "whole", workers=2))
    assert len(set(values(resumed).values())) == 4 * 2 * 7


@pytest.mark.parametrize(
    ("number", "name", "expected"),
    [
        (2, "cmab2", "two-phase"),
        (3, "8x8-1base", "decision cycles"),
        (5, "8x8-4base", "phase 50%"),
        (6, "cmab1", "the author's"),
        (7, "8x8-4base", "against ε-greedy"),
    ],
)
@pytest.mark.slow
def test_the_command_writes_tables_points_and_a_figure(tmp_path, number, name, expected):
    options = "--repeats", 1, "--budget", 3, "--map", name, "--out", tmp_path, "--workers", 1
    done = run_python("-m", "agents.cli", "experiment", number, *options)
    assert expected in done.stdout, done.stderr
    assert "trials to run: about" in done.stdout.splitlines()[0]
    assert expected in (tmp_path / f"experiment-{number}.md").read_text("utf-8")
    with open(tmp_path / f"experiment-{number}.csv", encoding="utf-8") as file:
        assert all(math.isfinite(float(row["y"])) for row in list(csv.DictReader(file)) or [{}])
    assert (tmp_path / f"experiment-{number}.png").exists() != ("extra 'plot'" in done.stderr)


def test_a_round_robin_counts_only_even_rounds():
    experiment = EXPERIMENTS[4]
    order = ["naive-mcts", "naive-mc", "lsi", "greedy-mcts", "greedy-mc", "ucb1-fpu-mcts"]
    trials = list(experiment.trials(Size(2, (500,), ("8x8-1base", "12x12-1base")), 0))[:-1]
    findings = {
        t: Finding(int(order.index(t.player_1) < order.index(t.player_0)), 1) for t in trials
    }
    report = experiment.report(findings)
    every, small, large = report.panels
    assert [every.series[agent][0].y for agent in order] == [1, 0.8, 0.6, 0.4, 0.2, 0]
    assert [panel.series["lsi"][0].samples for panel in (every, small, large)] == [20, 20, 10]
    rows = {row[0]: row[1] for row in report.tables[0].rows}
    assert (rows["naïve against ε-greedy"], rows["MC against MCTS"][:2]) == ("100 (81-100)", "25")


def test_a_narrower_run_does_not_spoil_a_wider_one():
    experiment = EXPERIMENTS[4]
    sizes = Size(1, (10, 30), EIGHT_MAPS[:2]), Size(1, (100,), EIGHT_MAPS[2:3])
    findings = {t: Finding(0, 1) for size in sizes for t in experiment.trials(size, 0)}
    assert [point.x for point in experiment.report(findings).panels[0].series["lsi"]] == [10, 30]


def test_the_full_cost_scales_with_the_budget():
    experiment = EXPERIMENTS[3]
    findings = dict.fromkeys(experiment.trials(experiment.quick, 0), Finding(None, 2.0))
    full = list(experiment.trials(experiment.full, 0))
    assert costs.estimate_seconds(full, findings) == 120 * 2.0 * 1000 / 50


def test_another_file_is_refused_untouched(tmp_path):
    with sqlite3.connect(tmp_path / "theirs") as theirs:
        theirs.execute("CREATE TABLE notes (text)")
    before = (tmp_path / "theirs").read_bytes()
    with pytest.raises(FormatError, match="not a file of experiments"):
        run(1, Size(1, (1,), ("cmab1",)), tmp_path / "theirs")
    assert (tmp_path / "theirs").read_bytes() == before


def test_evaluations_share_a_file_and_are_never_mixed(tmp_path):
    size, path = Size(1, (20,), ("cmab1",)), tmp_path / "both"
    paper = run(2, size, path)
    assert run(2, size, path, minutes=0, evaluation="original") == {}
    original = run(2, size, path, evaluation="original")
    assert original.keys() == paper.keys()
    assert not set(values(original).values()) & set(values(paper).values())
    assert run(2, size, path, minutes=0) == paper
    with pytest.raises(ValueError, match="Did you mean 'original'"):
        run(2, size, path, evaluation="orginal")


def test_every_trial_names_its_evaluation():
    for experiment in EXPERIMENTS.values():
        for trial in experiment.trials(experiment.quick, 0):
            assert with_evaluation(trial, "paper") == trial
            assert without_evaluation(with_evaluation(trial, "original")) == (trial, "original")


def test_the_two_kinds_of_median_and_their_split():
    decisions = [[0, 0, 100, 1], [0, 1, 300, 1], [10, 0, 41, 1], [15, 1, 5, 1], [17, 0, None, 1]]
    experiment, found = EXPERIMENTS[3], {"cycles": 20, "decisions": decisions}
    trials = experiment.trials(Size(1, (9,), ("8x8-1base",)), 0)
    medians = experiment.report(dict.fromkeys(trials, Finding(found, 1))).tables[1].rows[0]
    assert [cell.split()[0] for cell in medians[1:]] == ["70", "21", "100", "5", "75%"]


def test_a_lead_has_its_interval_over_positions():
    experiment, names = EXPERIMENTS[6], TEN_MORE["cmab2"]

    def reward(trial):
        place = names.index(trial.map)
        return place / 20 + (trial.player_0 == "lsi") * (place % 2) / 100

    trials = list(experiment.trials(Size(2, (100,), ("cmab2",)), 0))
    rows = experiment.report({t: Finding(reward(t), 1) for t in trials}).tables[0].rows
    assert rows[:2] == [["LSI", "+5.0 ± 3.8"], ["LSI, F", "+0.0 ± 0.0"]]
    assert not experiment.report({t: Finding(0.0, 1) for t in trials[:100]}).tables


def test_the_points_cover_strategies_that_are_not_plotted():
    experiment = EXPERIMENTS[6]
    trials = experiment.trials(Size(1, (100,), ("cmab1",)), 0)
    report = experiment.report(dict.fromkeys(trials, Finding(0.0, 1)))
    points = csv.DictReader(as_csv(report.panels).splitlines())
    assert [point["series"] for point in points] == [row[0] for row in report.tables[0].rows]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--map", "8x8-4base"), "8x8-4base at 1000"),
        (("--budget", 100, "--budget", 500), "12x12-6base at 500"),
        (("--workers", 0), "workers"),
    ],
)
def test_options_that_cannot_run_are_refused_at_once(tmp_path, microrts, options, cause):
    assert cause in microrts("experiment", 7, *options, "--out", tmp_path, code=2)
    assert not list(tmp_path.iterdir())


def test_head_to_head_counts_whole_rounds_and_their_change():
    experiment = EXPERIMENTS[7]
    trials = list(experiment.trials(Size(2, (1000,), ("8x8-1base", "8x8-4base")), 0))
    trials.remove([trial for trial in trials if trial.map == "8x8-4base"][-1])

    def winner(trial):
        return int(trial.player_1.startswith("naive")) if trial.map == "8x8-4base" else 0

    scores, changes = experiment.report({t: Finding(winner(t), 1) for t in trials}).tables
    assert [row[2] for row in scores.rows[:2]] == ["16-0-16", "12-0-0"]
    assert changes.rows[0][1:] == ["8x8-1base at 1,000", "8x8-4base at 1,000", "+50 (+21 to +66)"]


def test_a_cost_is_estimated_with_no_trial_to_go_by():
    def cost(name, budget):
        return costs.estimate_seconds([Trial(BRANCHING, "a", "b", name, budget, 0, 0)], {})

    assert cost("8x8-1base", 2000) == pytest.approx(2 * cost("8x8-1base", 1000), rel=0.1)
