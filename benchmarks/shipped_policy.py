"""Trains the shipped policy again: `python -m benchmarks.shipped_policy`.

Each stage starts from the one before it, and the last writes `policy.npz`. After an interruption,
the same command goes on. Every game is on a generated map, and no Java bot takes part.
"""

import argparse
import shutil
import warnings
from pathlib import Path
from typing import Any

import agents

KINDS = "varied", "small", "melee", "unusual", "gated", "divided", "large"
EARLIER = "policy:version=2"
ATTACKER = "tactician:script=ranged"  # it opens gates, shoots over walls, and never waits
BOTS = {
    "passive": 0.5,
    "worker-rush": 0.8,
    "light-rush": 0.4,
    "heavy-rush": 0.4,
    "ranged-rush": 0.4,
    "tactician": 3,
    "tactician:script=random": 3,
}


def maps(*weights: float) -> dict[str, float]:
    """The weights are for `KINDS`. A game on a large map gives many more samples."""
    return {kind: weight for kind, weight in zip(KINDS, weights, strict=True) if weight}


# Rewards alone lead to stand-offs and to gates that stay shut, so a teacher advises while no unit
# dies, and a draw costs more than usual.
PPO = {
    "opponents": BOTS | {"passive": 1.5, EARLIER: 2, "league": 2},
    "teacher": ATTACKER,
    "imitation": 0,
    "teacher_after": 16,
    "teacher_until": 100,
    "draw_reward": -0.6,
    "fog_share": 0.2,
    "batch": 65536,
    "minibatch": 4096,
    "gae_lambda": 0.99,
    "entropy": 0.004,
}
# On open maps that teacher attacks too early, and the earlier policy advises better.
TWO_TEACHERS = PPO | {
    "map": maps(6, 5, 4, 1.5, 3, 1.5, 1),
    "teacher": EARLIER,
    "map_teachers": dict.fromkeys(("gated", "divided", "melee"), ATTACKER),
    "entropy": 0.003,
}
STAGES: dict[str, dict[str, Any]] = {
    "doctrines": {
        "steps": 20_000_000,
        "seed": 0,
        "layout": "egocentric-extended",
        "layers": 3,
        "map": maps(4.5, 5.5, 6, 1.5, 2, 1.5, 0.5),
        "opponents": dict.fromkeys(("light-rush", "heavy-rush", "ranged-rush"), 0.6)
        | {"passive": 0.5, "random-biased": 0.3, "worker-rush": 1, "tactician": 2.5}
        | {"tactician:script=random": 4, EARLIER: 1, "league": 3},
        "teacher": "tactician:script=random",
        "imitation_steps": 2_000_000,
        "teacher_until": 0.5,
        "learning_rate": 6e-4,
        "anneal": 0.4,
    },
    "distillation": {
        "steps": 9_000_000,
        "seed": 3,
        "map": maps(5, 4, 1, 1.5, 0, 0, 0.3),
        "opponents": BOTS | {EARLIER: 3},
        "teacher": EARLIER,
        "imitation": 1,
        "imitation_steps": 9_000_000,
        "imitation_rate": 1.5e-3,
        "batch": 65536,
        "minibatch": 8192,
        "draw_reward": -0.6,
        "sure_share": 0.3,
    },
    "fog": PPO
    | {"steps": 12_000_000, "seed": 4, "map": maps(5, 5, 4, 1.5, 2.5, 1.5, 0.5), "anneal": 0.2}
    | {"opponents": BOTS | {EARLIER: 2, "league": 2}, "teacher_weight": 0.1},
    "gates": PPO
    | {"steps": 28_000_000, "seed": 5, "map": maps(5, 5, 4, 1.5, 3, 1.5, 0.5), "anneal": 0.2}
    | {"teacher_weight": 0.25},
    "open-maps": TWO_TEACHERS
    | {"steps": 20_000_000, "seed": 6, "learning_rate": 4e-4, "anneal": 0.25}
    | {"teacher_weight": 0.2},
    "annealing": TWO_TEACHERS
    | {"steps": 56_000_000, "seed": 7, "learning_rate": 4e-4, "entropy": 0.002}
    | {"opponents": BOTS | {"passive": 3, "tactician": 4, EARLIER: 2, "league": 2}}
    | {"teacher_weight": 0.1, "teacher_until": 1},
}


def main() -> None:
    prog = "python -m benchmarks.shipped_policy"
    parser = argparse.ArgumentParser(prog=prog, description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("shipped-policy"))
    parser.add_argument("--scale", type=float, default=1, help="multiplies each stage's decisions")
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)
    warnings.filterwarnings("ignore", "this policy learned without fog")  # of the earlier one
    start = None
    for name, stage in STAGES.items():
        settings = stage | {"steps": round(stage["steps"] * args.scale)}
        result = agents.train(
            rules=[1, 2], start=start, out=args.folder / f"{name}.npz", **settings
        )
        last, start = result.history[-1], result.path
        print(f"{name}: {last.steps:,} decisions in {last.seconds / 60:.0f} minutes", flush=True)
    shutil.copy(result.path, args.folder / "policy.npz")


if __name__ == "__main__":
    main()
