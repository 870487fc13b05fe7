"""MicroRTS-Py's envs as the first two releases pickled them, with no `vec_client`."""

from typing import Any

import numpy as np

from microrts_env.compat.bot_client import BotClient
from microrts_env.compat.gym_interface import BaseVecEnv
from microrts_env.compat.map_paths import MapCycle, Starts, path_for_each_env
from microrts_env.compat.observations import PLANES, group_sizes
from microrts_env.compat.order_lists import CheckedActions
from microrts_env.compat.vec_client import GridClient
from microrts_env.compat.vec_env import MicroRTSGridModeSharedMemVecEnv, MicroRTSGridModeVecEnv
from microrts_env.formats import release
from microrts_env.formats.unit_tables import rules_fields
from microrts_env.model.rules import Rules
from microrts_env.support.unpickling import migration


@migration(BaseVecEnv)
def _env_without_client(env: Any) -> Any:
    """It gets the env itself, with the old state as its attributes. No map's file is read."""
    state = vars(env)
    if "vec_client" in state:
        return env
    rules = Rules.standard(1)
    games = dict(zip(state.get("cycle_maps", ()), state.pop("_cycle", ()), strict=True))
    maps = _made(Starts, _rules=rules, _games=games, width=env.width, height=env.height)
    paths = path_for_each_env(env.map_paths, None, env.num_envs)
    state |= {"map_paths": paths, "_last_map_path": state.setdefault("map_path", paths[0])}
    state |= {"_loaded_maps": maps, "_client_seed": None, "_window": state.pop("_display", None)}
    state.setdefault("microrts_path", str(release.java_folder()))
    state.setdefault("utt", rules_fields(rules))
    state.setdefault("num_planes", group_sizes(len(rules.unit_types), env.partial_obs, PLANES))
    moved = {name: state.pop(name) for name in ("_random", "_is_reset", "_starts")}
    moved["num_envs"] = env.num_envs
    if isinstance(env, MicroRTSGridModeVecEnv):
        _give_grid_client(env, moved | {"_maps": maps, "_planes": PLANES})
    else:
        moved |= {name: state.pop(name) for name in ("_pairs", "_playing")}
        env.vec_client = _made(BotClient, **moved, _max_steps=env.max_steps, _fog=env.partial_obs)
        if state.pop("_is_stepping"):
            state.setdefault("actions", None)
    return env


def _give_grid_client(env: MicroRTSGridModeVecEnv, moved: dict[str, Any]) -> None:
    state = vars(env)
    moved |= {name: state.pop(name) for name in ("_rows", "_opponents", "_batch")}
    env.vec_client = _made(GridClient, **moved)
    env.next_map = MapCycle(env.cycle_maps, state.pop("_episodes"))
    env._gridnet_encoding, env._planes_without_fog = moved["_batch"].encoding, PLANES
    env._add_derived_attributes()
    if (flat := state.pop("_actions")) is not None:
        env.actions = CheckedActions(np.asarray(flat))
    if isinstance(env, MicroRTSGridModeSharedMemVecEnv):
        env._add_shared_arrays()


def _made(kind: type, **attributes: Any) -> Any:
    made: Any = object.__new__(kind)
    vars(made).update(attributes)
    return made
