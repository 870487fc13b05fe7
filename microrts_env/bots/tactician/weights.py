"""How much each feature of a step counts in a fight, by the unit's role."""

import numpy as np

from microrts_env.native.buffers import record

WORKER, MELEE, SHOOTER = range(3)
_BY_FEATURE = {'trade': (-0.77, -0.76, -3.93), 'outranged': (-2.72, -0.49, 0.69), 'in_step': (-1.58, -0.76, 2.02), 'poised': (0.39, -1.68, -0.55), 'caught': (-1.58, -1.87, -2.75), 'prize': (0.93, 0.74, 1.11), 'free_prize': (-0.52, 0.41, -0.02), 'awaited': (0.07, 0.48, -0.86), 'supported': (-0.48, 0.32, -0.84), 'closer': (1.52, 0.87, 1.11), 'closer_odds': (0.09, 1.52, 0.92), 'closer_attacking': (-0.47, 0.17, 0.38), 'closer_at_home': (0.64, -0.09, 0.51), 'closer_to_shooter': (-1.03, 2.1, 1.11), 'closer_wounded': (-0.81, -0.19, 0.14), 'closer_to_moving': (-0.87, 0.55, -0.67), 'homeward': (0.35, -0.2, -0.12), 'together': (-0.83, -0.72, 1.11), 'room': (-0.26, -0.11, -0.2), 'stay': (0.18, 0.25, 1.53), 'fighting': (1.2, 3.26, 3.05), 'razing': (0.25, -0.12, 2.34), 'working': (-1.02, -4.02, 0.01), 'outranged_soon': (0.34, 0.43, -1.16), 'far_poised': (0.2, 1.17, 0.62), 'stay_odds': (1.76, 0.13, 0.14)}
STEP_WEIGHTS = record(**dict.fromkeys(_BY_FEATURE, "f4"))
WEIGHTS = np.array(list(zip(*_BY_FEATURE.values(), strict=True)), STEP_WEIGHTS)
MACRO = {'building_penalty': 7.58, 'radius': 5.64, 'margin': 7.63, 'worker_strength': 0.24, 'threat': 1.29, 'raid': 2.31, 'steps_a_harvester': 7.6, 'surplus': 5.35, 'safe_gap': 6.83, 'workers_first': 0.07, 'doomed': 8.33, 'shooter_strength': 9.85, 'barracks_penalty': 0.66, 'worker_penalty': 3.21, 'shooter_back': 2.7, 'rear': 2.86, 'local': 0.96, 'growth': 0.49, 'site_wait': 2.07, 'unused': 2.45}
TUNING = record(**dict.fromkeys(MACRO, "f4"))
