"""A digest of the seeded play of each version of each built-in agent, as `behaviours.json` has it.

After raising a version in `agents/versions.py` or adding a policy, run this file to add its digest.
To replace that of a version which no release has yet, name the agent:

    python tests/behaviours.py tactician guided-mcts
"""

import hashlib
import json
import sys
import warnings
from pathlib import Path

from agents.arena.match import play_games
from agents.policy import SHIPPED_FILES
from agents.registry import PLANNERS
from agents.versions import VERSIONS
from microrts_env import MapGenerator

FILE = Path(__file__).with_suffix(".json")
CURRENT = [
    *((name, version) for name, version in VERSIONS.items() if name != "policy"),
    *(("policy", version) for version in SHIPPED_FILES),
]
"""Every behaviour that can be played today."""
_GUIDE = 2  # informed-mcts keeps one policy here, so that only a change of its search shows
_WALLED = MapGenerator(14, 12, gates=1, chokes=1, distant_mines=1)(9)


def _matches(name, version):
    """Each as the agent, the map, the table and the cycle limit."""
    if name == "policy":
        spec = f"policy:version={version}"
        return [(spec, "basesWorkers8x8", 1, 600)] + [(spec, _WALLED, 2, 1500)] * (version > 1)
    if name not in PLANNERS:
        return [(name, "basesWorkers12x12", 3, 1500), (name, _WALLED, 2, 2500)]
    spec = f"{name}:playouts=30" + (f",version={_GUIDE}" if name == "informed-mcts" else "")
    return [(spec, "8x8-2base", 2, 300)] + [(spec, _WALLED, 2, 900)] * (name == "guided-mcts")


def digest_of(name, version):
    """The agent plays itself, so that a change in another does not show here."""
    ends = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this policy learned")
        for spec, board, table, limit in _matches(name, version):
            for fog in (False, True):
                games = play_games(spec, spec, board, 1, table, 1, limit, fog, None)
                ends += [(game.time, game.banks, [u[:7] for u in game.units]) for *_, game in games]
    return hashlib.sha256(json.dumps(ends).encode()).hexdigest()[:16]


def recorded():
    return json.loads(FILE.read_text())


if __name__ == "__main__":
    digests, named = recorded(), sys.argv[1:]
    if unknown := set(named) - VERSIONS.keys():
        sys.exit(f"no built-in agent is named {min(unknown)}")
    for name, version in CURRENT:
        key = f"{name} {version}"
        if key not in digests or (name in named and version == VERSIONS[name]):
            digests[key] = digest_of(name, version)
            print(key, digests[key])
    FILE.write_text(json.dumps(digests, indent=1, sort_keys=True) + "\n")
