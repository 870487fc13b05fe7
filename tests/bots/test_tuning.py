"""The tuner of the tactician's weights and the doctrines' handicaps."""

import re

import numpy as np
import pytest
from playing import run_python

from microrts_env.bots.tactician import weights
from microrts_env.bots.tactician.doctrine import CHOICES, Doctrine

pytestmark = pytest.mark.slow


def tune(file, *arguments):
    return run_python("-m", "benchmarks.tuning", *arguments, "--file", file)


def tables_in(done):
    assert done.returncode == 0, done.stderr
    exec(done.stdout, tables := {})
    return tables


def test_with_no_steps_it_prints_the_source(tmp_path):
    printed = tune(tmp_path / "run", "weights", "--steps", 0, "--check", 0).stdout
    tables = re.findall(r"(?ms)^[A-Z_]+ = [({]$.*?^[)}]$", printed)
    with open(weights.__file__) as source:
        text = source.read()
    assert [table in text for table in tables] == [True, True]


def test_it_improves_spoilt_weights(tmp_path):
    options = "--start", "negated", "--step-size", 0.15, "--steps", 100, "--check", 100
    done = tune(tmp_path / "run", "weights", *options)
    before, after = map(int, re.findall(r": (\d+)% ", done.stdout))
    assert before + 10 < after, done.stdout
    assert tables_in(done)["BY_FEATURE"].keys() == weights.BY_FEATURE.keys()


def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path):
    for name, steps in (("whole", 6), ("resumed", 2), ("resumed", 6)):
        tables_in(tune(tmp_path / name, "weights", "--steps", steps, "--check", 0))
    saved = (tmp_path / "resumed").read_text()
    assert saved == (tmp_path / "whole").read_text()
    refused = tune(tmp_path / "resumed", "weights", "--steps", 7, "--seed", 1)
    assert "name another --file" in refused.stderr
    assert (tmp_path / "resumed").read_text() == saved


def test_each_variable_has_a_value_without_a_handicap(tmp_path):
    handicaps = tables_in(tune(tmp_path / "run", "handicaps", "--steps", 60))["_HANDICAPS"]
    assert [(len(row), min(row)) for row in handicaps] == [(len(row), 0) for row in CHOICES]
    assert max(map(max, handicaps)) == 0.06
    barracks = Doctrine._fields.index("barracks")
    assert np.argmax(handicaps[barracks]) == CHOICES[barracks].index(0)
