"""Java agents as the second release pickled them."""

from typing import Any

from agents.java.java_agent import JavaAgent
from microrts_env.support.unpickling import migration


@migration(JavaAgent)
def _agent_with_one_jar(state: dict[str, Any]) -> dict[str, Any]:
    if "_jar" in state:
        jar = state.pop("_jar")
        state |= {"_jars": () if jar is None else (jar,), "_millis": None}
    return state
