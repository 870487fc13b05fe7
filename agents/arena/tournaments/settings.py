"""What a tournament's file says of itself, and how a later run may add to that."""

from typing import Any, NamedTuple

import numpy as np

from agents.arena.match import MAX_GAMES
from microrts_env.support.checks import show

_CONDITIONS = "rules", "seed", "max_cycles", "fog", "timeout"


class Run(NamedTuple):
    """The games that one call asked for. Names are sorted, since their order changes nothing."""

    agents: list[str]
    maps: list[str]
    games: int
    gauntlet: str | None


class Settings(NamedTuple):
    agents: dict[str, str]
    """The description of each, by name."""
    maps: dict[str, str]
    """The digest of each, by name."""
    conditions: dict[str, Any]
    """What all the games share."""
    runs: list[Run]

    @staticmethod
    def of_one_run(fields: Any) -> "Settings":
        """From a call's arguments, which is also how version 1 of the file has them."""
        match fields:
            case {"agents": dict(agents), "maps": dict(maps), "games": games, "gauntlet": first}:
                run = Run(sorted(agents), sorted(maps), games, first)
                return Settings.from_fields(fields | {"runs": [run._asdict()]})
        raise ValueError("these are not a tournament's settings")

    @staticmethod
    def from_fields(fields: Any) -> "Settings":
        match fields:
            case {"agents": dict(agents), "maps": dict(maps), "runs": [_, *_] as runs}:
                conditions = {name: fields.get(name) for name in _CONDITIONS}
                return Settings(agents, maps, conditions, [_run(r, agents, maps) for r in runs])
        raise ValueError("these are not a tournament's settings")

    def fields(self) -> dict[str, Any]:
        runs = [run._asdict() for run in self.runs]
        return {"agents": self.agents, "maps": self.maps, **self.conditions, "runs": runs}

    def planned(self) -> int:
        """A game that several runs ask for counts once."""
        numbers = {name: number for number, name in enumerate(self.agents)}
        total = 0
        for name in self.maps:
            games = np.zeros((len(numbers), len(numbers)), np.int32)
            for run in (run for run in self.runs if name in run.maps):
                field = [numbers[agent] for agent in run.agents]
                pairs = np.ix_(field if run.gauntlet is None else [numbers[run.gauntlet]], field)
                games[pairs] = np.maximum(games[pairs], run.games)
            total += int(np.triu(np.maximum(games, games.T), 1).sum(dtype=np.int64))
        return total

    def conflicts(self, asked: "Settings") -> list[str]:
        """Why the games that are asked for could not be ranked with these."""
        found = []
        for what, old, new in (
            ("agents", self.agents, asked.agents),
            ("maps", self.maps, asked.maps),
        ):
            if changed := sorted(name for name in new if old.get(name, new[name]) != new[name]):
                found.append(f"the {what} differ in {_listed(changed)}")
        if self.agents.keys().isdisjoint(asked.agents):
            found.append("the agents differ, with none in common")
        for name, given in asked.conditions.items():
            if (stored := self.conditions[name]) != given:
                change = f"{name} was {stored}, not {given}"
                found.append("the rules differ" if name == "rules" else change)
        return found

    def joined(self, asked: "Settings") -> "Settings":
        runs = self.runs + [run for run in asked.runs if run not in self.runs]
        return Settings(self.agents | asked.agents, self.maps | asked.maps, self.conditions, runs)

    def excess(self, asked: "Settings") -> list[str]:
        """What these have beyond the one run that is asked for."""
        (run,), found = asked.runs, []
        for what, old, new in ("agents", self.agents, run.agents), ("maps", self.maps, run.maps):
            if absent := sorted(old.keys() - new):
                found.append(f"the {what} differ in {_listed(absent)}")
        if (most := max(stored.games for stored in self.runs)) > run.games:
            found.append(f"games was {most}, not {run.games}")
        others = [stored.gauntlet for stored in self.runs if stored.gauntlet != run.gauntlet]
        if run.gauntlet is not None and others:
            first = others[0]
            found.append(
                "it was a round robin" if first is None else f"it was {show(first)}'s gauntlet"
            )
        return found


def _run(fields: Any, entered: dict[str, str], known_maps: dict[str, str]) -> Run:
    match fields:
        case {"agents": list(agents), "maps": list(maps), "games": int(games), "gauntlet": first}:
            if (
                all(isinstance(name, str) and name in entered for name in agents)
                and all(isinstance(name, str) and name in known_maps for name in maps)
                and (first is None or first in agents)
                and 0 < games <= MAX_GAMES
            ):
                return Run(agents, maps, games, first)
    raise ValueError("this is not a run of the tournament")


def _listed(names: list[str]) -> str:
    return ", ".join(map(show, names))
