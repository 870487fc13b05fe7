"""All that a run is between two rounds, and its checkpoint."""

import dataclasses
import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.learning import ppo
from agents.learning.hyperparameters import TrainSettings
from agents.learning.opponents import Opponents
from agents.learning.progress import Progress
from agents.learning.training_maps import Starts
from microrts_env import Encoding, FormatError
from microrts_env.encoding.encoding import codec_of
from microrts_env.networks.array_files import Array, read_arrays, read_members, write_arrays
from microrts_env.networks.policy_files import load_network
from microrts_env.networks.trainable import UnitModule
from microrts_env.networks.unit_network import UnitNetwork, layers_from

VERSION = 1
_KIND, _MAX_BYTES = "microrts_checkpoint", 2**31
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")
_OF_THE_MACHINE = ("threads", "device")


class Run:
    def __init__(
        self,
        settings: TrainSettings,
        starts: Starts,
        opponents: Opponents,
        start: UnitNetwork | None,
    ) -> None:
        self.settings, self.starts, self.opponents = settings, starts, opponents
        self.encoding = Encoding(8, 8, "egocentric", starts.rules[0], settings.fog, mirror=True)
        for rules in starts.rules:
            codec_of(self.encoding).check_rules(rules)
        self._learned_under = list(
            dict.fromkeys([*(start.learned_under if start else ()), *starts.rules])
        )
        if start:
            codec_of(start.encoding).check_rules(starts.rules[0])
            self.encoding = dataclasses.replace(start.encoding, fog=settings.fog)
            self.module = UnitModule.from_network(start)
        else:
            self.module = UnitModule(
                self.encoding, settings.hidden, torch.Generator().manual_seed(settings.seed)
            )
        self.module.to(settings.device)
        self.optimiser = torch.optim.Adam(
            self.module.parameters(), betas=(0.9, 0.99), eps=1e-6, fused=True
        )
        self.teacher = settings.teacher
        self.rounds, self.seconds, self.steps = 0, 0.0, 0
        self.ppo_from: float | None = None
        self._written: list[str] = []
        """Digests of the policies that `out` may hold: a kill can come before it is replaced."""
        self.history: list[Progress] = []
        given = {k: v for k, v in dataclasses.asdict(settings).items() if k not in _OF_THE_MACHINE}
        origin = start and _digest(start)
        self._identity = (
            given | starts.digests() | {"opponents": opponents.weights, "start": origin}
        )

    @property
    def share(self) -> float:
        """Of the budget, that is spent."""
        settings = self.settings
        return min(
            self.steps / settings.steps
            if settings.steps
            else self.seconds / 60 / (settings.minutes or 0),
            1.0,
        )

    def schedule(self) -> ppo.Schedule:
        """For the next round. It notes when imitation ends."""
        settings, has_teacher = self.settings, self.teacher != "none"
        if self.ppo_from is None:
            if has_teacher and settings.imitation:
                done = max(self.share / settings.imitation, self.steps / settings.imitation_steps)
                if done < 1:
                    return ppo.imitation_schedule(settings, done)
            self.ppo_from = self.share
        done = (self.share - self.ppo_from) / (1 - self.ppo_from)
        return ppo.ppo_schedule(settings, done, has_teacher)

    def network(self) -> UnitNetwork:
        return self.module.to_network(self.encoding, self._learned_under)

    def progress(self, losses: dict[str, float]) -> Progress:
        games = self.opponents.games
        rates = {name: rate for name, rate in self.opponents.win_rates.items() if games[name]}
        return Progress(self.share, self.seconds, self.steps, sum(games.values()), rates, losses)

    def claim(self, path: Path) -> bool:
        """Whether this run wrote the file, and so may replace it."""
        try:
            network = load_network(path)
        except (FormatError, OSError):
            return False
        if not isinstance(network, UnitNetwork) or _digest(network) not in self._written:
            return False
        self._written = [_digest(network)]  # the next checkpoint must still know it
        return True

    def save(self, path: Path) -> None:
        self._written = [*self._written[-1:], _digest(self.network())]
        arrays: dict[str, Array] = {}
        for name, parameter in self.module.named_parameters():
            tensors = {"value": parameter} | self.optimiser.state[parameter]
            arrays |= {f"{name}/{part}": t.detach().cpu().numpy() for part, t in tensors.items()}
        for number, network in enumerate(self.opponents.past_selves):
            arrays |= {f"past-{number}/{name}": array for name, array in network._weights.items()}
        heading = {
            "version": VERSION,
            "identity": self._identity,
            "written": self._written,
            **{
                name: getattr(self, name)
                for name in ("teacher", "ppo_from", "rounds", "seconds", "steps", "history")
            },
            "win_rates": self.opponents.win_rates,
            "games": self.opponents.games,
            "past_selves": len(self.opponents.past_selves),
        }
        write_arrays(path, _KIND, heading, arrays, compresses=False)

    def resume(self, path: Path) -> None:
        members = read_members(path, _MAX_BYTES)
        heading, arrays = read_arrays(members, str(path), _KIND, "a checkpoint of `microrts train`")
        heading.require_version(VERSION)
        stored = heading.child("identity").fields
        # A setting that is newer than the checkpoint is not held against it.
        if others := [
            name for name, value in self._identity.items() if stored.get(name, value) != value
        ]:
            raise ValueError(
                f"{path.parent} holds a run with other settings: {', '.join(others)}. Give the "
                "same ones to go on with it, or another `out`; `start` takes a policy to train on"
            )
        try:
            self._restore(heading.fields, arrays)
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise heading.error(f"the checkpoint is damaged: {error!r}") from None

    def _restore(self, fields: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.teacher = dataclasses.replace(self.settings, teacher=fields["teacher"]).teacher
        self.rounds, self.steps, self.seconds = (
            int(fields["rounds"]),
            int(fields["steps"]),
            float(fields["seconds"]),
        )
        self.ppo_from = None if fields["ppo_from"] is None else float(fields["ppo_from"])
        self._written = [str(digest) for digest in fields["written"]]
        self.history = [Progress(*row) for row in fields["history"]]
        for name in self.opponents.weights:
            self.opponents.win_rates[name] = float(np.clip(fields["win_rates"][name], 0, 1))
            self.opponents.games[name] = max(int(fields["games"][name]), 0)
        for name, parameter in self.module.named_parameters():
            value, step, *means = (
                torch.tensor(arrays[f"{name}/{part}"], dtype=torch.float32, device=parameter.device)
                for part in ("value", *_MOMENTS)
            )
            if any(each.shape != parameter.shape for each in (value, *means)) or step.ndim:
                raise ValueError(f"{name} has another shape")
            parameter.data.copy_(value)
            self.optimiser.state[parameter] = dict(zip(_MOMENTS, (step, *means), strict=True))
        for number in range(fields["past_selves"]):
            prefix = f"past-{number}/"
            own = {n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)}
            self.opponents.past_selves.append(UnitNetwork(self.encoding, layers_from(own)))


def _digest(network: UnitNetwork) -> str:
    return hashlib.sha256(network._packed.tobytes()).hexdigest()[:16]
