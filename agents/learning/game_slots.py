"""Python's side of a training game: its buffer, its bots, and its result."""

import collections
import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.learning.hyperparameters import TrainSettings
from agents.learning.opponents import Opponent, PlayedGame
from agents.learning.teachers import SearchTeacher
from agents.learning.training_game import (
    COPIED_SETTINGS,
    GAME,
    LEAD_IN_MATERIAL,
    PLANS,
    SEAT,
    SEATS_AT,
    STATE_AT,
    TRAJECTORIES_AT,
    WEIGHTS_AT,
)
from agents.learning.trajectories import TRAJECTORY, TRAJECTORY_WORDS
from microrts_env import Encoding, Game
from microrts_env.bots.interface import BotInstance, CompiledBot
from microrts_env.bots.scripts.evaluation import Evaluation, EvaluationInstance
from microrts_env.encoding.encoding import codec_of
from microrts_env.encoding.rewards import WIN
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.state import NOBODY
from microrts_env.model.internal import buffer_of
from microrts_env.native.buffers import Buffer, records
from microrts_env.native.callbacks import address_of

_MOST_SPARE_BYTES = 64 * 2**20
_MOST_POTENTIALS = 64
_DECISIONS_AT = TRAJECTORIES_AT + TRAJECTORY.names.index("decisions")  # type: ignore[union-attr]


class Seat(NamedTuple):
    """Who plays in one seat: a bot, or else the torch module of that number."""

    bot: CompiledBot | None
    module: int = 0
    learns: bool = False
    teacher: CompiledBot | None = None
    search: SearchTeacher | None = None


def game_heading(
    settings: TrainSettings, reward_weights: NDArray[np.float64], is_imitation: bool
) -> Buffer:
    """The start of a game's buffer, with all that the games of a round share."""
    heading = np.zeros(TRAJECTORIES_AT, np.int64)
    head = records(heading, 0, GAME)
    for name in COPIED_SETTINGS:
        head[name] = getattr(settings, name)
    head["is_imitation"] = is_imitation
    head["counts_rewards"] = np.delete(reward_weights, WIN).any()
    heading[WEIGHTS_AT:][: len(reward_weights)] = reward_weights.view(np.int64)
    return heading


class Instances:
    """One thread's instances of bots and of the potential. A new one can cost as much as a game."""

    def __init__(self, potential: Evaluation | str | None) -> None:
        self._potential = potential
        self._potential_for = functools.lru_cache(_MOST_POTENTIALS)(EvaluationInstance)
        self._spare: dict[Hashable, list[BotInstance]] = collections.defaultdict(list)
        self._bytes = 0

    def take(self, bot: CompiledBot, game: Game) -> BotInstance:
        if spare := self._spare.get((id(bot), id(game.rules), game.width, game.height)):
            self._bytes -= _size(spare[-1])
            return spare.pop()
        return BotInstance(bot, game.rules, game.width, game.height)

    def potential(self, game: Game) -> EvaluationInstance | None:
        """The thread's games can share it."""
        if self._potential is None:
            return None
        return self._potential_for(self._potential, game.rules, game.width, game.height)

    def give_back(self, instance: BotInstance) -> None:
        if self._bytes > _MOST_SPARE_BYTES:
            self._spare.clear()
            self._bytes = 0
        bot, rules, width, height = instance.made_for
        self._spare[id(bot), id(rules), width, height].append(instance)
        self._bytes += _size(instance)

    def forget(self, is_obsolete: Callable[[CompiledBot], bool]) -> None:
        for key, spare in list(self._spare.items()):
            if not spare or is_obsolete(spare[0].made_for[0]):
                self._bytes -= sum(map(_size, self._spare.pop(key)))


def _size(instance: BotInstance) -> int:
    return instance.workspace.nbytes + instance.memory.nbytes


class GameSlot:
    """Room for one game at a time. Compiled code plays what `set_up` puts in `buffer`."""

    def __init__(self, encoding: Encoding, instances: Instances) -> None:
        self._codec, self._instances = codec_of(encoding), instances
        self._allocate(STATE_AT)
        self._bots: list[BotInstance] = []

    def set_up(
        self, heading: Buffer, start: Game, seats: tuple[Seat, Seat], seat: int, seed: int
    ) -> None:
        """`seats` are the learner's, which is number `seat`, and its opponent's."""
        state, width, height = buffer_of(start), start.width, start.height
        plan_words = len(plan_buffer(width * height))
        scratch_words = self._codec.scratch_words(width, height, len(state), self._codec.fog)
        size = STATE_AT + len(state) + PLANS * plan_words + scratch_words
        if size > len(self.buffer):
            self._allocate(size)
        self.buffer[: len(heading)] = heading
        self.buffer[STATE_AT : STATE_AT + len(state)] = state
        head = self._head
        head["seed"], head["state_words"] = seed, len(state)
        head["plan_words"], head["scratch_words"] = plan_words, scratch_words
        potential = self._instances.potential(start)
        head["potential"] = potential.form if potential else LEAD_IN_MATERIAL
        self._seat = seat
        self._kept_alive = seats, potential  # the kernel has only their addresses
        for player, given in zip((seat, 1 - seat), seats, strict=True):
            bot, teacher = self._address(given.bot, start), self._address(given.teacher, start)
            search = (0, 0, 0)
            if given.search:
                search = given.search.address, address_of(given.search.head), len(given.search.head)
            self._seats[player] = given.learns, bot, given.module, teacher, *search

    def result(self, opponent: Opponent, source: int) -> PlayedGame:
        """Of the game that has been played. The slot is then free."""
        while self._bots:
            self._instances.give_back(self._bots.pop())
        winner = int(self._head["winner"])
        score = 0.5 if winner == NOBODY else float(winner == self._seat)
        decisions = self.buffer[_DECISIONS_AT] + self.buffer[_DECISIONS_AT + TRAJECTORY_WORDS]
        return PlayedGame(opponent, score, int(decisions), source)

    def _allocate(self, size: int) -> None:
        self.buffer = np.empty(size, np.int64)
        self._head = records(self.buffer, 0, GAME)[0]
        self._seats = records(self.buffer, SEATS_AT, SEAT, 2)

    def _address(self, bot: CompiledBot | None, start: Game) -> int:
        if bot is None:
            return 0
        self._bots.append(self._instances.take(bot, start))
        return self._bots[-1].address
