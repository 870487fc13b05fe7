"""The calling convention of a user's torch module: how it is made, called, and given weights.

`Net(encoding)` makes one, and `forward(observations)` gives `(logits, values)`.
docs/networks.md has the shapes.
"""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from microrts_env.encoding.encoding import Encoding, codec_of
from microrts_env.encoding.spec import ANY_SIZE
from microrts_env.networks.array_files import MODULE_DTYPES
from microrts_env.networks.outputs import shaped_logits, shaped_values, split_outputs
from microrts_env.support.checks import show

NetworkLike = Callable[[Encoding], nn.Module] | str
"""A module's class, a function from an encoding to a module, or the `module:name` of either."""
Weights = Mapping[str, NDArray[Any]]
_NO_PARAMETER = torch.zeros(0)


def make_module(network: NetworkLike, encoding: Encoding, seed: int = 0) -> nn.Module:
    """A new module, whose first weights follow from the seed. Torch's generator stays as it was."""
    factory = _import_network(network) if isinstance(network, str) else network
    if isinstance(factory, nn.Module) or not callable(factory):
        raise TypeError(
            "network must be a torch module's class, or a function from an encoding to a "
            f"module, not {show(factory)}"
        )
    if not takes_arguments(factory, 1):
        raise TypeError(f"{name_of_network(network)} must take one argument, the encoding")
    with torch.random.fork_rng([]):
        torch.default_generator.manual_seed(seed)
        module: object = factory(encoding)
    if not isinstance(module, nn.Module):
        raise TypeError(f"{name_of_network(network)} gave {show(module)}, and no torch module")
    return module


def name_of_network(network: Any) -> str:
    """Its `module:name`, for messages."""
    if isinstance(network, str):
        return network
    named = network if hasattr(network, "__qualname__") else type(network)
    return f"{named.__module__}:{named.__qualname__}"


def takes_arguments(function: Callable[..., Any], count: int) -> bool:
    """Whether it can be called with so many arguments, as far as its signature tells."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def _import_network(name: str) -> Any:
    if ":" not in name:
        raise ValueError(f"a network is named module:Class, not {show(name)}")
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"cannot import the network {show(name)}: {error}") from error


def run_module(
    module: nn.Module, encoding: Encoding, observations: Tensor | NDArray[Any]
) -> tuple[Tensor, Tensor | None]:
    """Logits of the shape (states, actors, choices), and values of (states, 1 or actors), if any.

    The observations take the module's dtype and device, and are not scaled. In a layout of rows
    they may have any number of those, which is then the number of actors.
    """
    codec, first = codec_of(encoding), next(module.parameters(), _NO_PARAMETER)
    states = len(observations)
    actors = observations.shape[1] if encoding.layout in ANY_SIZE else codec.actors
    inputs = torch.as_tensor(observations).to(first.device, first.dtype)
    logits, values = split_outputs(module(inputs))
    choices = codec.mask_size // codec.actors
    logits = shaped_logits(_as_tensor("logits", logits), states, actors, choices)
    if values is None:
        return logits, None
    return logits, shaped_values(_as_tensor("values", values), states, actors)


def _as_tensor(what: str, given: Any) -> Tensor:
    try:
        return given if isinstance(given, Tensor) else torch.as_tensor(given)
    except (TypeError, ValueError, RuntimeError):
        raise TypeError(
            f"the policy's {what} must be an array or a tensor, not {show(given)}: forward "
            "returns the tuple (logits, values)"
        ) from None


def weights_of(module: nn.Module) -> dict[str, NDArray[Any]]:
    """Copies of its parameters and buffers. NumPy lacks bfloat16, so that becomes float32."""
    weights = {}
    for name, value in module.state_dict().items():
        if not isinstance(value, Tensor):
            raise TypeError(f"{name} of the network is no tensor, and only weights can be saved")
        tensor = value.float() if value.dtype == torch.bfloat16 else value
        weights[name] = tensor.numpy(force=True).copy()
    return weights


def require_storable(weights: Weights) -> None:
    """Refuse weights that a file cannot hold, and a NaN. A mask's buffer may hold an infinity."""
    for name, array in weights.items():
        if array.dtype not in MODULE_DTYPES:
            raise TypeError(f"the weight {show(name)} holds {array.dtype}, which cannot be saved")
        if np.isnan(array).any():
            raise ValueError(f"the weight {show(name)} holds numbers that are not finite (NaN)")


def load_weights(module: nn.Module, weights: Weights) -> None:
    """Replace a module's weights with these, which must have the same names and shapes."""
    own, misfit = module.state_dict(), f"the weights do not fit {name_of_network(module)}"
    for name in sorted(own.keys() - weights.keys()):
        raise ValueError(f"{misfit}: it has {show(name)}, and they do not")
    for name, array in weights.items():
        if name not in own:
            raise ValueError(f"{misfit}: they have {show(name)}, and it does not")
        if not nn.parameter.is_lazy(own[name]) and array.shape != own[name].shape:
            raise ValueError(
                f"{misfit}: {show(name)} has the shape {array.shape}, and it needs "
                f"{tuple(own[name].shape)}"
            )
    require_storable(weights)
    module.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
