"""Saved policies: the weights of one of our networks or of a user's module, with the encoding."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from microrts_env.encoding.encoding import Encoding
from microrts_env.formats.documents import Node
from microrts_env.formats.files import PathLike, failure
from microrts_env.formats.unit_tables import read_rules, rules_fields
from microrts_env.model.rules import Rules
from microrts_env.networks.array_files import (
    MODULE_DTYPES,
    OUR_DTYPES,
    read_arrays,
    read_members,
    write_arrays,
)
from microrts_env.networks.convolutional import Network
from microrts_env.networks.unit_network import UnitNetwork, layers_from
from microrts_env.support.checks import one_of, show
from microrts_env.support.extras import needing_extra

if TYPE_CHECKING:  # these import torch
    from microrts_env.networks.module_network import ModuleNetwork
    from microrts_env.networks.modules import NetworkLike

    AnyNetwork = Network | UnitNetwork | ModuleNetwork

_MAX_BYTES = 256 * 2**20
_HEADINGS_BYTES = 2**20  # room for the file's heading, and for each array's
_MAX_ARRAYS = 999  # with the heading, as many files as a zip may have
_KIND = "microrts_policy"
_VERSION = 3
_EARLIER_VERSION = 2  # written where it will do, so that earlier releases can read the file
_MODULE_PREFIX = "module."  # or a weight could have the heading's name, or an argument's of savez
_NUMBERS = "width", "height", "wait", "max_units"
_FLAGS = "fog", "mirror"


def save_network(network: "AnyNetwork", path: PathLike) -> None:
    heading = {"version": _EARLIER_VERSION, **_encoding_fields(network.encoding)}
    if network.encoding.layout == "egocentric-extended":
        heading["version"] = _VERSION
    if isinstance(network, UnitNetwork) and network.remembers:
        heading |= {"version": _VERSION, "remembers": True}
    weights = network.weights
    if isinstance(network, Network):
        heading["dilations"] = network.dilations
    else:
        heading["network"] = "unit"
        heading["learned_under"] = [rules_fields(rules) for rules in network.learned_under]
    if not isinstance(network, Network | UnitNetwork):
        from microrts_env.networks.modules import name_of_network, require_storable

        require_storable(weights)
        _require_within_limits(weights)
        heading |= {"version": _VERSION, "network": "module"}
        heading["class"] = name_of_network(network.module)
        weights = {_MODULE_PREFIX + name: array for name, array in weights.items()}
    write_arrays(path, _KIND, heading, weights, compresses=True)


def load_network(path: PathLike, network: "NetworkLike | None" = None) -> "AnyNetwork":
    """The weights of a user's module need its `network`, since a file never causes an import."""
    members = read_members(path, _MAX_BYTES)
    if "policy.pth" in members:
        raise failure(
            str(path),
            "",
            "it is a Stable-Baselines3 model, and loading one runs the code in it. If you "
            "trust it, add unpickle=true; or save it with microrts_env.sb3.save_policy",
        )
    what = "a policy saved by `microrts train` or microrts_env.sb3.save_policy"
    heading, arrays = read_arrays(members, str(path), _KIND, what, MODULE_DTYPES)
    with heading.explaining():
        encoding = _read_encoding(heading)
        kind, learned_under = "convolutional", []
        if heading.has("network"):
            kind = one_of("kind of network", heading.text("network"), ["unit", "module"])
            learned_under = [read_rules(node) for node in heading.items("learned_under", "")]
        if kind != "module":
            if network is not None:
                raise ValueError(f"it holds a built-in {kind} network, so it takes no network=")
            _require_our_dtypes(arrays)
            if kind == "unit":
                remembers = heading.has("remembers") and heading.flag("remembers")
                return UnitNetwork(encoding, layers_from(arrays), learned_under, remembers)
            return Network(encoding, heading.json_list("dilations"), arrays)
    return _load_module(heading, arrays, network, encoding, learned_under)


def _load_module(
    heading: Node,
    arrays: Mapping[str, NDArray[Any]],
    network: "NetworkLike | None",
    encoding: Encoding,
    learned_under: Sequence[Rules],
) -> "ModuleNetwork":
    if network is None:
        raise heading.error(
            f"it holds the weights of a torch module ({show(heading.text('class'))}) and no code. "
            "Name the module's class too, as network=module:Class"
        )
    with needing_extra("train"):
        from microrts_env.networks.module_network import ModuleNetwork
        from microrts_env.networks.modules import load_weights, make_module

    module = make_module(network, encoding)
    with heading.explaining():
        load_weights(module, {n.removeprefix(_MODULE_PREFIX): a for n, a in arrays.items()})
    return ModuleNetwork(module.eval(), encoding, learned_under, is_frozen=True)


def _require_our_dtypes(arrays: Mapping[str, NDArray[Any]]) -> None:
    for name, array in arrays.items():
        if array.dtype not in OUR_DTYPES:
            raise ValueError(f"{show(name)} holds {array.dtype}, not float32")


def _require_within_limits(weights: Mapping[str, NDArray[Any]]) -> None:
    """Refuse to write a file that could not be read again."""
    size = sum(array.nbytes for array in weights.values())
    if len(weights) > _MAX_ARRAYS or size > _MAX_BYTES - _HEADINGS_BYTES:
        raise ValueError(
            f"the network has {len(weights)} arrays of {size >> 20} MB in all, and a saved policy "
            f"holds at most {_MAX_ARRAYS} of {(_MAX_BYTES - _HEADINGS_BYTES) >> 20} MB"
        )


def _encoding_fields(encoding: Encoding) -> dict[str, Any]:
    names = "layout", *_NUMBERS, *_FLAGS, "compact", "mask"
    fields = {name: getattr(encoding, name) for name in names}
    return {**fields, "rules": rules_fields(encoding.rules)}


def _read_encoding(node: Node) -> Encoding:
    fields: dict[str, Any] = {}
    if node.whole("version") != 1:  # which lacks these two fields
        node.require_version(_VERSION)
        fields |= {"compact": node.flag("compact"), "mask": node.text("mask")}
    fields |= {name: node.whole(name) for name in _NUMBERS}
    fields |= {name: node.flag(name) for name in _FLAGS}
    return Encoding(layout=node.text("layout"), rules=read_rules(node.child("rules")), **fields)
