"""A run's checkpoint: all that it needs to go on, and the settings that it must go on with.

Version 1 had an array for each tensor. Version 2 joins the tensors of each group into one array
of bytes, since a zip may hold only so many files.
"""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from agents.learning.hyperparameters import FORMER_NAMES, OWN_TEACHERS, TrainSettings
from agents.learning.learners import ModuleLearner, Snapshot
from agents.learning.opponents import PastSelf, Standing
from agents.learning.progress import Progress
from agents.learning.run import Run
from microrts_env import FormatError
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.scripts.evaluation import Evaluation, current_program
from microrts_env.bots.scripts.script import program_of
from microrts_env.encoding.rewards import reward_weights
from microrts_env.formats.archives import unzip
from microrts_env.networks.array_files import read_arrays, read_members, write_arrays
from microrts_env.networks.modules import Weights, load_weights, weights_of
from microrts_env.networks.unit_network import NetworkBot, UnitNetwork
from microrts_env.support.checks import one_of
from microrts_env.support.parameters import options_of

MAX_CHECKPOINT_BYTES = 2**33
_KIND = "microrts_checkpoint"
_VERSION = 2
_ADAM_STATE = "step", "exp_avg", "exp_avg_sq"
_MAY_CHANGE = "workers", "threads", "device"  # when a run is resumed
_BUDGETS = "minutes", "steps"

Groups = dict[str, dict[str, NDArray[Any]]]
"""By name: the weights under `value`, each part of Adam's state, and each past self's weights."""


def identity_of(run: Run) -> dict[str, Any]:
    """All that must be the same for a checkpoint to be resumed, or among a run's workers."""
    settings = dataclasses.asdict(run.settings)
    programs = map(
        program_of, [*run.opponents.bots.values(), run.given_teacher, *run.map_teachers.values()]
    )
    return {
        **{name: value for name, value in settings.items() if name not in _MAY_CHANGE},
        **run.maps.digests(),
        "opponents": run.opponents.weights,
        "start": digest_of(run.start) if run.start else None,
        "scripts": [program.digest() for program in programs if program] or None,
        "map_teachers": {str(n): _name_of(bot) for n, bot in run.map_teachers.items()} or None,
        "rewards": run.reward_weights.tolist(),
        "potential": _digest_of_potential(run.potential),
        "network": _outline(run) if isinstance(run.learner, ModuleLearner) else None,
    }


def digest_of(network: Snapshot) -> str:
    arrays = [network.packed] if isinstance(network, UnitNetwork) else network.weights.values()
    return hashlib.sha256(_joined(arrays).data).hexdigest()[:16]


def _name_of(bot: CompiledBot) -> str:
    if isinstance(bot, NetworkBot):
        return digest_of(bot.network)
    return type(bot).__name__ if program_of(bot) else repr(bot)


def _digest_of_potential(potential: Evaluation | str | None) -> str | None:
    if isinstance(potential, Evaluation):
        return current_program(potential).digest()
    return potential


def _outline(run: Run) -> str:
    """A digest of the names and shapes of a module's weights. Its class may move or be renamed."""
    tensors = run.learner.module.state_dict().items()
    shapes = [(name, tuple(tensor.shape), str(tensor.dtype)) for name, tensor in tensors]
    return hashlib.sha256(repr((shapes, list(run.optimiser.parameters))).encode()).hexdigest()[:16]


def write_checkpoint(run: Run, path: Path, written: list[str]) -> None:
    """`written` is the digests of what the run's policy may hold."""
    standings, past_selves = run.opponents.standings, run.opponents.past_selves
    heading = {
        "version": _VERSION,
        "identity": {_stored_name(name): value for name, value in identity_of(run).items()},
        "written": written,
        "teacher": run.teacher,
        "ppo_from": run.ppo_from,
        "rounds": run.rounds,
        "seconds": run.seconds,
        "steps": run.steps,
        "samples_a_game": run.samples_a_game,
        "history": run.history,
        "win_rates": {name: each.win_rate for name, each in standings.items()},
        "games": {name: each.games for name, each in standings.items()},
        "past_selves": [dataclasses.astuple(each.standing) for each in past_selves],
        "by_map": {
            name: list(map(dataclasses.astuple, each))
            for name, each in run.opponents.by_map.items()
        },
    }
    groups = {"value": weights_of(run.learner.module)}
    for part in _ADAM_STATE:
        groups[part] = {
            name: run.optimiser.adam.state[parameter][part].numpy(force=True)
            for name, parameter in run.optimiser.parameters.items()
        }
    groups |= {f"past-{number}": each.network.weights for number, each in enumerate(past_selves)}
    arrays = {name: _joined(group.values()) for name, group in groups.items()}
    write_arrays(path, _KIND, heading, arrays, compresses=False)


def restore_checkpoint(run: Run, data: bytes, path: Path) -> list[str]:
    """Give a new run the state in a checkpoint, and return its `written`."""
    members = unzip(data, str(path), MAX_CHECKPOINT_BYTES)
    heading, arrays = read_arrays(members, str(path), _KIND, "a checkpoint of `microrts train`")
    is_version_1 = heading.whole("version") == 1
    if not is_version_1:
        heading.require_version(_VERSION)
    growth = _budget_growth(heading.child("identity").fields, identity_of(run), path.parent)
    stored = heading.fields
    try:
        if is_version_1:
            stored = stored | {"past_selves": [(0.5, 0)] * stored["past_selves"]}
            stored["samples_a_game"], groups = run.samples_a_game, _groups_of_version_1(arrays)
        else:
            groups = _groups(run, arrays, len(stored["past_selves"]))
        _restore_counts(run, stored)
        _restore_weights(run, groups)
        for number, standing in enumerate(stored["past_selves"]):
            network = run.learner.snapshot_of(groups[f"past-{number}"])
            run.opponents.past_selves.append(PastSelf(network, _standing(*standing)))
        if growth > 1:
            run.enlarge_budget(growth)
        return [str(digest) for digest in stored["written"]]
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise heading.error(repr(error)) from None


def digest_of_start(path: Path) -> str | None:
    """That of the policy from which a checkpoint's run began; None if it cannot be read."""
    try:
        members = read_members(path, MAX_CHECKPOINT_BYTES)
        heading, _ = read_arrays(members, str(path), _KIND, "a checkpoint")
        return heading.child("identity").fields.get("start")
    except (FormatError, OSError):  # resuming says what is wrong
        return None


def _budget_growth(stored: Mapping[str, Any], identity: Mapping[str, Any], folder: Path) -> float:
    """How many times the stored budget this run's is. Refuse a smaller one, or any other change."""
    # What is newer than the checkpoint had its default then.
    defaults = {name: each.default for name, each in options_of(TrainSettings).items()}
    defaults["rewards"] = reward_weights(None).tolist()
    before = {name: stored.get(_stored_name(name), defaults.get(name)) for name in identity}
    changed = [name for name, value in identity.items() if before[name] != value]
    if not changed:
        return 1.0
    name, *others = changed
    is_budget = name in _BUDGETS and not others and isinstance(before[name], int | float)
    if is_budget and 0 < before[name] < identity[name]:
        return float(identity[name] / before[name])
    raise ValueError(
        f"{folder} holds a run with other settings: {', '.join(changed)}. Give the same ones to "
        "go on with it, where only the budget may grow; or give another `out`, where `start` "
        "takes a policy to train on"
    )


def _stored_name(setting: str) -> str:
    return FORMER_NAMES.get(setting, setting)


def _joined(arrays: Iterable[NDArray[Any]]) -> NDArray[np.uint8]:
    return np.concatenate([array.ravel().view(np.uint8) for array in arrays])


def _split(joined: NDArray[np.uint8], like: Weights) -> dict[str, NDArray[Any]]:
    """The inverse of `_joined`, for arrays with the shapes and dtypes of `like`."""
    *starts, size = np.cumsum([array.nbytes for array in like.values()]).tolist()
    if joined.shape != (size,):
        raise ValueError(f"an array has the shape {joined.shape}, not {(size,)}")
    return {
        name: part.copy().view(array.dtype).reshape(array.shape)
        for (name, array), part in zip(like.items(), np.split(joined, starts), strict=True)
    }


def _groups(run: Run, arrays: Weights, past_selves: int) -> Groups:
    trained = {name: each.numpy(force=True) for name, each in run.optimiser.parameters.items()}
    snapshot = run.learner.snapshot().weights
    like: dict[str, Weights] = {
        "value": weights_of(run.learner.module),
        "step": dict.fromkeys(trained, np.zeros((), np.float32)),
        "exp_avg": trained,
        "exp_avg_sq": trained,
        **{f"past-{number}": snapshot for number in range(past_selves)},
    }
    return {name: _split(array, like[name]) for name, array in arrays.items()}


def _groups_of_version_1(arrays: Weights) -> Groups:
    """Its names were `parameter/part` and `past-number/weight`."""
    groups: Groups = {}
    for key, array in arrays.items():
        first, second = key.split("/")
        group, name = (first, second) if first.startswith("past-") else (second, first)
        groups.setdefault(group, {})[name] = array
    return groups


def _restore_counts(run: Run, stored: Mapping[str, Any]) -> None:
    run.teacher = one_of("teacher", stored["teacher"], (*OWN_TEACHERS, run.teacher))
    run.ppo_from = None if stored["ppo_from"] is None else float(stored["ppo_from"])
    run.rounds = int(stored["rounds"])
    run.seconds = float(stored["seconds"])
    run.steps = int(stored["steps"])
    run.samples_a_game = float(stored["samples_a_game"])
    run.history = [Progress(*row) for row in stored["history"]]
    for name in run.opponents.names:
        run.opponents.standings[name] = _standing(stored["win_rates"][name], stored["games"][name])
        if "by_map" in stored:  # version 1 lacks it
            pairs = zip(run.opponents.by_map[name], stored["by_map"][name], strict=True)
            run.opponents.by_map[name] = [_standing(*each) for _, each in pairs]


def _standing(win_rate: float, games: int) -> Standing:
    return Standing(float(np.clip(win_rate, 0, 1)), max(int(games), 0))


def _restore_weights(run: Run, groups: Groups) -> None:
    load_weights(run.learner.module, groups["value"])
    for name, parameter in run.optimiser.parameters.items():
        step, *stored = (torch.tensor(groups[part][name]).float() for part in _ADAM_STATE)
        if step.ndim or any(moment.shape != parameter.shape for moment in stored):
            raise ValueError(f"{name} has another shape")
        moments = (torch.empty_like(parameter).copy_(moment) for moment in stored)
        state = step.to(parameter.device), *moments
        run.optimiser.adam.state[parameter] = dict(zip(_ADAM_STATE, state, strict=True))
