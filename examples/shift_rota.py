"""Bandits without the game: staff five shifts within a wage budget, from noisy days of trade."""

import numpy as np

from agents.bandits import CMAB, EpsilonGreedy, LinearSideInformation, NaiveSampling, solve

WAGES = {"nobody": 0, "trainee": 1, "barista": 2, "baker": 2, "cook": 3, "manager": 4}
SHIFTS = ["dawn", "morning", "lunch", "afternoon", "evening"]
random = np.random.default_rng(0)
TAKINGS = {(s, p): random.uniform(0.2, 1) * WAGES[p] ** 0.5 for s in SHIFTS for p in WAGES}


def expected_takings(rota: dict[str, str]) -> float:
    return sum(TAKINGS[shift, person] for shift, person in rota.items())


problem = CMAB(
    variables=dict.fromkeys(SHIFTS, WAGES),
    reward=lambda rota: expected_takings(rota) + random.normal(0, 0.5),
    resource=lambda shift, person: None if person == "nobody" else person,  # one shift each
    cost=lambda shift, person: WAGES[person],
    budget=9,
    legal=lambda rota: rota["lunch"] not in ("nobody", "trainee"),
    reward_range=(0, 8),
)

for strategy in (NaiveSampling(), EpsilonGreedy(), LinearSideInformation(fill="F")):
    run = solve(problem, strategy, iterations=2000, seed=0)
    regret = run.regret(expected_takings)
    print(f"{type(strategy).__name__}: {run.recommended}")
    print(f"  simple regret {regret.simple[-1]:.3f}, cumulative {regret.cumulative[-1]:.0f}")
