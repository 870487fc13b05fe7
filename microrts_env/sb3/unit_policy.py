"""A policy for MaskablePPO with one small network that all units share."""

from collections.abc import Sequence
from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor

from microrts_env.encoding.encoding import Encoding
from microrts_env.networks.trainable import UnitModule
from microrts_env.sb3.distribution import UnitDistribution

_UNUSED = {
    "net_arch",
    "activation_fn",
    "ortho_init",
    "share_features_extractor",
    "features_extractor_class",
    "features_extractor_kwargs",
}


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
        if encoding is None or encoding.layout != "egocentric":
            raise ValueError('UnitPolicy needs a microRTS env with layout="egocentric"')
        if observation_space != encoding.observation_space():
            raise ValueError(
                "UnitPolicy needs the env's own observations: no wrapper may change them"
            )
        if "use_sde" in keywords:
            raise ValueError("UnitPolicy is for sb3_contrib's MaskablePPO, which passes it masks")
        for name in sorted(keywords.keys() & _UNUSED):
            raise ValueError(f"UnitPolicy takes no {name}; `hidden` gives the widths of its layers")
        self.encoding: Encoding = encoding
        self.hidden = list(hidden)
        super().__init__(observation_space, action_space, lr_schedule, **keywords)

    def _build(self, lr_schedule: Any) -> None:
        self.units = UnitModule(self.encoding, self.hidden)
        rate = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **rate, **self.optimizer_kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stock = super()._get_constructor_parameters()
        return {name: stock[name] for name in stock.keys() - _UNUSED} | {"hidden": self.hidden}

    def _look(self, observations: Tensor) -> tuple[Tensor, Tensor]:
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
        scores, values = self._look(obs)
        distribution = self._distribution(scores, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self._look(obs)
        distribution = self._distribution(scores, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return self._distribution(self._look(obs)[0], action_masks)

    def predict_values(self, obs: Any) -> Tensor:
        return self._look(obs)[1]
