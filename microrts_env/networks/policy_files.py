"""Saved policies, of either kind of network."""

from microrts_env.formats.files import PathLike, failure
from microrts_env.formats.unit_tables import read_rules, rules_fields
from microrts_env.networks.array_files import read_arrays, read_members, write_arrays
from microrts_env.networks.convolutional import Network
from microrts_env.networks.headings import encoding_fields, read_encoding
from microrts_env.networks.unit_network import UnitNetwork, layers_from
from microrts_env.support.checks import one_of

MAX_POLICY_BYTES = 256 * 2**20
_KIND = "microrts_policy"


def save_network(network: Network | UnitNetwork, path: PathLike) -> None:
    heading = encoding_fields(network.encoding)
    if isinstance(network, Network):
        heading |= {"dilations": network._dilations}
    else:
        heading |= {
            "network": "unit",
            "learned_under": list(map(rules_fields, network.learned_under)),
        }
    write_arrays(path, _KIND, heading, network._weights, compresses=True)


def load_network(path: PathLike) -> Network | UnitNetwork:
    members = read_members(path, MAX_POLICY_BYTES)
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
        encoding = read_encoding(heading)
        if not heading.has("network"):
            return Network(encoding, heading.json_list("dilations"), arrays)
        one_of("kind of network", heading.text("network"), ["unit"])
        learned_under = [read_rules(node) for node in heading.items("learned_under", "")]
        return UnitNetwork(encoding, layers_from(arrays), learned_under)
