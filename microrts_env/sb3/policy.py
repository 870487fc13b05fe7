"""A convolutional policy for MaskablePPO."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from microrts_env.encoding.encoding import Encoding
from microrts_env.sb3.distribution import UnitDistribution
from microrts_env.support.checks import MAX_SIDE, whole


class ConvPolicy(MaskableActorCriticPolicy):
    """Residual 3x3 convolutions over the board, for the grid and gridnet layouts.

    `channels` and `dilations` go in `policy_kwargs`. A unit sees 1 + sum(dilations) cells far,
    and a summary of the whole board. Frames may be stacked along a new first axis, or along the
    first or last axis of the observation.
    """

    frames = 1
    _stacked_last = False

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        channels: int = 32,
        dilations: Sequence[int] = (1, 2, 4),
        **keywords: Any,
    ) -> None:
        encoding = getattr(action_space, "encoding", None)
        if encoding is None or encoding.layout not in ("grid", "gridnet"):
            raise ValueError("ConvPolicy needs a microRTS env with the grid or gridnet layout")
        self.frames, self._stacked_last = _stacking(observation_space.shape, encoding._shape)
        if "use_sde" in keywords:
            raise ValueError("ConvPolicy is for sb3_contrib's MaskablePPO, which passes it masks")
        self.encoding: Encoding = encoding
        self.channels = whole("channels", channels, 1, 4096)
        self.dilations = [whole("a dilation", step, 1, MAX_SIDE) for step in dilations]
        super().__init__(observation_space, action_space, lr_schedule, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        width, self._part_sizes = self.channels, self.encoding._part_sizes.tolist()
        self.stem = nn.Conv2d(self.frames * len(self.encoding.feature_names), width, 3, padding=1)
        self.blocks = nn.ModuleList(
            nn.Conv2d(width, width, 3, padding=step, dilation=step) for step in self.dilations
        )
        self.context = nn.Linear(2 * width, width)
        self.choose = nn.Linear(width, sum(self._part_sizes))
        self.judge = nn.Sequential(nn.Linear(2 * width, 64), nn.ReLU(), nn.Linear(64, 1))
        for layer, gain in ((self.stem, 2**0.5), (self.blocks, 1), (self.choose, 0.01)):
            layer.apply(lambda module, gain=gain: self.init_weights(module, gain))  # type: ignore[misc]
        if self.encoding.compact:
            for name, values in zip(("scale", "offset"), self.encoding._levels, strict=False):
                levels = torch.tensor(self.encoding._along_features(values))
                self.register_buffer(name, levels, persistent=False)
        rate = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **rate, **self.optimizer_kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"channels": self.channels, "dilations": self.dilations}
        return super()._get_constructor_parameters() | own

    def _planes(self, observations: Any) -> Tensor:
        """Those of all frames, oldest first. Bytes are put on the scale of the other form."""
        shape, frames = self.encoding._shape, observations.float()
        if self._stacked_last:
            frames = frames.reshape(-1, *shape[:-1], self.frames, shape[-1]).movedim(-2, 1)
        frames = frames.reshape(-1, self.frames, *shape)
        if self.encoding.compact:
            frames = (frames - self.offset) / self.scale
        if self.encoding.layout == "gridnet":
            frames = frames.movedim(-1, 2)
        return frames.flatten(1, 2)

    def _look(self, observations: Any) -> tuple[Tensor, Tensor]:
        """The features of each cell, and a summary of the board."""
        planes = self._planes(observations)
        hidden = self.stem(planes.contiguous(memory_format=torch.channels_last)).relu()
        for block in self.blocks:
            hidden = hidden + block(hidden).relu()
        cells = hidden.permute(0, 2, 3, 1).flatten(1, 2)
        return cells, torch.cat([cells.mean(dim=1), cells.amax(dim=1)], dim=1)

    def _distribution(self, cells: Tensor, summary: Tensor, masks: Any) -> UnitDistribution:
        def logits_of(rows: Tensor, places: Tensor) -> Tensor:
            return self.choose((cells[rows, places] + self.context(summary)[rows]).relu())

        if masks is None:
            raise ValueError(
                "ConvPolicy needs action_masks, which also tell it where its units are"
            )
        masks = torch.as_tensor(masks, device=cells.device).reshape(*cells.shape[:2], -1)
        return UnitDistribution(masks, self._part_sizes, logits_of)

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        cells, summary = self._look(obs)
        distribution = self._distribution(cells, summary, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, self.judge(summary), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        cells, summary = self._look(obs)
        distribution = self._distribution(cells, summary, action_masks)
        return self.judge(summary), distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return self._distribution(*self._look(obs), action_masks)

    def predict_values(self, obs: Any) -> Tensor:
        return self.judge(self._look(obs)[1])


def _stacking(given: tuple[int, ...], own: tuple[int, ...]) -> tuple[int, bool]:
    """How many frames an observation of this shape holds, and whether along its last axis."""
    frames = math.prod(given) // math.prod(own)
    if frames and given in ((frames, *own), (frames * own[0], *own[1:])):
        return frames, False
    if frames and given == (*own[:-1], frames * own[-1]):
        return frames, True
    raise ValueError(
        f"ConvPolicy needs the env's own observations, of shape {own}, or stacks of them: "
        f"no wrapper may reshape them to {given}"
    )
