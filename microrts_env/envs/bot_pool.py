"""The compiled opponents of a batch's games."""

from typing import Any

from microrts_env.bots.interface import BotInstance, CompiledBot
from microrts_env.model.game import Game

_SPARE = 16


class BotPool:
    """Reuses the instances of finished games, since a new one costs more than a reset."""

    def __init__(self) -> None:
        self.playing: dict[int, BotInstance] = {}
        self._free: dict[Any, list[BotInstance]] = {}
        self._free_count = 0

    def seat(self, index: int, bot: CompiledBot | None, start: Game) -> int:
        """Replace the bot of a game. Return the address of its instance, or 0 for no bot."""
        last, taken = self.playing.get(index), None
        if bot is not None:
            wanted = bot, start.rules, start.width, start.height
            if last and last.made_for == wanted:
                return last.address
            free = self._free.get(_key(wanted))
            self._free_count -= bool(free)
            taken = self.playing[index] = free.pop() if free else BotInstance(*wanted)
        elif last:
            del self.playing[index]
        if last:
            self._release(last)
        return taken.address if taken else 0

    def _release(self, instance: BotInstance) -> None:
        if self._free_count > len(self.playing) + _SPARE:  # opponents or sizes that are gone
            self._free, self._free_count = {}, 0
        self._free.setdefault(_key(instance.made_for), []).append(instance)
        self._free_count += 1


def _key(made_for: tuple[Any, ...]) -> tuple[Any, ...]:
    """A batch has one set of rules, and hashing them is slow."""
    bot, _, *size = made_for
    return bot, *size
