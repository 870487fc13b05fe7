"""Training with Stable-Baselines3. Needs the extra `sb3`."""

from microrts_env.support.extras import needing_extra as _needing_extra

with _needing_extra("sb3"):
    from microrts_env.sb3.models import save_policy
    from microrts_env.sb3.policies import ConvPolicy, UnitPolicy
    from microrts_env.sb3.vec_env import MicroRTSVecEnv

__all__ = ["ConvPolicy", "MicroRTSVecEnv", "UnitPolicy", "save_policy"]
