"""Decisions trained a second: `train`, and MaskablePPO with each of our policies, in one run.

On 8x8-1base with two cores of an AMD EPYC (Zen 4), MaskablePPO learns from 2,407 decisions a second
with `ConvPolicy`, and from 15,137 with `UnitPolicy`.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import agents
from agents.learning.progress import Progress
from benchmarks.measure import Effort, print_heading, table_row

MAP = "8x8-1base"
EXAMPLE = Path(__file__).parents[1] / "examples" / "train_ppo.py"
_ROLLOUT = 64 * 32


def _convolutional(seconds: float) -> float:
    """With the settings of the first release's example."""
    from sb3_contrib import MaskablePPO

    from microrts_env.sb3 import ConvPolicy, MicroRTSVecEnv

    rewards = {"win": 2, "material": 1, "attack": 0.02}
    env = MicroRTSVecEnv(64, map=MAP, seat="random", mirror=True, rewards=rewards)
    model = MaskablePPO(
        ConvPolicy, env, 2e-3, n_steps=32, batch_size=256, n_epochs=2, ent_coef=0.003, seed=0
    )
    model.learn(_ROLLOUT)
    begun = time.perf_counter()
    while time.perf_counter() < begun + seconds:
        model.learn(_ROLLOUT, reset_num_timesteps=False)
    return (model.num_timesteps - _ROLLOUT) / (time.perf_counter() - begun)


def _unit_policy(seconds: float, folder: Path) -> float:
    words = ["--map", MAP, "--minutes", str(seconds / 60), "--games", "2"]
    done = subprocess.run(
        [sys.executable, EXAMPLE, *words], cwd=folder, capture_output=True, text=True, check=True
    )
    return float(done.stdout.split()[0].replace(",", ""))


def _train(folder: Path) -> tuple[Progress, dict[str, float]]:
    """Also return the seconds of each part of the first worker's loop, compiling left out."""
    from agents.learning import collectors, ppo, trainer

    parts = {
        "Playing: engine, opponents, observations and the network": (
            collectors.PerceptronCollector,
            "collect",
        ),
        "Learning": (ppo, "update"),
    }
    seconds, compile_first = dict.fromkeys(parts, 0.0), trainer._prepare

    def timing(label: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **keywords: Any) -> Any:
            begun = time.perf_counter()
            result = function(*arguments, **keywords)
            seconds[label] += time.perf_counter() - begun
            return result

        return timed

    def compile_untimed(*arguments: Any) -> None:
        compile_first(*arguments)
        seconds.update(dict.fromkeys(parts, 0.0))

    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(trainer, "_prepare", compile_untimed))
        for label, (owner, name) in parts.items():
            stack.enter_context(mock.patch.object(owner, name, timing(label, getattr(owner, name))))
        last = agents.train(MAP, out=folder / "trained.npz").history[-1]
    rest = last.seconds - sum(seconds.values())
    return last, seconds | {"Packing weights, checkpoints and logs": rest}


def decisions_a_second(effort: Effort, has_peer: bool) -> None:
    """`train` gets its default budget, since its phases differ in speed."""
    print_heading(f"Decisions trained a second on {MAP}, on all cores", "Trainer", "Rate", "Ratio")
    seconds = 50 * effort.seconds
    with tempfile.TemporaryDirectory() as folder:
        before = _convolutional(seconds)
        last, parts = _train(Path(folder))
        peer = (before + _convolutional(seconds)) / 2
        rates = {
            "MaskablePPO with `ConvPolicy`": peer,
            "MaskablePPO with `UnitPolicy`": _unit_policy(seconds, Path(folder)),
            "`microrts train`": last.steps / last.seconds,
        }
    for label, rate in rates.items():
        print(table_row(label, f"{rate:,.0f}", f"{rate / peer:.1f}×"), flush=True)
    print_heading("Where the time of `microrts train` goes", "Part", "Seconds", "Share")
    for label, taken in parts.items():
        print(table_row(label, f"{taken:.1f}", f"{taken / last.seconds:.0%}"), flush=True)
