"""Planners and solvers as earlier releases pickled them."""

from typing import Any

import numpy as np

from agents.bandits.solver import Solver
from agents.bandits.storage import RUN_AT
from agents.bandits.strategies import new_sampler
from agents.search.planner import Planner
from microrts_env.support.unpickling import migration

_FIRST_POLICY_WORDS = 15  # the first release did not store the number


@migration(Planner)
def _add_beliefs(state: dict[str, Any]) -> dict[str, Any]:
    return {"_beliefs": {}} | state


@migration(Solver)
def _rebuild_policy(state: dict[str, Any]) -> dict[str, Any]:
    """The POLICY record may have had fewer fields, so it is made again from the strategy."""
    run_at = state.pop("policy_words", _FIRST_POLICY_WORDS)
    policy = new_sampler(state["strategy"], 0)[:RUN_AT]
    return state | {"_buffer": np.concatenate([policy, state["_buffer"][run_at:]])}
