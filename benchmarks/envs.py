"""The envs' speed. Actions are drawn from the mask outside the timer."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

import agents
import microrts_env
from agents.policy import network_of
from benchmarks import peer
from benchmarks.measure import Effort, Work, compare, print_heading
from benchmarks.remote import Remote, side_by_side
from microrts_env.compat import MicroRTSGridModeVecEnv, microrts_ai
from microrts_env.networks.unit_network import UnitNetwork

MAP, ENVS, MAX_STEPS = "basesWorkers16x16", 24, 2000
OUTPUTS = {"": {}, ", `compact=True`": {"compact": True}, ", `copy=False`": {"copy": False}}
PARTS = [6, 4, 4, 4, 4, 7, 49]
MODULE_ENVS = 64
MODULE_CASES = [
    (map_name, layout, step_to)
    for map_name in ("basesWorkers8x8", MAP)
    for layout, step_to in (("grid", "decision"), ("egocentric", "decision"), ("grid", "cycle"))
]


def stepping(envs: int, draw: Callable[[], Any], step: Callable[[Any], None]) -> Work:
    def work() -> tuple[float, float]:
        actions = draw()
        begun = time.perf_counter()
        step(actions)
        return envs, time.perf_counter() - begun

    return work


def draw_rows(masks: Any, sizes: list[int], random: np.random.Generator) -> Any:
    """For rows of a mask, a random allowed value in each part."""
    scores = np.split(random.random(masks.shape) * masks, np.cumsum(sizes)[:-1], axis=1)
    return np.stack([part.argmax(axis=1) for part in scores], axis=1)


def draw_grid(masks: Any, cells: int, random: np.random.Generator) -> Any:
    rows = masks.reshape(-1, masks.shape[-1] // cells)
    allowed = np.flatnonzero(masks.view(np.bool_))
    active = np.unique(allowed[allowed % rows.shape[1] > 0] // rows.shape[1])
    actions = np.zeros(len(rows), np.int64)
    actions[active] = draw_rows(rows[active], [rows.shape[1]], random)[:, 0]
    return actions.reshape(*masks.shape[:-1], cells)


def native(
    envs: int, opponent: Any, threads: int = 1, map: Any = MAP, step_to: str = "cycle", **more: Any
) -> Work:
    options = {"map": map, "step": step_to, "max_cycles": MAX_STEPS, "threads": threads} | more
    env = gymnasium.make_vec("MicroRTS-v0", envs, opponent=opponent, **options)
    latest, random = [env.reset(seed=0)], np.random.default_rng(0)
    cells = env.single_action_space.shape[0]

    def step(actions: Any) -> None:
        latest[0] = env.step(actions)

    return stepping(envs, lambda: draw_grid(latest[0][-1]["action_mask"], cells, random), step)


def drop_in(selfplay: int, bots: int) -> Work:
    ai2s = [microrts_ai.workerRushAI] * bots
    env = MicroRTSGridModeVecEnv(selfplay, bots, max_steps=MAX_STEPS, ai2s=ai2s, map_paths=[MAP])
    latest, random = [env.reset(), env.get_action_mask()], np.random.default_rng(0)

    def draw() -> Any:
        active, actions = latest[1][..., 0] > 0, np.zeros((env.num_envs, 256, 7), np.int64)
        actions[active] = draw_rows(latest[1][active], PARTS, random)
        return actions

    def step(actions: Any) -> None:
        latest[:] = env.step(actions), env.get_action_mask()

    return stepping(env.num_envs, draw, step)


def pettingzoo() -> Work:
    env = microrts_env.parallel_env(MAP, step="cycle", max_cycles=MAX_STEPS)
    latest, random = [env.reset(seed=0)], np.random.default_rng(0)

    def draw() -> Any:
        return {a: draw_grid(latest[0][0][a]["action_mask"], 256, random) for a in env.agents}

    def step(actions: Any) -> None:
        latest[0] = env.step(actions)
        if not env.agents:
            latest[0] = env.reset()

    return stepping(1, draw, step)


def microrts_py(selfplay: int, bots: int, steps: int) -> Work:
    """Its actions are a list of orders an env; turning them into Java arrays is not timed."""
    env, jpype = peer.microrts_py(selfplay, bots, MAX_STEPS), peer.start()
    latest, random = [env.reset(), np.array(env.vec_client.getMasks(0))], np.random.default_rng(0)
    ints = jpype.JArray(jpype.JInt)

    def draw() -> Any:
        orders = []
        for mask in latest[1].reshape(env.num_envs, 256, -1):
            cells = np.flatnonzero(mask[:, 0])
            rows = np.column_stack([cells, draw_rows(mask[cells, 1:], PARTS, random)])
            orders.append(jpype.JArray(ints)([ints(row) for row in rows.tolist()]))
        return jpype.JArray(jpype.JArray(ints))(orders)

    def step(actions: Any) -> None:
        latest[:] = env.step(actions), np.array(env.vec_client.getMasks(0))

    return stepping(steps, draw, step)


def against_microrts_py(effort: Effort, has_peer: bool) -> None:
    print_heading(f"Steps a second of {ENVS} envs on {MAP}", "Env", "Ours", "MicroRTS-Py", "Ratio")
    effort = effort.finer()
    warm_up = effort.warm_up
    for label, counts in (("self-play", (ENVS, 0)), ("against worker-rush", (0, ENVS))):
        theirs = microrts_py(*counts, ENVS) if has_peer else None
        for name, options in OUTPUTS.items():
            ours = _aged(native(ENVS, "self" if counts[0] else "worker-rush", **options))
            compare(f"Vector env{name}, {label}", ours, theirs, effort, 0 if options else warm_up)
        compare(f"Drop-in, {label}", _aged(drop_in(*counts)), theirs, effort, 0)
    theirs = microrts_py(2, 0, 1) if has_peer else None
    compare("PettingZoo, one game", _aged(pettingzoo()), theirs, effort, warm_up / 2)


def _aged(work: Work, steps: int = MAX_STEPS // 2) -> Work:
    """Get past the opening, where there are few units."""
    for _ in range(steps):
        work()
    return work


def opponents(effort: Effort, has_peer: bool) -> None:
    title = f"Vector env with {ENVS} envs on {MAP}, steps a second"
    print_heading(title, "Opponent", "Against it", "Against worker-rush", "Ratio")
    for opponent in ("tactician", "tactician:script=random", "policy"):
        for step_to in ("cycle", "decision"):
            pair = [
                _aged(native(ENVS, name, step_to=step_to)) for name in (opponent, "worker-rush")
            ]
            compare(f"{opponent}, step={step_to}", pair[0], pair[1], effort.finer(), 0)
    print_heading(title, "Step", "Against policy", "Against policy:version=2", "Ratio")
    for step_to in ("cycle", "decision"):
        pair = [
            _aged(native(ENVS, name, step_to=step_to)) for name in ("policy", "policy:version=2")
        ]
        compare(step_to, pair[0], pair[1], effort.finer(), 0)


def module_opponent(effort: Effort, has_peer: bool) -> None:
    """Weights of the default shape, compiled and in the example's torch module, on one thread."""
    import torch

    from examples.perceptron import Perceptron

    torch.set_num_threads(1)
    compiled = agents.PolicyAgent.load(version=2)
    network = network_of(compiled)
    assert isinstance(network, UnitNetwork)
    module = Perceptron(network.encoding, len(network.layers[0][1]))
    module.scale.fill_(1)  # the saved weights have it in them
    for layer, (weight, bias) in zip(module.children(), network.layers, strict=True):
        layer.load_state_dict({"weight": torch.tensor(weight), "bias": torch.tensor(bias)})
    opponents = compiled, agents.PolicyAgent(module, network.encoding)
    title = f"Vector env with {MODULE_ENVS} envs against the perceptron, steps a second"
    print_heading(title, "Env", "Compiled", "As a torch module", "Cost of the module")
    for map_name, layout, step_to in MODULE_CASES:
        options = {"map": map_name, "layout": layout, "step_to": step_to}
        pair = [_aged(native(MODULE_ENVS, opponent, **options), 200) for opponent in opponents]
        compare(f"{map_name}, {layout}, step={step_to}", pair[0], pair[1], effort, 0)


def combat_rewards(effort: Effort, has_peer: bool) -> None:
    title = f"Vector env with {ENVS} envs on {MAP} against worker-rush, steps a second"
    print_heading(title, "Step", "With the rewards of combat", "Without", "Ratio")
    for step_to in ("cycle", "decision"):
        pair = [
            _aged(native(ENVS, "worker-rush", step_to=step_to, rewards={name: 1}))
            for name in ("killed", "win")
        ]
        compare(step_to, pair[0], pair[1], effort, 0)


def two_threads(effort: Effort, has_peer: bool) -> None:
    print_heading(
        "Vector env with 256 envs, steps a second", "Games", "Two threads", "One thread", "Ratio"
    )
    effort = effort.finer()
    for opponent in ("self", "worker-rush"):
        two, one = (_aged(native(256, opponent, threads)) for threads in (2, 1))
        compare("self-play" if opponent == "self" else f"against {opponent}", two, one, effort, 0)
    pair = [Remote(), Remote()]
    apart = side_by_side(pair, "env 128"), pair[0].work("env 256")
    compare("two processes of 128 that share nothing, against one of 256", *apart, effort, 0)
