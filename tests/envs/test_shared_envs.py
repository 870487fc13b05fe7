"""One env in several threads."""

import itertools
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
from racing import forks, in_a_fork, race, watch_kernels

import microrts_env
from microrts_env import Action, Bot
from microrts_env.compat import MicroRTSGridModeVecEnv, microrts_ai
from microrts_env.envs import batch_memory, compiled_bots, stepping
from microrts_env.model.internal import lock_of


def vector(**options):
    envs = gymnasium.make_vec("MicroRTS-v0", 4, max_cycles=300, **options)
    envs.reset(seed=0)
    return envs, lambda: envs.step(np.zeros(envs.action_space.shape, np.int64))


def boards(envs):
    return [game.to_json() for game in envs.games]


@pytest.mark.parametrize("opponent", ["worker-rush", "naive-mc:playouts=2"])
@pytest.mark.parametrize("threads", [1, 2])
def test_steps_take_turns_and_readers_change_nothing(opponent, threads):
    options = {"opponent": opponent, "map": ["basesWorkers8x8", "walls12x12"]}
    (shared, step), (alone, step_alone) = vector(threads=threads, **options), vector(**options)

    def read():
        for game in shared.games:
            game = game.clone()
            assert all(game.unit_at(unit.x, unit.y) == unit for unit in game.units)
        shared.state()
        shared.bot_actions("light-rush")

    race(step, step, times=40, meanwhile=[read, shared.close])
    for _ in range(80):
        step_alone()
    assert boards(shared) == boards(alone)


def test_every_kernel_on_a_batch_runs_under_the_lock_of_its_live_games(monkeypatch):
    envs, step = vector(opponent="naive-mc:playouts=2", layout="sequential")
    held = watch_kernels(
        monkeypatch,
        [stepping, batch_memory, compiled_bots],
        envs._batch._memory,
        lock_of(envs.games[0]),
    )
    envs.reset(seed=0)
    for _ in range(9):
        step()
    envs.state()
    envs.bot_actions("light-rush")
    envs.call("to_orders", 0)
    assert len(held) == 6
    assert [name for name in held if not held[name]] == []


def test_a_pickle_is_of_a_moment_between_steps():
    (shared, step), (alone, step_alone) = vector(), vector()
    history, pickles = [], []
    for _ in range(102):
        history.append(boards(alone))
        step_alone()
    race(step, times=100, meanwhile=[lambda: pickles.append(pickle.dumps(shared))])
    for twin in map(pickle.loads, pickles[:: 1 + len(pickles) // 10]):
        # Every episode starts from the same boards.
        afters = [after for now, after in itertools.pairwise(history) if now == boards(twin)]
        twin.step(np.zeros(twin.action_space.shape, np.int64))
        assert boards(twin) in afters


@pytest.mark.parametrize("kind", ["single", "parallel", "compat"])
def test_every_env_can_be_reset_while_it_steps(kind):
    if kind == "compat":
        env = MicroRTSGridModeVecEnv(0, 1, ai2s=[microrts_ai.lightRushAI])
        action, game = np.zeros((1, 700), np.int64), lambda: env.vec_client.game(0)
    elif kind == "single":
        env = gymnasium.make("MicroRTS-v0", opponent="passive").unwrapped
        action, game = np.zeros(64, np.int64), lambda: env.game
    else:
        env = microrts_env.parallel_env()
        action = dict.fromkeys(env.possible_agents, np.zeros(64, np.int64))
        game = lambda: env.game
    env.reset()
    start = game().to_json()
    race(*[lambda: env.step(action)] * 2, times=50, meanwhile=[env.reset, lambda: game().units])
    env.reset()
    assert game().to_json() == start


class Meddler:
    def __init__(self, meddle):
        self.meddle, self.bot = meddle, Bot("worker-rush")

    def act(self, game, player):
        self.meddle()
        return self.bot.act(game, player)

    def reset(self, seed=None):
        pass


def against(meddle):
    env = gymnasium.make("MicroRTS-v0", opponent=Meddler(meddle)).unwrapped
    env.reset(seed=0)
    return env, lambda: env.step(np.zeros(64, np.int64))


@pytest.mark.parametrize("method", ["step", "reset"])
def test_an_opponent_cannot_run_its_own_env(method):
    env, step = against(lambda: step() if method == "step" else env.reset())
    with pytest.raises(RuntimeError, match=rf"Env\.{method} was called from code that this"):
        step()
    assert env.game.time == 0


def test_an_opponent_may_read_the_live_game_from_a_thread_of_its_own():
    times = []
    with ThreadPoolExecutor(1) as pool:
        env, step = against(lambda: times.append(pool.submit(lambda: env.game.clone()).result(60)))
        step()
    assert times[0].time == 0 < env.game.time


def test_orders_follow_their_units_if_the_live_game_changes_before_they_are_handed_in():
    env, _ = against(lambda: None)
    answer, worker = env._batch._ask(0), env.game.idle_units(1)[-1]
    # Other orders than the rows', to show which of the two are used.
    answer = answer._replace(orders={worker.id: Action.wait(77)})
    env.game.tick()
    env._batch._collect_orders = lambda: [(0, answer)]
    env.step(np.zeros(64, np.int64))
    assert env.game.unit(worker.id).action == Action.wait(77)


@forks
def test_a_fork_during_steps_has_a_working_env():
    (envs, step), over = vector(threads=2), threading.Event()

    def keep_stepping():
        while not over.is_set():
            step()

    def child():
        step()
        envs.reset(seed=0)
        return boards(envs)

    start, thread = boards(envs), threading.Thread(target=keep_stepping)
    thread.start()
    try:
        assert [in_a_fork(child) for _ in range(3)] == [start] * 3
    finally:
        over.set()
        thread.join()
