"""What each game draws its episodes from, and how that is changed."""

import copy
import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microrts_env.bots.agent import Agent, Bot
from microrts_env.bots.interface import CompiledBot
from microrts_env.envs.batch import Batch
from microrts_env.envs.pools import Pool, make_pool
from microrts_env.envs.setting import Setting, as_opponent
from microrts_env.envs.starts import Start, map_name
from microrts_env.model.game import Game
from microrts_env.support.checks import instance, show, unknown, whole

DRAWN = ("map", "opponent", "seat")
Changes = Mapping[str, Any]
"""New values for some of those."""


@dataclass(frozen=True)
class Source:
    """A game of two learners has no opponent and no seat to draw."""

    map: Pool[Start]
    opponent: Pool[Agent | CompiledBot] | None = None
    seat: Pool[int] | None = None

    def begin(
        self,
        setting: Setting,
        batch: Batch,
        index: int,
        rows: Sequence[int],
        random: np.random.Generator,
    ) -> int:
        """Start a game, and return the seat of its first learner."""
        start, name = setting.draw_start(self.map, random)
        map_number = setting.number_of("map", name)
        if self.opponent is None or self.seat is None:
            batch.start(index, start, rows, None, random, (map_number, -1))
            return 0
        (seat, _), (opponent, name) = self.seat.draw(random), self.opponent.draw(random)
        drawn = map_number, setting.number_of("opponent", name)
        batch.start(index, start, [-1, rows[0]] if seat else [rows[0], -1], opponent, random, drawn)
        return seat


class Changer:
    """Checks and loads each value once, for however many games it is meant."""

    def __init__(self, setting: Setting, max_cycles: int, copies_agents: bool) -> None:
        self._setting, self._max_cycles, self._copies_agents = setting, max_cycles, copies_agents
        self._pools: dict[tuple[str, Any], tuple[Pool[Any], Any]] = {}

    def changed(self, source: Source, changes: Changes) -> Source:
        for name in changes if source.opponent is None else ():
            if name != "map":
                raise ValueError(f"both players of this game are learners, so it takes no {name}")
        pools = {name: self.pool(name, value) for name, value in changes.items()}
        return dataclasses.replace(source, **pools) if pools else source

    def pool(self, name: str, value: Any) -> Pool[Any]:
        key = name, value if isinstance(value, str) else id(value)
        if key not in self._pools:
            self._pools[key] = self._made(name, value), value  # held, so that its id stays its own
        pool = self._pools[key][0]
        return _with_own_agents(pool) if name == "opponent" and self._copies_agents else pool

    def _made(self, name: str, value: Any) -> Pool[Any]:
        if name == "map":
            return self._setting.checked_maps(value, self._max_cycles)
        if name == "seat":
            return _seats(value)
        rules = self._setting.rules
        pool = make_pool("opponents", value, lambda item: as_opponent(item, rules), _opponent_name)
        # The copies for the games are made of this copy, and so share any weights that it froze.
        return _with_own_agents(pool) if self._copies_agents else pool

    def number_names(self) -> None:
        """Once nothing can fail any more, so that `info` counts in the order given."""
        for (kind, _), (pool, _) in self._pools.items():
            for name in pool.names if kind != "seat" else ():
                self._setting.number_of(kind, name)


def _seats(seat: Any) -> Pool[int]:
    if isinstance(seat, str) and seat != "random":
        raise ValueError(f"seat must be the number 0 or 1, or 'random', not {show(seat)}")
    seats = (0, 1) if isinstance(seat, str) else (whole("seat", seat, 0, 1),)
    return Pool(seat, seats, tuple(map(str, seats)))


def _opponent_name(opponent: Any) -> str:
    if isinstance(opponent, str):
        return opponent
    if isinstance(opponent, Bot):
        return opponent._spec
    name = getattr(opponent, "name", None)
    return name if isinstance(name, str) else type(opponent).__name__


def _with_own_agents(pool: Pool[Any]) -> Pool[Any]:
    """An agent may keep state."""
    if all(isinstance(item, CompiledBot) for item in pool.items):
        return pool
    try:
        return dataclasses.replace(pool, items=copy.deepcopy(pool.items))
    except Exception as error:
        raise TypeError(f"each game needs a copy of its opponent, which failed: {error}") from error


def reset_options(options: Any, own: Sequence[str] = ()) -> dict[str, Any]:
    """Those that are known. Others only warn, since PettingZoo's tests send one."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise TypeError(f"the options of reset must be a dict, not {show(options)}")
    valid = [*DRAWN, "game", *own]
    for name in options:
        if name not in valid:
            warnings.warn(f"{unknown('reset option', name, valid)}. It is ignored", stacklevel=4)
    return {name: value for name, value in options.items() if name in valid}


def as_changes(options: Mapping[str, Any]) -> Changes:
    """What the known options of a reset change, for that one episode."""
    changes = {name: options[name] for name in DRAWN if options.get(name) is not None}
    if options.get("game") is not None:
        if "map" in changes:
            raise ValueError("an episode starts from a map or from a game, so give only one")
        changes["map"] = instance("the option game", options["game"], Game)
    return changes


def sources_of_version_1(setting: Setting, pairings: Sequence[Any]) -> list[Source]:
    """For an env that the first release pickled. Of its opponents' names, only the kind is left."""
    old, given = vars(setting), setting.options.map
    starts = iter([old["_generate"]] if old["_generate"] else old["_starts"])
    setting.maps = make_pool("maps", given, lambda _: next(starts), map_name)
    setting._numbers = {"map": {}, "opponent": {}}
    del old["_generate"], old["_starts"]
    sources = []
    for pairing in pairings:
        if pairing is None:
            sources.append(Source(setting.maps))
            continue
        opponents = make_pool("opponents", pairing._opponents, lambda item: item, _opponent_name)
        seats = _seats(pairing._seats[0] if len(pairing._seats) == 1 else "random")
        sources.append(Source(setting.maps, opponents, seats))
    return sources
