"""The interface of MicroRTS-Py (`gym_microrts`): change a script's imports, and it runs."""

from microrts_env.compat import microrts_ai
from microrts_env.compat.vec_env import MicroRTSGridModeVecEnv

__all__ = ["MicroRTSGridModeVecEnv", "microrts_ai"]
