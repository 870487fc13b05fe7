"""A tournament's agents: their names, their descriptions in its file, and their pickles.

Names and descriptions are stored, and seed the games, so their text must never change. It has the
names of classes and options, and no module's.
"""

import copy
import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import cloudpickle

from agents.arena.tournaments.identity import Digester, is_ours, is_users_own
from agents.bandits import UserStrategy
from agents.informed.informed_mcts import InformedMCTS, guiding_policy
from agents.java.java_agent import JavaAgent, own_files
from agents.policy import (
    SHIPPED_FILES,
    PolicyAgent,
    as_version,
    is_default,
    is_function,
    model_or_function_of,
    module_network_of,
    network_of,
)
from agents.registry import as_agent
from agents.search.planner import Planner, given_options, programs_of, settings_of
from agents.text.text_agent import TextAgent, ask_of, modules_of_ask
from agents.versions import Versions, versions_of
from microrts_env import Agent, Bot, Game, Script
from microrts_env.bots.agent import compiled_bot_of, compiled_form, spec_of
from microrts_env.bots.lookup import name_of_agent
from microrts_env.bots.scripts.evaluation import Evaluation
from microrts_env.bots.scripts.script import program_of
from microrts_env.bots.scripts.view import check_program
from microrts_env.encoding.encoding import codec_of
from microrts_env.native.user_code.programs import Program
from microrts_env.support.checks import instance, show

Entrants = Sequence[Agent | str] | Mapping[str, Agent | str]
_CONTENTS = " [contents "
_BUILT_IN = Bot, Script, Planner, PolicyAgent, JavaAgent, TextAgent


class Entrant(NamedTuple):
    given: Agent | str
    """As the user wrote it."""
    agent: Agent
    description: str
    """What the file knows it by."""
    packed: bytes
    """Its pickle, for the workers."""
    parts: list[Agent]
    """The agents of ours that it is or holds."""
    versions: Versions


def make_entrant(name: str, given: Agent | str) -> Entrant:
    return _entrant(name, given, as_agent(given))


def _entrant(name: str, given: Agent | str, agent: Agent) -> Entrant:
    packed = pack(name, agent)
    description, parts = _describe(given, agent)
    versions = {name: number for part in parts for name, number in versions_of(part).items()}
    return Entrant(given, agent, description, packed, parts, versions)


def with_other_policies(name: str, entrant: Entrant) -> Iterator[Entrant]:
    """If it holds the shipped policy by default, the entrant with each other version of that."""
    defaults = [p for p in map(_policy_in, entrant.parts) if p and is_default(p)]
    others = SHIPPED_FILES.keys() - {entrant.versions.get("policy")} if defaults else ()
    for version in sorted(others, reverse=True):
        swaps = {id(policy): as_version(policy, version) for policy in defaults}
        agent = copy.deepcopy(entrant.agent, swaps)  # which takes these for copies already made
        yield _entrant(name, entrant.given if isinstance(entrant.given, str) else agent, agent)


def by_name(entrants: Entrants) -> dict[str, Agent | str]:
    """The agents by name. In a list, an agent's name is its text or its `label`."""
    if isinstance(entrants, str):
        raise TypeError("the agents must be a list, or a dict by name, not one string")
    if isinstance(entrants, Mapping):
        named = {instance("an agent's name", name, str): agent for name, agent in entrants.items()}
    else:
        names = [agent if isinstance(agent, str) else label(agent, agent) for agent in entrants]
        named = {}
        for name, agent in zip(names, entrants, strict=True):
            needs_weights = names.count(name) > 1 and _bare_module(agent) is not None
            named[_settings_text(agent, cast(Agent, agent)) if needs_weights else name] = agent
    if len(named) < len(entrants):
        raise ValueError("two agents have the same name; from Python, name them in a dict")
    if len(named) < 2:
        raise ValueError("a tournament needs at least two agents")
    return named


def check_fit(name: str, agent: Agent, map_name: str, start: Game) -> None:
    """Refuse an agent that cannot play this map and these rules, as it would only forfeit."""
    try:
        if policy := _policy_in(agent):
            codec_of(policy.encoding).check_fit(start)
        elif isinstance(agent, Bot):
            compiled_bot_of(agent).check(start.rules)
        elif compiled := compiled_form(agent):
            compiled.check(start.rules)
        else:
            for program in _programs_in(agent):
                check_program(program, start.rules)
    except ValueError as error:
        raise ValueError(f"{show(name)} cannot play on {show(map_name)}: {error}") from None


def label(given: Agent | str, agent: Agent | str) -> str:
    """An agent's name if it was given none, and its whole description in the first release."""
    if isinstance(given, str):
        text = given
    elif isinstance(agent, Bot):
        text = spec_of(agent)
    elif isinstance(agent, JavaAgent | Script | TextAgent):
        text = agent.name
    else:
        options = given_options(agent).items() if isinstance(agent, Planner) else ()
        shown = ", ".join(f"{name}={_shown(name, value)}" for name, value in options)
        text = f"{type(agent).__name__}({shown})"
    policy = _policy_in(agent)
    if policy and (network := network_of(policy)) and _bare_module(agent) is None:
        text += _weights_digest(network.weights.values())
    return text


def _bare_module(agent: object) -> Any:
    """The torch module that an informed-mcts has as its `policy`, if it has one.

    Such an agent's label has never had the weights, so its name gets them only if it needs them.
    """
    policy = given_options(agent).get("policy") if isinstance(agent, InformedMCTS) else None
    return policy if hasattr(policy, "parameters") else None


def _shown(option: str, value: Any) -> Any:
    """An option's value in a label: never an address, which changes, nor a policy's layers."""
    if isinstance(value, Bot | Script | Evaluation | UserStrategy):
        return name_of_agent(value)
    is_plain = " at 0x" in repr(value) or (option == "policy" and hasattr(value, "parameters"))
    return getattr(value, "__name__", type(value).__name__ if is_plain else value)


def _describe(given: Agent | str, agent: Agent) -> tuple[str, list[Agent]]:
    """Text that differs for another agent, as far as we can tell; and the agents of ours in it."""
    parts: list[Agent] = [agent] if isinstance(agent, _BUILT_IN) else []
    return _with_contents(_settings_text(given, agent), agent, _digester(parts.append)), parts


def without_contents(description: str) -> str:
    """As the second release would have written it."""
    return description.rpartition(_CONTENTS)[0] if _CONTENTS in description else description


def _digester(on_built_in: Callable[[Agent], object]) -> Digester:
    def describe(value: Any) -> str | None:
        if isinstance(value, _BUILT_IN):
            on_built_in(value)
            return _with_contents(_settings_text(value, value), value, digester)
        program = getattr(value, "_program", None)
        return program.digest() if isinstance(program, Program) else None

    digester = Digester(describe)
    return digester


def _with_contents(text: str, agent: Any, digester: Digester) -> str:
    """With a digest of what is the user's own in the agent, if anything is."""
    parts = [digester.digest(part) for part in _given_parts(agent)]
    if not isinstance(agent, _BUILT_IN):
        parts.append(digester.digest(agent))
    elif not is_ours(type(agent).__module__):
        parts.append(digester.digest_of_attributes(agent))
    return f"{text}{_CONTENTS}{digester.digest(parts)[:12]}]" if parts else text


def _given_parts(agent: object) -> list[Any]:
    """The functions, models and Java code that one of our agents was given."""
    if isinstance(agent, JavaAgent):
        return [file.read_bytes() for file in own_files(agent)]
    parts: list[Any] = [ask_of(agent)] if isinstance(agent, TextAgent) else []
    if isinstance(agent, Planner) and settings_of(agent).python_evaluates:
        parts.append(settings_of(agent).evaluation)
    if isinstance(agent, Planner) and isinstance(settings_of(agent).policy, PolicyAgent):
        parts.append(settings_of(agent).policy)
    if (policy := _policy_in(agent)) and is_function(policy):
        parts.append(model_or_function_of(policy))
    elif policy and (network := module_network_of(policy)):
        parts.append(network.module)
    return parts


def _settings_text(given: Agent | str, agent: Agent) -> str:
    text, policy = label(given, agent), _policy_in(agent)
    text += "".join(f" [code {program.digest()[:8]}]" for program in _programs_in(agent))
    if policy is None or (policy is agent and is_function(policy)):
        return text
    bare = _bare_module(agent)
    model = model_or_function_of(policy) if bare is None else bare
    if hasattr(module := getattr(model, "policy", model), "state_dict"):
        text += _weights_digest(tensor.cpu().numpy() for tensor in module.state_dict().values())
    is_named = isinstance(given, str) or policy is not agent
    return text if is_named else f"{text} deterministic={policy.deterministic}"


def _programs_in(agent: object) -> list[Program]:
    """The users' functions that the agent is, or is built on."""
    if isinstance(agent, Planner):
        return programs_of(agent)
    return [program] if (program := program_of(agent)) else []


def _policy_in(agent: object) -> PolicyAgent | None:
    """The agent if it is a policy, or the one that guides it."""
    agent = guiding_policy(agent) if isinstance(agent, InformedMCTS) else agent
    return agent if isinstance(agent, PolicyAgent) else None


def _weights_digest(arrays: Iterable[Any]) -> str:
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays))
    return f" [weights {digest.hexdigest()[:8]}]"


def pack(name: str, agent: Agent) -> bytes:
    """Pickle an agent with the user's own modules, since a worker may share no disk with us."""
    parts: list[Any] = [type(agent)]
    if isinstance(agent, Planner):
        parts.append(settings_of(agent).evaluation)
    elif isinstance(agent, PolicyAgent):
        parts.append(model_or_function_of(agent))
    if (policy := _policy_in(agent)) and (network := module_network_of(policy)):
        parts += map(type, getattr(network.module, "modules", tuple)())
    names = {getattr(part, "__module__", "") for part in parts}
    names = names.union(*(program.modules() for program in _programs_in(agent)))
    if isinstance(agent, TextAgent):
        names |= modules_of_ask(agent)
    modules = {sys.modules.get(name) for name in names}
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [m for m in modules if m and is_users_own(m) and m.__name__ not in registered]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(agent))
    except Exception as error:
        raise TypeError(
            f"{name} cannot be sent to a worker: {error}. Open such things in reset, not __init__"
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
