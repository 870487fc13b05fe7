"""`planes=27` against gym-microrts 0.4.3, which is run as a black box."""

import numpy as np
import pytest
from java_game import require_java
from playing import run_python

from microrts_env.compat import MicroRTSGridModeVecEnv, microrts_ai

PARTS = [6, 4, 4, 4, 4, 7, 49]
STEPS = 500
CASES = [
    ("maps/8x8/basesWorkers8x8.xml", False, 300),
    ("maps/4x4/basesWorkers4x4.xml", False, 2000),
    ("maps/8x8/melee8x8Mixed6.xml", False, 2000),
    ("maps/NoWhereToRun9x8.xml", False, 2000),
    ("maps/8x8/basesWorkersBarracks8x8.xml", True, 2000),
]


def draw(masks, rng):
    """Allowed values where there is a unit, and any values elsewhere."""
    scores = rng.random(masks.shape) + masks
    scores[..., 2:6] += masks[..., 2:6] * rng.random()  # so that games get somewhere
    return np.stack([s.argmax(-1) for s in np.split(scores, np.cumsum(PARTS)[:-1], -1)], -1)


def assert_same(theirs, ours, what):
    assert np.shape(theirs) == np.shape(ours), what
    assert np.array_equal(theirs, ours), (what, np.argwhere(np.not_equal(theirs, ours))[:4])


def compare(module, path, fog, max_steps, rng, careless=0.0):
    """One of its modules takes parts for every cell, and the other lists of orders."""
    from gym_microrts import microrts_ai as their_ai

    options = {"partial_obs": fog, "max_steps": max_steps, "map_path": path}
    theirs = module.MicroRTSGridModeVecEnv(4, 1, ai2s=[their_ai.passiveAI], **options)
    ours = MicroRTSGridModeVecEnv(4, 1, ai2s=[microrts_ai.passiveAI], planes=27, **options)
    assert set(vars(theirs)) - set(dir(ours)) == {"real_utt", "render_client"}
    for name in "utt", "num_planes", "observation_space", "height", "width", "map_path":
        assert getattr(theirs, name) == getattr(ours, name), name
    assert_same(theirs.reset(), before := ours.reset(), "reset")
    assert_same(*(np.array(env.vec_client.reset([0] * 5).observation) for env in (theirs, ours)), 0)
    episodes = compared = 0
    for step in range(STEPS):
        at = path, step
        if hasattr(theirs, "get_action_mask"):
            assert_same(theirs.get_action_mask(), masks := ours.get_action_mask(), (*at, "mask"))
            assert_same(theirs.source_unit_mask, ours.source_unit_mask, (*at, "sources"))
            assert_same(theirs.source_unit_idxs, ours.source_unit_idxs, (*at, "cells"))
            heeds_mask = rng.random((*masks.shape[:2], 1)) >= careless
            actions = draw(masks * heeds_mask, rng).reshape(5, -1)
        else:
            masks = ours.vec_client.getMasks(0)
            assert_same(np.array(theirs.vec_client.getMasks(0)), masks, (*at, "mask"))
            actions = [
                [[cell, *draw(mask[cell, 1:], rng)] for cell in np.flatnonzero(mask[:, 0])]
                for mask in masks.reshape(5, -1, 79)
            ]
            actions = [[list(map(int, order)) for order in orders] for orders in actions]
        first, second = theirs.step(actions), ours.step(actions)
        # Under fog, the release takes its lists of units and actions from before the step.
        rows = (second[0] == before).all(axis=(1, 2, 3)) if fog else np.ones(5, bool)
        assert_same(first[0][rows], second[0][rows], (*at, "observation"))
        before, compared = second[0], compared + rows.sum()
        assert_same(first[1:3], second[1:3], (*at, "reward and done"))
        assert_same(*([i["raw_rewards"] for i in s[3]] for s in (first, second)), (*at, "raw"))
        if step % 10 == 0:
            lists = ([[list(o) for o in orders] for orders in e.actions] for e in (theirs, ours))
            assert next(lists) == next(lists), at
        episodes += second[2].sum()
    assert compared > STEPS
    return episodes


def main():
    from benchmarks import peer

    peer.microrts_py(2, 0, 1)
    from gym_microrts.envs import new_vec_env, vec_env

    rng = np.random.default_rng(0)
    with peer.silenced():
        episodes = [compare(new_vec_env, *case, rng) for case in CASES]
        episodes += [compare(new_vec_env, *case, rng, careless=0.3) for case in CASES[:2]]
        episodes.append(compare(vec_env, *CASES[1], rng))
    print("episodes", sum(episodes))


@pytest.mark.slow
def test_27_planes_match_the_release_step_for_step():
    require_java()
    code = (
        "import sys; sys.path += ['tests', 'tests/compat']; import test_pip_release as t; t.main()"
    )
    done = run_python("-c", code)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout.split()[-1]) > 10
