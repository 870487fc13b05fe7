"""What every compiled player is to Python: its options, its turn, and its buffers in a game."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from microrts_env.bots.handle import HANDLE, HANDLE_WORDS
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer
from microrts_env.native.callbacks import Callback, address_of
from microrts_env.support.parameters import Checked


@dataclass(frozen=True)
class CompiledBot(Checked):
    """A player that envs, playouts and matches run without Python. Its fields are its options."""

    take_turn: ClassVar[Callback]
    """Takes the three spans of `open_turn`, and adds an order for each idle unit to the plan."""
    watches: ClassVar[bool] = False
    """Whether it also gets a turn when an action has completed and it has no idle unit."""

    def callbacks(self) -> tuple[Callback, ...]:
        """All that has to be compiled for its turn."""
        return (self.take_turn,)

    def check(self, rules: Rules) -> None:
        """Raise a ValueError if it cannot play under these rules."""

    def expect(self, rules: Rules, fog: bool) -> None:
        """Before an env's game. Warn if it may play badly in such a game."""

    def memory_words(self, width: int, height: int) -> int:
        """For what it knows of a game. This is pickled, and is the bot's to clear in a new game."""
        return 0

    def workspace(self, rules: Rules, width: int, height: int) -> Buffer:
        """For its parameters and its room to think: all that can be made again at any turn."""
        return np.zeros(0, np.int64)

    def __deepcopy__(self, memo: object) -> Self:
        return self


class BotInstance:
    """A bot in one seat, for games of one size and rules. Compiled code takes its `address`."""

    def __init__(self, bot: CompiledBot, rules: Rules, width: int, height: int) -> None:
        bot.check(rules)
        self.made_for = bot, rules, width, height
        self.memory = np.zeros(bot.memory_words(width, height), np.int64)
        self._workspace = bot.workspace(rules, width, height)
        self._handle = np.zeros(HANDLE_WORDS, np.int64)
        self.address = address_of(self._handle)
        self.head: Any = self._handle.view(HANDLE)[0]
        # Views of single fields, since a match sets these for each game and a record is slow.
        self._dice: Any = self._handle.view(HANDLE)["dice"]
        self._last_time: Any = self._handle.view(HANDLE)["last_time"]
        self._handle.view(HANDLE)[0] = (
            *(0, -1, bot.watches, bot.take_turn.address),
            *(address_of(self.memory), len(self.memory)),
            *(address_of(self._workspace), len(self._workspace)),
        )

    def restart(self, dice: int) -> None:
        self._dice[0], self._last_time[0] = dice, -1

    @property
    def last_time(self) -> int:
        return self._last_time.item()

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {name: int(self.head[name]) for name in ("dice", "last_time")}
        return BotInstance, self.made_for, kept | {"memory": self.memory.copy()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.head["dice"], self.head["last_time"] = state["dice"], state["last_time"]
        self.memory[: len(state["memory"])] = state["memory"]  # a bot may have gained more since
