"""What the three envs have in common."""

from typing import Any

from gymnasium.error import ResetNeeded

from microrts_env.encoding.encoding import Encoding
from microrts_env.envs.batch import Batch
from microrts_env.envs.display import FPS, RENDER_MODES
from microrts_env.envs.setting import Setting
from microrts_env.native.buffers import Buffer
from microrts_env.support.checks import checked_seed

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FPS}


class BatchEnv:
    _setting: Setting
    _batch: Batch
    _is_playing = False

    @property
    def encoding(self) -> Encoding:
        """The layout and its options. A policy needs it to play outside the env."""
        return self._setting.encoding

    @property
    def max_cycles(self) -> int:
        return self._batch.max_cycles

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        self._batch.max_cycles = cycles

    def _require_playing(self) -> None:
        if not self._is_playing:
            raise ResetNeeded("call reset() before step(), and again once the episode is over")

    def _check_strictly(self, index: int, player: int, action: Buffer) -> None:
        if self._setting.strict:
            self.encoding.to_orders(self._batch.game(index), player, action, strict=True)

    def _draw(self, index: int, player: int | None) -> Any:
        """Under fog, a learner against an opponent is shown its own view."""
        if self._setting.render_mode is None:
            return None
        return self._setting.display.render(
            self._batch.game(index), player if self.encoding.fog else None
        )

    def _show_to_human(self, player: int | None) -> None:
        if self._setting.render_mode == "human":
            self._draw(0, player)

    def close(self, **_: Any) -> None:
        if hasattr(self, "_batch"):  # some Gymnasium versions close an env whose __init__ raised
            self._batch.close()
            self._setting.display.close()


def optional_seed(seed: Any) -> int | None:
    return None if seed is None else checked_seed(seed)
