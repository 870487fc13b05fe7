"""Stable-Baselines3's VecEnv, over the native vector env."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from microrts_env.encoding.encoding import Encoding, Observation
from microrts_env.envs.episodes import as_changes, reset_options
from microrts_env.envs.results import KEYS, reward_keys
from microrts_env.envs.vector import OPTIONS, MicroRTSVectorEnv, SubEnvs
from microrts_env.support.locks import synchronised


class MicroRTSVecEnv(VecEnv):
    """Takes the options of `gymnasium.make_vec("MicroRTS-v0", ...)`.

    As `VecMonitor` would, it gives the return, length and time of an episode in its last `info`.
    """

    def __init__(self, num_envs: int = 1, **options: Any) -> None:
        if "autoreset_mode" in options:
            raise ValueError(
                "Stable-Baselines3 always resets in the same step; drop autoreset_mode"
            )
        self.native = MicroRTSVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        if not self.native.copy:
            raise ValueError("Stable-Baselines3 keeps an observation past the next step; drop copy")
        self._actions: Any = None
        self._start_counting()
        native = self.native
        super().__init__(num_envs, native.single_observation_space, native.single_action_space)

    def _start_counting(self) -> None:
        self._returns = np.zeros(self.native.num_envs)
        self._lengths = np.zeros(self.native.num_envs)
        self._made_at = time.time()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # A pickle of the first release. `migrations` cannot hold this, since it needs the extra.
        if "_returns" not in state:
            self._start_counting()

    @property
    def encoding(self) -> Encoding:
        return self.native.encoding

    @synchronised
    def reset(self) -> Observation:
        """Reset all envs, with the seeds and options that `seed` and `set_options` gave."""
        changes = [as_changes(reset_options(options)) for options in self._options]
        observations, info = SubEnvs(self.native).reset_each(self._seeds, changes)
        self._returns[:] = self._lengths[:] = 0
        self.reset_infos = _by_env(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    @synchronised
    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.native.step(self._actions)
        infos, dones = _by_env(info), terminated | truncated
        self._returns += rewards
        self._lengths += 1
        if dones.any():
            finals = _by_env(info["final_info"])
            for row in np.flatnonzero(dones):
                self.reset_infos[row], infos[row] = infos[row], finals[row]
                infos[row]["terminal_observation"] = info["final_obs"][row]
                infos[row]["TimeLimit.truncated"] = bool(truncated[row])
                infos[row]["is_success"] = infos[row]["winner"] == infos[row]["player"]
                infos[row]["episode"] = self._end_episode(int(row))
        return observations, rewards.astype(np.float32), dones, infos

    def _end_episode(self, row: int) -> dict[str, float]:
        seconds = round(time.time() - self._made_at, 6)
        episode = {"r": float(self._returns[row]), "l": int(self._lengths[row]), "t": seconds}
        self._returns[row] = self._lengths[row] = 0
        return episode

    def action_masks(self) -> NDArray[np.bool_]:
        return self.native.action_masks()

    def bot_actions(self, bot: Any) -> NDArray[np.int64]:
        """What a compiled bot would do in each learner's seat."""
        return self.native.bot_actions(bot)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """What this method of a single env would return, for each env at `indices`."""
        envs = SubEnvs(self.native, indices)
        results = envs.call(method_name, *args, **keywords)
        if method_name == "reset":
            for row in envs.with_partners():
                self._returns[row] = self._lengths[row] = 0
        return results

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return SubEnvs(self.native, indices).get(attr_name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Give each env at `indices` this one value. So a list of maps or opponents is a pool."""
        envs = SubEnvs(self.native, indices)
        envs.set(attr_name, [value] * len(envs.rows))
        self.render_mode = self.native.render_mode

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")

    def close(self) -> None:
        self.native.close()


def _forwarded(name: str) -> property:
    return property(lambda env: getattr(env.native, name), lambda env, new: env.set_attr(name, new))


# Otherwise an option that is assigned would become an attribute that nothing reads.
for _name in {*OPTIONS, "map_names", "opponent_names"} - {"step", "render_mode"}:
    setattr(MicroRTSVecEnv, _name, _forwarded(_name))


def _by_env(info: dict[str, Any]) -> list[dict[str, Any]]:
    """A vector env's `info` as a dict for each env."""
    rewards = reward_keys(info)
    keys = (*KEYS, *rewards)
    columns = [*(info[key].tolist() for key in KEYS), *(info[key] for key in rewards)]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
