"""How much each feature of a step counts in a fight, by the unit's role."""

import numpy as np

from microrts_env.native.buffers import record

WORKER, MELEE, SHOOTER = range(3)
_BY_FEATURE = {name: (0, 0, 0) for name in """
trade outranged in_step poised caught prize free_prize awaited supported closer closer_odds closer_attacking closer_at_home
closer_to_shooter closer_wounded closer_to_moving homeward together room stay fighting razing working outranged_soon far_poised stay_odds""".split()}
STEP_WEIGHTS = record(**dict.fromkeys(_BY_FEATURE, "f4"))
WEIGHTS = np.array(list(zip(*_BY_FEATURE.values(), strict=True)), STEP_WEIGHTS)
MACRO = dict(building_penalty=3.5, radius=3.5, margin=3.5, worker_strength=4.5, threat=1.5, raid=4.5, steps_a_harvester=6.5, surplus=4.5,
  safe_gap=2.5, workers_first=0.5, doomed=4.5, shooter_strength=8.5, barracks_penalty=3.5, worker_penalty=0.5, shooter_back=1.5, rear=1.5, local=8.5, growth=4.5)
TUNING = record(**dict.fromkeys(MACRO, "f4"))
