"""Stable-Baselines3's VecEnv, over the native vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from microrts_env.encoding.encoding import Encoding, Observation
from microrts_env.envs.results import KEYS
from microrts_env.envs.vector import MicroRTSVectorEnv


class MicroRTSVecEnv(VecEnv):
    """Takes the options of `gymnasium.make_vec("MicroRTS-v0", ...)`."""

    def __init__(self, num_envs: int = 1, **options: Any) -> None:
        if "autoreset_mode" in options:
            raise ValueError(
                "Stable-Baselines3 always resets in the same step; drop autoreset_mode"
            )
        self.native = MicroRTSVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self._actions: Any = None
        native = self.native
        super().__init__(num_envs, native.single_observation_space, native.single_action_space)

    @property
    def encoding(self) -> Encoding:
        return self.native.encoding

    def reset(self) -> Observation:
        observations, info = self.native.reset(seed=self._seeds)
        self.reset_infos = _by_env(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.native.step(self._actions)
        infos, dones = _by_env(info), terminated | truncated
        if dones.any():
            finals = _by_env(info["final_info"])
            for row in np.flatnonzero(dones):
                self.reset_infos[row], infos[row] = infos[row], finals[row]
                infos[row]["terminal_observation"] = info["final_obs"][row]
                infos[row]["TimeLimit.truncated"] = bool(truncated[row])
                infos[row]["is_success"] = infos[row]["winner"] == infos[row]["player"]
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> NDArray[np.bool_]:
        return self.native.action_masks()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """The method is called once, on the native env."""
        result = getattr(self.native, method_name)(*args, **keywords)
        is_by_env = method_name in ("action_masks", "render") and result is not None
        return [result[row] if is_by_env else result for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.native, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("the envs share their attributes, so one can be set only for all")
        setattr(self.native, attr_name, value)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")

    def close(self) -> None:
        self.native.close()


def _by_env(info: dict[str, Any]) -> list[dict[str, Any]]:
    keys = (*KEYS, "raw_rewards")
    columns = [*(info[key].tolist() for key in KEYS), info["raw_rewards"]]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
