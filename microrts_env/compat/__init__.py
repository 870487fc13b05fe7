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


def __getattr__(name: str) -> NoReturn:
    if name == "PettingZooMicroRTSGridModeSharedMemVecEnv":
        # An import statement would drop the text of an AttributeError.
        raise ImportError(
            f"{name} follows a PettingZoo API that no longer exists: "
            "use microrts_env.env(layout='gridnet')"
        )
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
