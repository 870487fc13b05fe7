"""Which games a run plays, and how its schedule falls."""

import numpy as np
import pytest
from recordings import require_module

require_module("tensorboard")

from small_runs import SMALL, collect, new_run  # noqa: E402

import agents  # noqa: E402
from agents.learning.opponents import Opponent, PlayedGame  # noqa: E402
from agents.learning.ppo import ppo_schedule  # noqa: E402
from agents.policy import network_of  # noqa: E402


def test_a_share_of_the_games_is_under_fog_and_remembered(tmp_path):
    run = new_run("basesWorkers16x16", layout="egocentric-extended", fog_share=0.5, max_cycles=200)
    batch, _ = collect(run, 2000)
    names, rows = run.learner.encoding.feature_names, batch.rows[: len(batch)]
    has_fog = rows[:, names.index("fog")] == 1
    assert 0.3 < has_fog.mean() < 0.7
    assert rows[has_fog, names.index("enemy_count_Base")].all()
    assert rows[:, names.index("cycles_left_below_250")].all()

    first = agents.train(steps=500, fog_share=0.5, threads=1, out=tmp_path / "a.npz", **SMALL)
    later = agents.train(steps=500, start=first.path, threads=1, out=tmp_path / "b.npz", **SMALL)
    assert network_of(agents.PolicyAgent.load(later.path)).remembers
    with pytest.raises(ValueError, match="give only one"):
        agents.train(fog=True, fog_share=0.5)


def test_an_opponent_is_met_more_often_on_the_maps_where_it_wins():
    run = new_run({"melee": 1, "8x8-1base": 1, "gated": 0}, ["passive", "worker-rush"])
    opponents, rng = run.opponents, np.random.default_rng(0)
    results = [("passive", 0, 1), ("passive", 1, 1), ("worker-rush", 0, 1), ("worker-rush", 1, 0)]
    games = [PlayedGame(Opponent(name), score, 1, source) for name, source, score in results]
    opponents.record(opponents.tally(games))
    opponents.start_round()
    for name, shares in {"passive": [0.5, 0.5, 0], "worker-rush": [1 / 7, 6 / 7, 0]}.items():
        drawn = [opponents.draw_map(rng, name) for _ in range(2000)]
        assert np.bincount(drawn, minlength=3) / 2000 == pytest.approx(shares, abs=0.03)


def test_anneal_is_how_far_the_rate_and_the_entropy_fall():
    settings = new_run(anneal=0.25, learning_rate=0.4, entropy=0.8).settings
    last = ppo_schedule(settings, 1, has_teacher=False)
    assert (last.learning_rate, last.entropy_weight) == pytest.approx((0.3, 0.6))


def test_a_teacher_can_be_kept_for_stand_offs():
    run = new_run("basesWorkers10x10", "passive", teacher_after=10, max_cycles=300)
    batch, _ = collect(run, 500)
    names = run.learner.encoding.feature_names
    is_late = batch.rows[: len(batch), names.index("cycle")] >= 2
    assert is_late.any()
    assert np.array_equal(batch.samples["teacher_choice"][: len(batch)] >= 0, is_late)

    run = new_run("melee8x8", "worker-rush", teacher_after=12, max_cycles=260)
    batch, _ = collect(run, 500)  # here units die before that
    assert (batch.samples["teacher_choice"][: len(batch)] < 0).all()


def test_a_map_can_have_a_teacher_of_its_own(tmp_path):
    maps, teachers = ["basesWorkers10x10", "melee8x8"], {"melee8x8": "passive"}
    run = new_run(maps, "passive", map_teachers=teachers, max_cycles=100)
    batch, _ = collect(run, 2000)
    has_base = batch.rows[: len(batch), run.learner.encoding.feature_names.index("own_stockpile")]
    advice = batch.samples["teacher_choice"][: len(batch)]
    assert (advice[has_base == 1].any(), advice[has_base == 0].any()) == (True, False)

    options = {"steps": 300, "threads": 1, "out": tmp_path / "p.npz"} | SMALL
    agents.train(maps, map_teachers=teachers, **options)
    for cause, changes in {
        "other settings: map_teachers": {"map_teachers": {"melee8x8": "worker-rush"}},
        "gated is not one of the maps": {"map_teachers": {"gated": "passive"}},
        "teacher=none is none": {"map_teachers": teachers, "teacher": "none"},
    }.items():
        with pytest.raises(ValueError, match=cause):
            agents.train(maps, **options | changes)
