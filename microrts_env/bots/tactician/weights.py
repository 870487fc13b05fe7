"""How much each feature of a step counts in a fight: for a worker, a melee soldier and a shooter.

They were found by SPSA, over 250,000 short matches on generated maps with random doctrines. `python
-m benchmarks.tuning weights` applies that method, and prints both tables in this form.
"""

WORKER, MELEE, SHOOTER = range(3)
BY_FEATURE = {
    "trade": (0.8, -0.5, -1.7),
    "outranged": (-2.0, 0.3, 0.5),
    "poised": (0.3, -0.2, -0.7),
    "outranged_soon": (-0.4, -0.4, -0.1),
    "caught": (-0.9, -0.7, -1.8),
    "prize": (0.8, 0.1, 1.3),
    "supported": (0.1, 0.2, -0.3),
    "closer": (0.3, 0.5, 0.4),
    "closer_odds": (0.5, 0.5, 0.4),
    "closer_at_home": (0.4, 0.1, 0.2),
    "closer_to_shooter": (-1.1, 0.9, 0.8),
    "closer_wounded": (-0.5, -0.5, -0.2),
    "closer_to_moving": (0.1, 0.6, 0.1),
    "together": (-0.4, -0.5, 0.4),
    "room": (0.0, -0.4, 0.1),
    "stay": (-0.6, -0.2, 0.8),
    "stay_odds": (0.1, -0.1, 0.2),
    "fighting": (2.6, 1.6, 1.1),
    "razing": (1.4, -0.1, 0.5),
    "working": (1.1, 0.0, 0.0),
}
"""What each weight is multiplied by. The first five count for each enemy, times its damage.

trade              The enemy could hit the unit on the new cell, and be hit from there
outranged          It could hit the unit there, and not be hit
poised             It is one step short of hitting the unit there, and has no longer range
outranged_soon     It is one step short of that, and has the longer range
caught             It would hit the unit before that has left its cell
prize              The worth of the best attack from the new cell
supported          The friends about to reach the nearest enemy, if that could hit the unit
closer             1 for a step toward the nearest enemy, and -1 for any other step
closer_odds        `closer` times the local odds
closer_at_home     `closer`, near home
closer_to_shooter  `closer`, if that enemy is a shooter
closer_wounded     `closer` times the share of hit points lost, plus the resources carried
closer_to_moving   `closer`, if that enemy is moving
together           A step toward the friends nearby
room               The empty cells around the new cell, less two
stay               Staying
stay_odds          Staying, times the local odds
fighting           Staying to hit a unit that can attack
razing             Staying to hit one that cannot
working            Staying to work
"""

EARLY, IN_STEP, LEVEL, BUSY = range(4)
"""The nearest enemy's phase: it is ready long or just before our step ends, now, or after it."""
TIMING = (
    ((-0.1, -0.5, 0.3, 0.0), (-0.4, 0.0, -0.1, 0.3), (0.3, -0.2, 0.0, 0.7)),
    ((0.1, -0.3, 0.4, -0.4), (-0.6, -0.7, -0.1, 1.0), (-0.6, 0.4, -0.3, 0.4)),
    ((-0.2, 0.8, -0.4, 0.6), (0.4, 0.5, -0.3, 0.1), (0.6, 0.0, -0.1, 0.0)),
)
"""Added to a step's score: by role, by the steps then left to the longer range, and by phase."""
