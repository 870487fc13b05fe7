"""The state of a training run between two rounds."""

import dataclasses

import torch

from agents.learning import ppo
from agents.learning.hyperparameters import NO_TEACHER, TrainSettings
from agents.learning.opponents import Opponents
from agents.learning.progress import Progress
from agents.learning.training_maps import TrainingMaps
from microrts_env import Encoding
from microrts_env.bots.interface import CompiledBot
from microrts_env.encoding.encoding import codec_of
from microrts_env.networks.trainable import UnitModule
from microrts_env.networks.unit_network import UnitNetwork


class Run:
    """The network, its optimiser, its opponents and the counts so far.

    `start` is a network to train further; without one, the weights are random.
    """

    def __init__(
        self,
        settings: TrainSettings,
        maps: TrainingMaps,
        opponents: Opponents,
        start: UnitNetwork | None,
        teacher_bot: CompiledBot | None = None,
    ) -> None:
        _check_device(settings.device)
        self.settings, self.maps, self.opponents, self.start = settings, maps, opponents, start
        # The egocentric layout fits every map, whatever size it is given.
        self.encoding = Encoding(8, 8, "egocentric", maps.rules[0], settings.fog, mirror=True)
        for rules in maps.rules:
            codec_of(self.encoding).check_rules(rules)
        if start:
            codec_of(start.encoding).check_rules(maps.rules[0])
            self.encoding = dataclasses.replace(start.encoding, fog=settings.fog)
            self.module = UnitModule.from_network(start)
        else:
            generator = torch.Generator().manual_seed(settings.seed)
            self.module = UnitModule(self.encoding, settings.hidden_widths, generator)
        earlier_rules = start.learned_under if start else ()
        self._learned_under = list(dict.fromkeys([*earlier_rules, *maps.rules]))
        self.module.to(settings.device)
        self.optimiser = torch.optim.Adam(
            self.module.parameters(), betas=(0.9, 0.99), eps=1e-6, fused=True
        )
        self.teacher = settings.teacher
        """As in the settings, until the best script is known."""
        self.teacher_bot = teacher_bot
        """The teacher, if it is a bot or a script that the user gave."""
        self.rounds = 0
        self.steps = 0
        self.seconds = 0.0
        self.ppo_from: float | None = None
        """The share of the budget at which imitation ended."""
        self.history: list[Progress] = []

    @property
    def share(self) -> float:
        """The share of the budget that is spent."""
        if self.settings.minutes is not None:
            return min(self.seconds / 60 / self.settings.minutes, 1.0)
        assert self.settings.steps is not None
        return min(self.steps / self.settings.steps, 1.0)

    def next_schedule(self) -> ppo.Schedule:
        """The schedule of the coming round. When imitation is over, this sets `ppo_from`."""
        settings, has_teacher = self.settings, self.teacher != NO_TEACHER
        if self.ppo_from is None:
            if has_teacher and settings.imitation:
                done = max(self.share / settings.imitation, self.steps / settings.imitation_steps)
                if done < 1:
                    return ppo.imitation_schedule(settings, done)
            self.ppo_from = self.share
        done = (self.share - self.ppo_from) / (1 - self.ppo_from)
        return ppo.ppo_schedule(settings, done, has_teacher)

    def network(self) -> UnitNetwork:
        """A copy of the present weights, in the form that plays compiled."""
        return self.module.to_network(self.encoding, self._learned_under)

    def progress(self, losses: dict[str, float]) -> Progress:
        games = self.opponents.games
        rates = {name: rate for name, rate in self.opponents.win_rates.items() if games[name]}
        return Progress(self.share, self.seconds, self.steps, sum(games.values()), rates, losses)


def _check_device(name: str) -> None:
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise ValueError(f"torch cannot use the device {name!r}: {cause}") from None
