"""Trained models: saving one without code, and letting one act."""

import inspect
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.save_util import load_from_zip_file

from microrts_env.encoding.encoding import Mask, Observation
from microrts_env.encoding.network import Network
from microrts_env.formats.files import PathLike, as_path
from microrts_env.sb3.policy import ConvPolicy


def save_policy(model: Any, path: PathLike) -> None:
    """Write a model's ConvPolicy, with its layout, as a `.npz` that runs no code on loading."""
    policy = getattr(model, "policy", model)
    if not isinstance(policy, ConvPolicy):
        raise TypeError("save_policy takes a model with a ConvPolicy; for others, use model.save")
    weights = {name: value.cpu().numpy() for name, value in policy.state_dict().items()}
    Network(policy.encoding, policy.dilations, weights).save(path)


def unpickle_model(path: PathLike) -> Any:
    """Runs whatever code the file holds."""
    with as_path(path).open("rb") as file:
        data = load_from_zip_file(file, device="cpu")[0] or {}
        is_maskable = "action_masks" in inspect.signature(data["policy_class"].predict).parameters
        return (MaskablePPO if is_maskable else PPO).load(file, device="cpu")


def predict(
    model: Any, observation: Observation, mask: Mask, random: np.random.Generator | None
) -> Any:
    """Sample an action, leaving torch's global generator as it was; or take the likeliest."""
    takes_masks = "action_masks" in inspect.signature(model.predict).parameters
    masks = {"action_masks": mask.view(np.bool_)} if takes_masks else {}
    device = model.device
    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        if random is not None:
            seed = int(random.integers(2**63))
            torch.default_generator.manual_seed(seed)
            if device.type == "cuda":
                torch.cuda.default_generators[device.index or 0].manual_seed(seed)
        return model.predict(observation, deterministic=random is None, **masks)[0]
