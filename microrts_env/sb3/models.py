"""Trained models: saving one without code, and letting one act."""

import copy
import inspect
from typing import Any

import cloudpickle
import numpy as np
import torch
from numpy.typing import NDArray
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.save_util import load_from_zip_file

from microrts_env.encoding.encoding import Encoding, Mask, Observation, codec_of
from microrts_env.formats.files import PathLike, as_path
from microrts_env.networks.convolutional import Network
from microrts_env.networks.policy_files import save_network
from microrts_env.sb3.policies import ConvPolicy, UnitDistribution, UnitPolicy


def save_policy(model: Any, path: PathLike) -> None:
    """Write a model's UnitPolicy or ConvPolicy as a `.npz` that runs no code on loading."""
    policy = getattr(model, "policy", model)
    if not isinstance(policy, ConvPolicy | UnitPolicy):
        raise TypeError(
            "save_policy takes a model with a UnitPolicy or ConvPolicy; for others, use model.save"
        )
    if isinstance(policy, ConvPolicy) and policy.frames > 1:
        raise ValueError("a saved policy sees one frame, and this one a stack; use model.save")
    if _normaliser(model):
        raise ValueError("a saved policy cannot hold VecNormalize's statistics; use norm_obs=False")
    encoding = encoding_of(model) or policy.encoding
    if isinstance(policy, UnitPolicy):
        save_network(policy.units.to_network(encoding), path)
    else:
        weights = {name: value.cpu().numpy() for name, value in policy.state_dict().items()}
        save_network(Network(encoding, policy.dilations, weights), path)


def unpickle_model(path: PathLike) -> Any:
    """Load a PPO or MaskablePPO model. This runs whatever code the file holds."""
    with as_path(path).open("rb") as file:
        data = load_from_zip_file(file, device="cpu")[0] or {}
        is_maskable = _takes_masks(data["policy_class"].predict)
        return (MaskablePPO if is_maskable else PPO).load(file, device="cpu")


def encoding_of(model: Any) -> Encoding | None:
    """The encoding of a model's env, which may not be the env that it was made with."""
    encoding = getattr((getattr(model, "env", None) or model).action_space, "encoding", None)
    if (
        encoding is not None
        and model.observation_space.shape != codec_of(encoding).observation_shape
    ):
        raise ValueError(
            "a wrapper reshaped this model's observations. Write a function that does the same "
            "and calls the model, and pass that with encoding=env.encoding"
        )
    return encoding


def frozen_copy(model: Any) -> Any:
    """All that `predict` needs of a model, with weights and statistics that stay as they are."""
    twin = copy.copy(model)
    for name in ("env", "optimizer", "replay_buffer", "rollout_buffer", "_logger"):
        if name in vars(twin):
            setattr(twin, name, None)
    # Not deepcopy, which refuses the results of the last pass that a stock policy keeps.
    if "policy" not in vars(twin):
        return cloudpickle.loads(cloudpickle.dumps(twin))
    twin.policy = frozen_copy(model.policy)
    twin._vec_normalize_env = normaliser = cloudpickle.loads(cloudpickle.dumps(_normaliser(model)))
    if normaliser:  # it drops these when it is pickled, and needs them to be pickled again
        normaliser.class_attributes, normaliser.returns = {}, np.zeros(0)
    return twin


def predict(
    model: Any, observation: Observation, mask: Mask, rng: np.random.Generator | None
) -> Any:
    """Sample an action, leaving torch's global generator as it was; or take the likeliest."""
    masks = {"action_masks": mask.view(np.bool_)} if _takes_masks(model.predict) else {}
    if normaliser := _normaliser(model):
        observation = normaliser.normalize_obs(observation)
    device = model.device
    with torch.random.fork_rng([device] if device.type == "cuda" else []):
        if rng is not None:
            seed = int(rng.integers(2**63))
            torch.default_generator.manual_seed(seed)
            if device.type == "cuda":
                torch.cuda.default_generators[device.index or 0].manual_seed(seed)
        return model.predict(observation, deterministic=rng is None, **masks)[0]


def logits_and_values(
    model: Any, observations: Observation, masks: Mask
) -> tuple[NDArray[np.float32], NDArray[np.float32] | None] | None:
    """A model's logits, flat as a mask is, and values for a batch; None if it has no logits."""
    policy = getattr(model, "policy", model)
    if not hasattr(policy, "get_distribution"):
        return None
    if normaliser := _normaliser(model):
        observations = normaliser.normalize_obs(observations)
    takes_masks = _takes_masks(policy.get_distribution)
    given = {"action_masks": masks.reshape(len(masks), -1).view(np.bool_)} if takes_masks else {}
    with torch.no_grad():
        tensor = policy.obs_to_tensor(observations)[0]
        distribution = policy.get_distribution(tensor, **given)
        if isinstance(distribution, UnitDistribution):
            logits = distribution.log_probabilities()
        else:
            parts = getattr(distribution, "distributions", None) or distribution.distribution
            logits = torch.cat(
                [p.logits for p in (parts if isinstance(parts, list) else [parts])], 1
            )
        values = policy.predict_values(tensor) if hasattr(policy, "predict_values") else None
    return logits.cpu().numpy(), None if values is None else values.cpu().numpy()


def _normaliser(model: Any) -> Any:
    """The model's VecNormalize, if it has one that changes observations."""
    wrapper = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    return wrapper if wrapper is not None and wrapper.norm_obs else None


def _takes_masks(method: Any) -> bool:
    return "action_masks" in inspect.signature(method).parameters
