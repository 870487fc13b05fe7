"""The files of a run: its policy, its checkpoint, and its learning curve in three forms."""

import csv
import dataclasses
import hashlib
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from torch.utils.tensorboard.writer import SummaryWriter

from agents.learning.hyperparameters import FORMER_NAMES, OWN_TEACHERS
from agents.learning.progress import Progress
from agents.learning.run import Run
from microrts_env import FormatError
from microrts_env.bots.scripts.script import program_of
from microrts_env.formats.files import make_folder, replacing, write_csv_text
from microrts_env.networks.array_files import read_arrays, read_members, write_arrays
from microrts_env.networks.perceptron import Array
from microrts_env.networks.policy_files import load_network, save_network
from microrts_env.networks.unit_network import UnitNetwork, layers_from
from microrts_env.support.checks import one_of

_CHECKPOINT_KIND = "microrts_checkpoint"
_CHECKPOINT_VERSION = 1
_MAX_CHECKPOINT_BYTES = 2**31
_ADAM_STATE = "step", "exp_avg", "exp_avg_sq"
_MAY_CHANGE = "threads", "device"  # when a run is resumed


class RunFiles:
    """The file `policy`, and the folder beside it that holds the rest."""

    def __init__(self, run: Run, policy: Path) -> None:
        self.policy = policy
        self.folder = policy.with_suffix(".training")
        self._run = run
        self._checkpoint = self.folder / "checkpoint.npz"
        self._identity = _identity(run)
        self._written: list[str] = []
        """Digests of what `policy` may hold: a kill can come between the checkpoint and it."""

    def resume_or_create(self) -> None:
        """Restore the run from its checkpoint, if it has one. Refuse another run's files."""
        if self._checkpoint.exists():
            self._read_checkpoint()
        if os.path.lexists(self.policy):
            digest = _digest_of_file(self.policy)
            if digest is None or digest not in self._written:
                raise FileExistsError(
                    f"{self.policy} exists, and is not from this run; give another `out`"
                )
            self._written = [digest]  # the next checkpoint must still know it
        make_folder(self.folder)

    def write_policy_and_curve(self) -> None:
        run = self._run
        save_network(run.network(), self.policy)
        write_csv_text(self.folder / "curve.csv", _curve_csv(run.history, run.opponents.names))

    def write_plot(self) -> None:
        figure = _curve_figure(self._run.history, self._run.opponents.names)
        with replacing(self.folder / "curve.png") as temporary:
            figure.savefig(temporary, dpi=110)

    def write_checkpoint(self) -> None:
        run = self._run
        self._written = [*self._written[-1:], _digest(run.network())]
        heading = {
            "version": _CHECKPOINT_VERSION,
            "identity": {_stored_name(name): value for name, value in self._identity.items()},
            "written": self._written,
            **_counts(run),
        }
        write_arrays(self._checkpoint, _CHECKPOINT_KIND, heading, _arrays(run), compresses=False)

    def _read_checkpoint(self) -> None:
        members = read_members(self._checkpoint, _MAX_CHECKPOINT_BYTES)
        heading, arrays = read_arrays(
            members, str(self._checkpoint), _CHECKPOINT_KIND, "a checkpoint of `microrts train`"
        )
        heading.require_version(_CHECKPOINT_VERSION)
        stored = heading.child("identity").fields
        # A setting that is newer than the checkpoint is not held against it.
        changed = [
            name
            for name, value in self._identity.items()
            if stored.get(_stored_name(name), value) != value
        ]
        if changed:
            raise ValueError(
                f"{self.folder} holds a run with other settings: {', '.join(changed)}. Give the "
                "same ones to go on with it, or another `out`; `start` takes a policy to train on"
            )
        try:
            self._written = [str(digest) for digest in heading.fields["written"]]
            _restore_counts(self._run, heading.fields)
            _restore_arrays(self._run, arrays, heading.fields["past_selves"])
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise heading.error(f"the checkpoint is damaged: {error!r}") from None


def _identity(run: Run) -> dict[str, Any]:
    """All that must be the same for a checkpoint to be resumed."""
    settings = dataclasses.asdict(run.settings)
    programs = map(program_of, [*run.opponents.bots.values(), run.teacher_bot])
    return {
        **{name: value for name, value in settings.items() if name not in _MAY_CHANGE},
        **run.maps.digests(),
        "opponents": run.opponents.weights,
        "start": _digest(run.start) if run.start else None,
        "scripts": [program.digest() for program in programs if program] or None,
    }


def _stored_name(setting: str) -> str:
    return FORMER_NAMES.get(setting, setting)


def _digest(network: UnitNetwork) -> str:
    return hashlib.sha256(network.packed.tobytes()).hexdigest()[:16]


def _digest_of_file(path: Path) -> str | None:
    """None unless the file holds a unit network."""
    try:
        network = load_network(path)
    except (FormatError, OSError):
        return None
    return _digest(network) if isinstance(network, UnitNetwork) else None


def _counts(run: Run) -> dict[str, Any]:
    """The part of a run's state that a checkpoint keeps as JSON."""
    return {
        "teacher": run.teacher,
        "ppo_from": run.ppo_from,
        "rounds": run.rounds,
        "seconds": run.seconds,
        "steps": run.steps,
        "history": run.history,
        "win_rates": run.opponents.win_rates,
        "games": run.opponents.games,
        "past_selves": len(run.opponents.past_selves),
    }


def _restore_counts(run: Run, stored: dict[str, Any]) -> None:
    run.teacher = one_of("teacher", stored["teacher"], (*OWN_TEACHERS, run.teacher))
    run.ppo_from = None if stored["ppo_from"] is None else float(stored["ppo_from"])
    run.rounds = int(stored["rounds"])
    run.seconds = float(stored["seconds"])
    run.steps = int(stored["steps"])
    run.history = [Progress(*row) for row in stored["history"]]
    for name in run.opponents.names:
        run.opponents.win_rates[name] = float(np.clip(stored["win_rates"][name], 0, 1))
        run.opponents.games[name] = max(int(stored["games"][name]), 0)


def _arrays(run: Run) -> dict[str, Array]:
    """Each parameter with Adam's state for it, and the weights of the league's past selves."""
    arrays: dict[str, Array] = {}
    for name, parameter in run.module.named_parameters():
        for part, tensor in ({"value": parameter} | run.optimiser.state[parameter]).items():
            arrays[f"{name}/{part}"] = tensor.detach().cpu().numpy()
    for number, network in enumerate(run.opponents.past_selves):
        for name, array in network.weights.items():
            arrays[f"past-{number}/{name}"] = array
    return arrays


def _restore_arrays(run: Run, arrays: dict[str, Array], past_selves: int) -> None:
    for name, parameter in run.module.named_parameters():
        value, step, *moments = (
            torch.tensor(arrays[f"{name}/{part}"], dtype=torch.float32, device=parameter.device)
            for part in ("value", *_ADAM_STATE)
        )
        if any(tensor.shape != parameter.shape for tensor in (value, *moments)) or step.ndim:
            raise ValueError(f"{name} has another shape")
        parameter.data.copy_(value)
        run.optimiser.state[parameter] = dict(zip(_ADAM_STATE, (step, *moments), strict=True))
    for number in range(past_selves):
        prefix = f"past-{number}/"
        weights = {
            name.removeprefix(prefix): array
            for name, array in arrays.items()
            if name.startswith(prefix)
        }
        run.opponents.past_selves.append(UnitNetwork(run.encoding, layers_from(weights)))


def _curve_csv(history: Sequence[Progress], opponents: Sequence[str]) -> str:
    text, loss_names = io.StringIO(), list(history[0].losses)
    writer = csv.writer(text, lineterminator="\n")
    against = [f"against {name}" for name in opponents]
    writer.writerow(["seconds", "steps", "games", *against, *loss_names])
    for row in history:
        rates = [
            f"{row.win_rates[name]:.3f}" if name in row.win_rates else "" for name in opponents
        ]
        losses = [f"{row.losses[name]:.4f}" for name in loss_names]
        writer.writerow([f"{row.seconds:.1f}", row.steps, row.games, *rates, *losses])
    return text.getvalue()


def _curve_figure(history: Sequence[Progress], opponents: Sequence[str]) -> Figure:
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    for name in opponents:
        rows = [row for row in history if name in row.win_rates]
        minutes, rates = [row.seconds / 60 for row in rows], [row.win_rates[name] for row in rows]
        axes.plot(minutes, rates, linewidth=1.2)
    axes.set(xlabel="minutes", ylabel="win rate in training games", ylim=(0, 1.02), xlim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    legend = figure.legend(axes.lines, opponents, loc="outside right upper", frameon=False)
    for label in legend.get_texts():
        label.set_parse_math(False)
    return figure


class TensorBoardLog:
    """The log in a run's folder. It forgets what was logged after `steps`, the checkpoint's."""

    def __init__(self, folder: Path, steps: int) -> None:
        path = folder / "tensorboard"
        self._writer = SummaryWriter(str(path), purge_step=steps + 1, flush_secs=10)

    def add(self, row: Progress) -> None:
        scalars = {f"win_rate/{name}": rate for name, rate in row.win_rates.items()}
        scalars |= {f"train/{name}": value for name, value in row.losses.items()}
        scalars["train/steps_a_second"] = row.steps / row.seconds
        for tag, value in scalars.items():
            self._writer.add_scalar(tag, value, row.steps)

    def close(self) -> None:
        self._writer.close()
