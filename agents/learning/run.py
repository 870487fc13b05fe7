"""The state of a training run between two rounds."""

import functools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from agents.learning import ppo
from agents.learning.hyperparameters import NO_TEACHER, SEARCH_TEACHER, TrainSettings
from agents.learning.learners import Snapshot, make_learner
from agents.learning.opponents import Opponents
from agents.learning.progress import Progress
from agents.learning.training_maps import TrainingMaps
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.scripts.evaluation import Evaluation
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.networks.modules import NetworkLike

_FIRST_SAMPLES_A_GAME = 512.0


class Run:
    """What was asked for; and the learner, its optimiser, its opponents and the counts so far."""

    def __init__(
        self,
        settings: TrainSettings,
        maps: TrainingMaps,
        opponents: Opponents,
        reward_weights: NDArray[np.float64],
        potential: Evaluation | str | None,
        network: NetworkLike | None,
        start: Snapshot | None,
        given_teacher: CompiledBot | None,
        map_teachers: Mapping[int, CompiledBot],
    ) -> None:
        self.settings, self.maps, self.opponents, self.start = settings, maps, opponents, start
        self.reward_weights, self.potential = reward_weights, potential
        self.learner = make_learner(settings, maps, network, start)
        self.optimiser = ppo.Optimiser(self.learner.module)
        self.teacher = settings.teacher
        """As in the settings, until the best doctrine is known."""
        self.given_teacher = given_teacher
        """The teacher, if it is a bot or a script that the user gave."""
        self.map_teachers = map_teachers
        """By the number of a map, the bot that teaches there instead."""
        self.rounds = 0
        self.steps = 0
        self.seconds = 0.0
        self.samples_a_game = _FIRST_SAMPLES_A_GAME
        """In the latest round. It says how many games to play side by side in the next."""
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

    @functools.cached_property
    def teacher_bot(self) -> CompiledBot | None:
        """The teacher, if it is a bot. The best doctrine must be known by now."""
        if self.given_teacher or self.teacher in (NO_TEACHER, SEARCH_TEACHER):
            return self.given_teacher
        return Tactician(self.teacher, self.settings.max_cycles)

    def next_schedule(self) -> ppo.Schedule:
        """The schedule of the coming round. When imitation is over, this sets `ppo_from`."""
        settings, has_teacher = self.settings, self.teacher != NO_TEACHER
        if self.ppo_from is None:
            if has_teacher and settings.imitation:
                done = max(self.share / settings.imitation, self.steps / settings.imitation_steps)
                if done < 1:
                    return ppo.imitation_schedule(settings, done, self.steps)
            self.ppo_from = self.share
        done = (self.share - self.ppo_from) / (1 - self.ppo_from)
        return ppo.ppo_schedule(settings, done, has_teacher)

    def enlarge_budget(self, factor: float) -> None:
        """Restate what is counted in shares, for a budget that is so many times the earlier one."""
        if self.ppo_from is not None:
            self.ppo_from /= factor
        self.history = [row._replace(share=row.share / factor) for row in self.history]
        self.opponents.thin_past_selves(self.share)

    def progress(self, losses: dict[str, float]) -> Progress:
        standings = self.opponents.standings
        rates = {name: each.win_rate for name, each in standings.items() if each.games}
        games = sum(each.games for each in standings.values())
        return Progress(self.share, self.seconds, self.steps, games, rates, losses)
