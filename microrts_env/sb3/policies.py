"""Two policies for MaskablePPO, and the distribution over idle units' choices that they share."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from microrts_env.encoding.encoding import Encoding, codec_of
from microrts_env.networks.trainable import UnitModule
from microrts_env.support.checks import MAX_SIDE, whole

_FORBIDDEN = -1e8

# The options of SB3's own policies that mean nothing to a UnitPolicy.
_UNUSED = {
    "net_arch",
    "activation_fn",
    "ortho_init",
    "share_features_extractor",
    "features_extractor_class",
    "features_extractor_kwargs",
}


class UnitDistribution:
    """One batched distribution over the choices of the idle units, and of no other actor.

    `masks` is (batch, cells, choices). `logits_of(rows, cells)` is asked only for units.
    """

    def __init__(
        self,
        masks: Tensor,
        part_sizes: Sequence[int],
        logits_of: Callable[[Tensor, Tensor], Tensor],
    ) -> None:
        self._part_sizes = part_sizes
        self._shape = (*masks.shape[:2], len(part_sizes))
        has_choice = masks.sum(dim=2) > len(part_sizes)
        self._rows, self._cells = has_choice.nonzero(as_tuple=True)
        allowed = masks[self._rows, self._cells] > 0
        logits = logits_of(self._rows, self._cells).masked_fill(~allowed, _FORBIDDEN)
        widest = max(part_sizes)
        padded = [
            torch.nn.functional.pad(part, (0, widest - part.shape[1]), value=_FORBIDDEN)
            for part in logits.split(list(part_sizes), dim=1)  # type: ignore[no-untyped-call]
        ]
        self._log_probs = torch.stack(padded, dim=1).log_softmax(dim=2)

    def _sum_by_row(self, values: Tensor) -> Tensor:
        return values.new_zeros(self._shape[0]).index_add(0, self._rows, values.sum(dim=(1, 2)))

    def get_actions(self, deterministic: bool = False) -> Tensor:
        scores = self._log_probs.detach()
        if not deterministic:
            # The highest score plus Gumbel noise is a sample.
            scores = scores - torch.empty_like(scores).exponential_().clamp(min=1e-20).log()
        actions = self._rows.new_zeros(self._shape)
        actions[self._rows, self._cells] = scores.argmax(dim=2)
        return actions.flatten(1)

    def log_prob(self, actions: Tensor) -> Tensor:
        chosen = actions.reshape(self._shape)[self._rows, self._cells].long()
        return self._sum_by_row(self._log_probs.gather(2, chosen[..., None]))

    def log_probabilities(self) -> Tensor:
        """The log-probabilities in the shape of the flat masks; 0 for a cell without a choice."""
        parts = [self._log_probs[:, n, :size] for n, size in enumerate(self._part_sizes)]
        whole = self._log_probs.new_zeros(*self._shape[:2], sum(self._part_sizes))
        return whole.index_put((self._rows, self._cells), torch.cat(parts, dim=1)).flatten(1)

    def entropy(self) -> Tensor:
        return -self._sum_by_row(self._log_probs.exp() * self._log_probs)


class UnitPolicy(MaskableActorCriticPolicy):
    """For the egocentric layout, on maps of any size. `hidden` goes in `policy_kwargs`.

    The value of a state is the mean of those of its idle units.
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        hidden: Sequence[int] = (128, 128),
        **keywords: Any,
    ) -> None:
        encoding = getattr(action_space, "encoding", None)
        if encoding is None or not codec_of(encoding).is_egocentric:
            raise ValueError('UnitPolicy needs a microRTS env with layout="egocentric"')
        if observation_space != encoding.observation_space():
            raise ValueError(
                "UnitPolicy needs the env's own observations: no wrapper may change them"
            )
        if "use_sde" in keywords:
            raise ValueError("UnitPolicy is for sb3_contrib's MaskablePPO, which passes it masks")
        if unused := keywords.keys() & _UNUSED:
            name = min(unused)
            raise ValueError(f"UnitPolicy takes no {name}; `hidden` gives the widths of its layers")
        self.encoding: Encoding = encoding
        self.hidden = list(hidden)
        super().__init__(observation_space, action_space, lr_schedule, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        self.units = UnitModule(self.encoding, self.hidden)
        self.optimizer = _optimizer_for(self, lr_schedule(1))

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stock = super()._get_constructor_parameters()
        return {name: stock[name] for name in stock.keys() - _UNUSED} | {"hidden": self.hidden}

    def _run_network(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The scores of each row, and the value of each state. Only rows in use are worked out."""
        is_used = observations[:, :, -len(self.encoding.rules.unit_types) :].amax(dim=2) > 0
        is_used[:, 0] = True  # without an idle unit, it still has the game's totals
        states, rows = is_used.nonzero(as_tuple=True)
        scores, values = self.units(observations[states, rows])
        by_row = scores.new_zeros(*is_used.shape, scores.shape[1]).index_put((states, rows), scores)
        totals = values.new_zeros(len(is_used)).index_add(0, states, values)
        return by_row, (totals / is_used.sum(dim=1))[:, None]

    def _distribution(self, scores: Tensor, masks: Any) -> UnitDistribution:
        if masks is None:
            raise ValueError("UnitPolicy needs action_masks")
        masks = torch.as_tensor(masks, device=scores.device).reshape(scores.shape)
        return UnitDistribution(masks, scores.shape[2:], lambda states, rows: scores[states, rows])

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self._run_network(obs)
        distribution = self._distribution(scores, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self._run_network(obs)
        distribution = self._distribution(scores, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return self._distribution(self._run_network(obs)[0], action_masks)

    def predict_values(self, obs: Any) -> Tensor:
        return self._run_network(obs)[1]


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
        own_shape = codec_of(encoding).observation_shape
        self.frames, self._stacked_last = _stacking(observation_space.shape, own_shape)
        if "use_sde" in keywords:
            raise ValueError("ConvPolicy is for sb3_contrib's MaskablePPO, which passes it masks")
        self.encoding: Encoding = encoding
        self.channels = whole("channels", channels, 1, 4096)
        self.dilations = [whole("a dilation", step, 1, MAX_SIDE) for step in dilations]
        super().__init__(observation_space, action_space, lr_schedule, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        codec, width = codec_of(self.encoding), self.channels
        self._part_sizes = codec.part_sizes.tolist()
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
            scale, offset, _ = map(codec.along_features, codec.byte_levels)
            self.register_buffer("scale", torch.tensor(scale), persistent=False)
            self.register_buffer("offset", torch.tensor(offset), persistent=False)
        self.optimizer = _optimizer_for(self, lr_schedule(1))

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"channels": self.channels, "dilations": self.dilations}
        return super()._get_constructor_parameters() | own

    def _planes(self, observations: Any) -> Tensor:
        """The planes of all frames, oldest first. Bytes are put on the scale of floats."""
        shape, frames = codec_of(self.encoding).observation_shape, observations.float()
        if self._stacked_last:
            frames = frames.reshape(-1, *shape[:-1], self.frames, shape[-1]).movedim(-2, 1)
        frames = frames.reshape(-1, self.frames, *shape)
        if self.encoding.compact:
            frames = (frames - self.offset) / self.scale
        if self.encoding.layout == "gridnet":
            frames = frames.movedim(-1, 2)
        return frames.flatten(1, 2)

    def _run_network(self, observations: Any) -> tuple[Tensor, Tensor]:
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
        cells, summary = self._run_network(obs)
        distribution = self._distribution(cells, summary, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, self.judge(summary), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        cells, summary = self._run_network(obs)
        distribution = self._distribution(cells, summary, action_masks)
        return self.judge(summary), distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return self._distribution(*self._run_network(obs), action_masks)

    def predict_values(self, obs: Any) -> Tensor:
        return self.judge(self._run_network(obs)[1])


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


def _optimizer_for(policy: Any, learning_rate: float) -> torch.optim.Optimizer:
    return policy.optimizer_class(policy.parameters(), lr=learning_rate, **policy.optimizer_kwargs)
