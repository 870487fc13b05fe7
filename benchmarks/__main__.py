"""Prints the figures of docs/speed.md, and a few more. Keep the machine otherwise idle."""

import argparse
import importlib.metadata
import os
import platform

from benchmarks import (
    builds,
    envs,
    first_use,
    games,
    own_strategies,
    peer,
    scaling,
    scripts,
    search,
    strength,
    training_speed,
)
from benchmarks.measure import Effort

HEADLINE = {
    "search": search.against_java,
    "search-threads": search.two_threads,
    "envs": envs.against_microrts_py,
    "env-threads": envs.two_threads,
    "games": games.against_java,
}
SECTIONS = HEADLINE | {
    "opponents": envs.opponents,
    "scripts": scripts.against_the_rush,
    "own-strategies": own_strategies.against_naive_mcts,
    "module-opponent": envs.module_opponent,
    "combat-rewards": envs.combat_rewards,
    "training": training_speed.decisions_a_second,
    "strategies": search.strategies,
    "punctuality": search.punctuality,
    "branching": search.branching,
    "growth": scaling.growth,
    "first-use": first_use.first_move,
    "guided": builds.guided_against_commit,
    "changes": builds.changes_since_commit,
    "portable": builds.portable_kernels,
    "strength": strength.against_bots,
    "planner-strength": strength.every_planner,
    "thread-strength": strength.two_threads,
}
NEED_PEER = {"search", "envs", "games"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    listed = f"any of {', '.join(SECTIONS)}, or all (default: {', '.join(HEADLINE)})"
    parser.add_argument("sections", nargs="*", help=listed)
    parser.add_argument("--quick", action="store_true", help="fewer and shorter rounds")
    peers = "the commit that first-use, guided and changes are compared with"
    parser.add_argument("--against", default=Effort.against, metavar="COMMIT", help=peers)
    args = parser.parse_args()
    chosen = list(SECTIONS) if args.sections == ["all"] else args.sections or list(HEADLINE)
    for name in set(chosen) - set(SECTIONS):
        parser.error(f"unknown section {name!r}: {listed}")
    versions = f"Python {platform.python_version()}, Numba {importlib.metadata.version('numba')}"
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, {versions}.")
    print("Rates and ratios are medians over rounds, with the quartiles of the ratio.")
    has_peer = bool(NEED_PEER & set(chosen))
    try:
        if has_peer:
            peer.start()
    except peer.PeerMissingError as error:
        print(f"There are no ratios to the peers, because {error}.")
        has_peer = False
    effort = Effort(3, 0.1, 2, args.against) if args.quick else Effort(against=args.against)
    for name in chosen:
        SECTIONS[name](effort, has_peer)


if __name__ == "__main__":
    main()
