"""Replays as the first release pickled them."""

from typing import Any

from microrts_env.formats.replays import Replay
from microrts_env.support.unpickling import migration


@migration(Replay)
def _from_first_release(state: dict[str, Any]) -> dict[str, Any]:
    if "_turns" in state:
        turns = state.pop("_turns")
        state["_steps"] = [turn._replace(orders=tuple(turn.orders.items())) for turn in turns]
        state["_checkpoints"] = {0: state["_checkpoints"][0]}
    state.setdefault("_reasons", {})
    return state
