"""How much each feature of a step counts in a fight: for a worker, a melee soldier and a shooter.

They were found by SPSA, over 250,000 short matches on generated maps with random doctrines.
"""

import numpy as np

from microrts_env.native.buffers import record

WORKER, MELEE, SHOOTER = range(3)
_BY_FEATURE = {
    "trade": (
        0.8,
        -0.5,
        -1.7,
    ),  # for each enemy that could hit it there, and be hit; times the harm
    "outranged": (-2.0, 0.3, 0.5),  # or that could not be hit
    "poised": (0.3, -0.2, -0.7),  # for each that is a step short of that
    "outranged_soon": (-0.4, -0.4, -0.1),  # and has the longer range
    "caught": (-0.9, -0.7, -1.8),  # for each that would hit it as it leaves
    "prize": (0.8, 0.1, 1.3),  # the best blow that it could deal from there
    "supported": (0.1, 0.2, -0.3),  # for each friend at the nearest enemy, if that can hit it
    "closer": (0.3, 0.5, 0.4),  # for a step toward the nearest enemy; from here on, also
    "closer_odds": (0.5, 0.5, 0.4),  # times the local odds
    "closer_at_home": (0.4, 0.1, 0.2),
    "closer_to_shooter": (-1.1, 0.9, 0.8),
    "closer_wounded": (-0.5, -0.5, -0.2),  # or loaded
    "closer_to_moving": (0.1, 0.6, 0.1),
    "together": (-0.4, -0.5, 0.4),  # for a step toward its friends
    "room": (0.0, -0.4, 0.1),  # for each free cell around
    "stay": (-0.6, -0.2, 0.8),
    "stay_odds": (0.1, -0.1, 0.2),
    "fighting": (2.6, 1.6, 1.1),  # if staying is to hit a fighter
    "razing": (1.4, -0.1, 0.5),  # or a building
    "working": (1.1, 0.0, 0.0),  # or to work
}
STEP_WEIGHTS = record(**dict.fromkeys(_BY_FEATURE, "f4"))
WEIGHTS = np.array(list(zip(*_BY_FEATURE.values(), strict=True)), STEP_WEIGHTS)

EARLY, IN_STEP, LEVEL, BUSY = range(4)
"""When the nearest enemy is ready: long or just before a step of ours ends; now; or after it."""
TIMING = (
    ((-0.1, -0.5, 0.3, 0.0), (-0.4, 0.0, -0.1, 0.3), (0.3, -0.2, 0.0, 0.7)),
    ((0.1, -0.3, 0.4, -0.4), (-0.6, -0.7, -0.1, 1.0), (-0.6, 0.4, -0.3, 0.4)),
    ((-0.2, 0.8, -0.4, 0.6), (0.4, 0.5, -0.3, 0.1), (0.6, 0.0, -0.1, 0.0)),
)
"""By role, by the steps that a step leaves to the longer range, and by the phase above."""
