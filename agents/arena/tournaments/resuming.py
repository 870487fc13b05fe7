"""What becomes of a file's games when a built-in agent has changed since they were played.

Earlier policies still ship, so a tournament goes on with the one that it has. Any other earlier
version is gone: its games get a name of their own, and today's version starts anew.
"""

from collections.abc import Iterator
from typing import NamedTuple

from agents.arena.tournaments.entrants import Entrant, label, with_other_policies
from agents.arena.tournaments.schedule import Schedule
from agents.arena.tournaments.store import Settings, TournamentStore
from agents.versions import Versions
from microrts_env.support.checks import show
from microrts_env.support.unpickling import migrated


class Entry(NamedTuple):
    """What a file knows of an agent."""

    description: str
    versions: Versions
    release: int | None = None
    """That entered it, if that release stored no versions."""


def keep_versions_apart(schedule: Schedule, stored: Settings, store: TournamentStore) -> list[str]:
    """Change all three, so that no name is shared by two versions. Return what to tell the user."""
    notices = []
    for name, entrant in list(schedule.entrants.items()):
        found = list(_matches(name, entrant, schedule, stored))
        if same := [each for each in found if not _differing(each.played, each.entrant)]:
            stored_name, known, _ = same[0]
            if known is not entrant:
                schedule.rename_entrant(name, stored_name)
                schedule.replace_entrant(stored_name, known)
                notices.append(
                    f"{show(stored_name)} has version {known.versions['policy']} of the policy in "
                    "this file, and goes on with it. To enter today's, give it the option "
                    f"version={entrant.versions['policy']}"
                )
            stored.agents[stored_name] = known.description
        elif outdated := [each.played for each in found if each.name == name]:
            taken = {*stored.agents, *schedule.entrants}
            earlier = _name_of_earlier(name, entrant, outdated[0], taken)
            if store.rename_agent(name, earlier):
                stored.agents[earlier], stored.versions[earlier] = stored.agents[name], outdated[0]
                notices.append(
                    f"{show(name)} has changed since it was entered in this file. Its games so "
                    f"far are kept as those of {show(earlier)}, and today's version plays its own"
                )
            stored.agents[name] = entrant.description
    return notices


class _Match(NamedTuple):
    """An agent of the file that the entrant is, but perhaps for its versions."""

    name: str
    entrant: Entrant
    played: Versions


def _matches(name: str, entrant: Entrant, schedule: Schedule, stored: Settings) -> Iterator[_Match]:
    """For the entrant as it is, and then with each other shipped policy."""
    is_named_by_weights = name == label(entrant.agent, entrant.agent)
    for variant in (entrant, *with_other_policies(name, entrant)):
        known_as = label(variant.agent, variant.agent) if is_named_by_weights else name
        is_free = known_as == name or known_as not in schedule.entrants
        if known_as in stored.agents and is_free:
            versions = stored.versions.get(known_as)
            release = stored.release if versions is None else None
            entry = Entry(stored.agents[known_as], versions or {}, release)
            entry, _ = migrated(Entry, (entry, variant))
            if entry.description == variant.description:
                yield _Match(known_as, variant, entry.versions)


def _differing(played: Versions, entrant: Entrant) -> Versions:
    return {name: old for name, old in played.items() if entrant.versions.get(name, old) != old}


def _name_of_earlier(name: str, entrant: Entrant, played: Versions, taken: set[str]) -> str:
    """Such as `tactician [version 1]`, or `mcts:policy=tactician [tactician 1]` for a part."""
    is_whole = len(played) == len(entrant.parts) == 1 and entrant.parts[0] is entrant.agent
    changed = _differing(played, entrant).items()
    shown = ", ".join(f"{'version' if is_whole else part} {old}" for part, old in changed)
    new_name = f"{name} [{shown}]"
    while new_name in taken:  # two installations have taken turns on the file
        new_name += "'"
    return new_name
