"""The interface of MicroRTS-Py (`gym_microrts`): change a script's imports, and it runs."""

from typing import NoReturn

from microrts_env.compat import microrts_ai, microrts_maps
from microrts_env.compat.bot_vec_env import MicroRTSBotVecEnv
from microrts_env.compat.vec_env import MicroRTSGridModeSharedMemVecEnv, MicroRTSGridModeVecEnv

__all__ = [
    "MicroRTSBotVecEnv",
    "MicroRTSGridModeSharedMemVecEnv",
    "MicroRTSGridModeVecEnv",
    "microrts_ai",
    "microrts_maps",
]
_RETIRED = {
    "PettingZooMicroRTSGridModeSharedMemVecEnv": (
        "follows a PettingZoo API that no longer exists: use microrts_env.env(layout='gridnet')"
    ),
    "MicroRTSVecEnv": (
        "is the env of gym-microrts 0.3, with one order a step: use MicroRTSGridModeVecEnv("
        "0, num_envs, planes=27), whose step takes a list of orders for each env. For "
        "Stable-Baselines3, use microrts_env.sb3.MicroRTSVecEnv"
    ),
}


def __getattr__(name: str) -> NoReturn:
    if name in _RETIRED:
        # An import statement would drop the text of an AttributeError.
        raise ImportError(f"{name} {_RETIRED[name]}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
