"""Saved policies: a convolutional or a unit network's weights, with its encoding."""

from typing import Any

from microrts_env.encoding.encoding import Encoding
from microrts_env.formats.documents import Node
from microrts_env.formats.files import PathLike, failure
from microrts_env.formats.unit_tables import read_rules, rules_fields
from microrts_env.networks.array_files import read_arrays, read_members, write_arrays
from microrts_env.networks.convolutional import Network
from microrts_env.networks.unit_network import UnitNetwork, layers_from
from microrts_env.support.checks import one_of

_MAX_BYTES = 256 * 2**20
_KIND = "microrts_policy"
_VERSION = 2
_NUMBERS = "width", "height", "wait", "max_units"
_FLAGS = "fog", "mirror"


def save_network(network: Network | UnitNetwork, path: PathLike) -> None:
    heading = {"version": _VERSION, **_encoding_fields(network.encoding)}
    if isinstance(network, Network):
        heading["dilations"] = network.dilations
    else:
        heading["network"] = "unit"
        heading["learned_under"] = [rules_fields(rules) for rules in network.learned_under]
    write_arrays(path, _KIND, heading, network.weights, compresses=True)


def load_network(path: PathLike) -> Network | UnitNetwork:
    members = read_members(path, _MAX_BYTES)
    if "policy.pth" in members:
        raise failure(
            str(path),
            "",
            "it is a Stable-Baselines3 model, and loading one runs the code in it. If you "
            "trust it, add unpickle=true; or save it with microrts_env.sb3.save_policy",
        )
    what = "a policy saved by `microrts train` or microrts_env.sb3.save_policy"
    heading, arrays = read_arrays(members, str(path), _KIND, what)
    with heading.explaining():
        encoding = _read_encoding(heading)
        if not heading.has("network"):
            return Network(encoding, heading.json_list("dilations"), arrays)
        one_of("kind of network", heading.text("network"), ["unit"])
        learned_under = [read_rules(node) for node in heading.items("learned_under", "")]
        return UnitNetwork(encoding, layers_from(arrays), learned_under)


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
