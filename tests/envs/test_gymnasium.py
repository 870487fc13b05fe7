"""The single-learner env and the vector env."""

import itertools
import multiprocessing
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from racing import forks

import agents
import microrts_env
from microrts_env import Bot, Game, MapGenerator

LAYOUTS = ["grid", "units", "gridnet"]


def make(**options):
    return gymnasium.make("MicroRTS-v0", **options)


def make_vec(count, **options):
    return gymnasium.make_vec("MicroRTS-v0", count, **options)


def episode(env, seed, steps=400):
    env.action_space.seed(seed)
    history = [env.reset(seed=seed)]
    while len(history) < steps and (len(history) == 1 or not any(history[-1][2:4])):
        history.append(env.step(env.action_space.sample(env.action_masks())))
    return history


class Wrapped:
    """A bot that the env has to call from Python."""

    def __init__(self, name):
        self.bot, self.games = Bot(name), []
        self.watches = self.bot.watches

    def act(self, game, player):
        self.games.append((game, player))
        return self.bot.act(game, player)

    def reset(self, seed=None):
        self.bot.reset(seed)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_gymnasiums_own_check(layout):
    check_env(make(layout=layout, seat="random", opponent=["random", "light-rush"], rules=3))


@pytest.mark.parametrize(
    ("layout", "fog", "mirror"), list(itertools.product(LAYOUTS, [False, True], [False, True]))
)
def test_every_combination_stays_inside_its_space(layout, fog, mirror):
    env = make(
        layout=layout, fog=fog, mirror=mirror, seat=1, max_units=9, map=["walls12x12", "8x8-4base"]
    )
    sizes = set()
    for seed in range(4):
        for observation, *_, info in episode(env, seed, 60):
            assert observation in env.observation_space
            assert info["illegal"] == info["ignored"] == 0
        assert data_equivalence(
            env.encoding.observe(env.game, 1), (observation, info["action_mask"])
        )
        sizes.add(env.game.width)
    assert sizes == {8, 12}


@pytest.mark.parametrize("name", ["worker-rush", "ranged-rush"])
@pytest.mark.parametrize(
    ("step", "fog", "seat"), [("decision", False, 0), ("cycle", False, 1), ("decision", True, 1)]
)
def test_a_python_opponent_plays_like_the_compiled_one(name, step, fog, seat):
    options = {
        "map": "8x8-2base",
        "step": step,
        "fog": fog,
        "seat": seat,
        "rewards": {"material": 1},
    }
    wrapped = Wrapped(name)
    compiled, python = (episode(make(opponent=o, **options), 1, 1500) for o in (name, wrapped))
    assert data_equivalence(compiled, python)
    assert compiled[-1][2]
    for game, player in wrapped.games if fog else ():
        assert all(game.visible(player)[unit.y, unit.x] for unit in game.units)


def test_a_step_runs_to_the_learners_next_decision():
    env = make(opponent=agents.make("naive-mc", playouts=5))
    env.reset(seed=0)
    for _ in range(30):
        env.step(env.to_action(Bot("light-rush").act(env.game, 0)))
        assert env.game.idle_units(0) or env.game.done
        if env.game.done:
            break


@pytest.mark.parametrize("name", ["worker-rush", "light-rush"])
def test_under_fog_a_rush_finds_and_beats_a_passive_player(name):
    env = make(map="basesWorkers16x16", opponent=name, fog=True, max_cycles=5000)
    env.reset(seed=0)
    while not any((step := env.step(np.zeros(256, int)))[2:4]):
        pass
    assert step[1:3] == (-1, True)


def test_seats_maps_and_opponents_are_drawn_from_the_seed():
    env = make(seat="random", map=MapGenerator(6), opponent=["passive", "naive-mcts:playouts=2"])
    starts = [(env.reset(seed=seed)[1]["player"], env.game.map) for seed in [*range(12), 0]]
    assert starts[0] == starts[-1]
    assert {seat for seat, _ in starts} == {0, 1}
    assert len({board for _, board in starts}) == 12


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(("layout", "threads"), [("grid", 1), ("units", 2), ("gridnet", 3)])
def test_the_vector_env_matches_single_envs(mode, layout, threads):
    options = {
        "map": ["melee8x8", "basesWorkers10x10"],
        "rules": 3,
        "seat": "random",
        "max_cycles": 150,
    }
    options |= {
        "layout": layout,
        "fog": threads == 2,
        "mirror": True,
        "rewards": {"win": 1, "attack": 0.1},
    }
    options["opponent"] = ["random-biased", "worker-rush", agents.make("lsi", playouts=4)]
    native = make_vec(4, autoreset_mode=mode, threads=threads, **options)
    plain = make_vec(
        4,
        vectorization_mode="sync",
        vector_kwargs={"autoreset_mode": mode},
        **options | {"opponent": [*options["opponent"][:2], "lsi:playouts=4"]},
    )
    assert native.metadata["autoreset_mode"] == mode
    assert (native.action_space, native.observation_space) == (
        plain.action_space,
        plain.observation_space,
    )
    ours, theirs, ends = native.reset(seed=7), plain.reset(seed=7), 0
    native.action_space.seed(0)
    for _ in range(120):
        actions = native.action_space.sample(native.action_masks())
        ours, theirs = native.step(actions), plain.step(actions)
        assert data_equivalence(ours[:4], theirs[:4])
        assert ours[4].keys() == theirs[4].keys()
        for key in ("action_mask", "cycle", "rejected", "raw_rewards", "player"):
            assert (ours[4][key] == theirs[4][key]).all()
        over = ours[2] | ours[3]
        ends += over.sum()
        if mode == AutoresetMode.SAME_STEP and over.any():
            assert data_equivalence(list(ours[4]["final_obs"]), list(theirs[4]["final_obs"]))
            assert (ours[4]["final_info"]["cycle"] == theirs[4]["final_info"]["cycle"])[over].all()
        if mode == AutoresetMode.DISABLED and over.any():
            with pytest.raises(ResetNeeded):
                native.step(actions)
            restarted = [env.reset(options={"reset_mask": over})[0] for env in (native, plain)]
            assert data_equivalence(*restarted)
    assert ends > 8


def test_self_play_matches_the_pettingzoo_env():
    vector, zoo = make_vec(3, self_play=2, rules=3), microrts_env.parallel_env(rules=3)
    (observations, info), (seen, _) = vector.reset(seed=4), zoo.reset(seed=4)
    vector.action_space.seed(0)
    while zoo.agents:
        actions = vector.action_space.sample(info["action_mask"])
        observations, rewards, _, _, info = vector.step(actions)
        seen, paid, *_ = zoo.step(dict(zip(zoo.agents, actions, strict=False)))
        assert data_equivalence(
            list(observations[:2]), [each["observation"] for each in seen.values()]
        )
        assert rewards[:2].tolist() == list(paid.values())
    assert vector.games[0] is vector.games[1] is not vector.games[2]


@pytest.mark.parametrize(
    "context", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_subprocess_vector_envs(context):
    remote = make_vec(2, vectorization_mode="async", vector_kwargs={"context": context})
    native = make_vec(2)
    assert data_equivalence(remote.reset(seed=1)[0], native.reset(seed=1)[0])
    actions = native.action_space.sample(np.stack(remote.call("action_masks")))
    assert data_equivalence(remote.step(actions)[0], native.step(actions)[0])
    remote.close()


@pytest.mark.parametrize("count", [None, 4])
@forks
def test_a_pickled_or_forked_env_goes_on_the_same(count):
    options = {"opponent": ["random", "naive-mc:playouts=3"], "rules": 3}
    env = make(**options) if count is None else make_vec(count, threads=2, **options)
    env.reset(seed=0)
    action = env.action_space.sample(env.action_masks())
    env.step(action)

    def go_on(each):
        return [each.step(action)[0] for _ in range(5)]

    twin, context = pickle.loads(pickle.dumps(env)), multiprocessing.get_context("fork")
    answers = context.Queue()
    context.Process(target=lambda: answers.put(go_on(env)), daemon=True).start()
    forked, expected = answers.get(timeout=60), go_on(env)
    assert data_equivalence(go_on(twin), expected)
    assert data_equivalence(forked, expected)
    env.close()
    env.close()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("count", [None, 2])
def test_bad_actions_are_named_and_leave_the_env_usable(layout, count):
    env = make(layout=layout) if count is None else make_vec(count, layout=layout)
    good = np.zeros(env.action_space.shape, np.int32)
    with pytest.raises(ResetNeeded):
        env.step(good)
    env.reset(seed=0)
    last = good.copy()
    last.flat[-1] = 65
    mistakes = [
        (good[..., 1:], "shape"),
        (3, "shape"),
        (None, "whole numbers"),
        ("north", "whole numbers"),
        ([[0], [0, 0]], "no array"),
        (good + 0.5, "not 0.5"),
        (good * np.nan, "not nan"),
        (good + np.inf, "not inf"),
        (good - 1, "holds -1"),
        (good.astype(np.uint64) - 1, "range is 0 to"),
        (last, "holds 65"),
    ]
    for action, cause in mistakes:
        with pytest.raises((TypeError, ValueError), match=cause):
            env.step(action)
    good.flags.writeable = False
    assert np.all(env.step(good)[4]["cycle"] == 10)
    assert np.all(env.step(good.astype(float).tolist())[4]["cycle"] == 20)


def test_a_failing_opponent_leaves_the_game_as_it_was():
    opponent = Wrapped("passive")
    env = make(opponent=opponent)
    env.reset()
    opponent.act = lambda game, player: {game.idle_units(player)[0].id: "north"}
    with pytest.raises(TypeError, match="Action"):
        env.step(np.zeros(64, int))
    assert env.game.to_json() == Game("8x8-1base").to_json()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"layot": "grid"}, "Did you mean 'layout'"),
        ({"layout": "gird"}, "Did you mean 'grid'"),
        ({"opponent": "workerrush"}, "Did you mean 'worker-rush'"),
        ({"opponent": object()}, "no agent"),
        ({"seat": 2}, "from 0 to 1"),
        ({"seat": "0"}, "the number 0 or 1"),
        ({"seed": 0}, "Here it is reset"),
        ({"opponent": ["self", "random"]}, "cannot be in a list"),
        ({"map": []}, "empty"),
        ({"wait": 0}, "wait must be from 1"),
        ({"opponent": "self"}, "even number"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make_vec(3, **options)


@pytest.mark.parametrize("threads", [1, 2])
def test_whatever_part_of_a_step_is_kept_stays_and_the_rest_may_be_scribbled_on(threads):
    options = {"rewards": {"material": 1}, "max_cycles": 70, "opponent": "worker-rush"}
    env, twin = make_vec(2, threads=threads, **options), make_vec(2, **options)
    parts = [
        lambda step: step[0][1, 3:],
        lambda step: step[1],
        lambda step: step[3],
        lambda step: step[4]["cycle"][:1],
        lambda step: step[4]["raw_rewards"],
        lambda step: memoryview(step[4]["action_mask"]),
    ]
    env.reset(seed=0)
    twin.reset(seed=0)
    twin.action_space.seed(0)
    kept, truths = [], []
    for turn in range(70):
        actions = twin.action_space.sample(twin.action_masks())
        step = env.step(actions)
        truths.append(twin.step(actions))
        assert data_equivalence(step, truths[-1])
        if turn % 5:
            step[0][:] = step[1][:] = step[4]["rejected"][:] = step[4]["action_mask"][:] = 9
        else:
            part = parts[len(kept) % len(parts)]
            kept.append((part(step), part(truths[-1])))
    assert all(np.array_equal(ours, theirs) for ours, theirs in kept)
