"""The Gymnasium (`single.py`), vector (`vector.py`) and PettingZoo (`zoo.py`) envs.

Each is a thin adapter over one `Batch` of games, which `stepping.py` steps in compiled code.
"""

import gymnasium
import pettingzoo


def register() -> None:
    """Put the envs in the registries. Users' stored specs name these entry points."""
    gymnasium.register(
        "MicroRTS-v0",
        entry_point="microrts_env.envs.single:MicroRTSEnv",
        vector_entry_point="microrts_env.envs.vector:MicroRTSVectorEnv",
        # The env does both jobs itself, and wrappers would hide `action_masks`.
        order_enforce=False,
        disable_env_checker=True,
    )
    pettingzoo.register("parallel", "MicroRTS-v0", "microrts_env.envs.zoo:parallel_env")
    pettingzoo.register("aec", "MicroRTS-v0", "microrts_env.envs.zoo:env")
