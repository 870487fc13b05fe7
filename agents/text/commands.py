"""Turns an answer into standing orders, and those back into words."""

from agents.text.grammar import Command, candidates, may_be_meant_as_command, parse
from microrts_env import Unit
from microrts_env.bots.scripts import view
from microrts_env.bots.scripts.commander import Commander
from microrts_env.bots.scripts.me import Me
from microrts_env.bots.scripts.turn import ANY_TARGET, BUILD, KEEP_AWAY, PAUSE, TRAIN
from microrts_env.render.description import unit_label
from microrts_env.support.checks import show

MAX_ANSWER = 200_000
"""In characters, after the model's reasoning."""
_END_OF_REASONING = "</think>"


def obey(commander: Commander, answer: str) -> list[str]:
    """Give the answer's orders. Return a line for each refused command, with the reason."""
    answer = answer.rpartition(_END_OF_REASONING)[2]
    if len(answer) > MAX_ANSWER:
        return [f"the whole answer: it has more than {MAX_ANSWER} characters"]
    refusals: list[str] = []
    ignored: list[str] = []
    taken: dict[int, str] = {}
    with commander.giving_orders() as me:
        units = {unit.id: unit for side in (me.units(), me.enemies(), me.mines()) for unit in side}
        for text in candidates(answer):
            try:
                if command := parse(text, commander.game.rules):
                    _give(commander, me, units, command)
                    if earlier := taken.get(command.unit_id):
                        refusals.append(
                            f"{show(earlier)}: a later command for the unit replaced it"
                        )
                    taken[command.unit_id] = text
                elif may_be_meant_as_command(text):
                    ignored.append(f"{show(text)}: it is not in the form of a command")
            except ValueError as reason:
                refusals.append(f"{show(text)}: {reason}")
    if answer.strip() and not (taken or refusals):
        return ["the whole answer: no line of it is a command"]
    return refusals + ignored


def _give(commander: Commander, me: Me, units: dict[int, view.Unit], command: Command) -> None:
    """A ValueError says why not. It is the same for a hidden unit as for one that never was."""
    verb, unit_id, numbers, unit_type = command
    if (unit := units.get(unit_id)) is None or not unit.is_own:
        raise ValueError(f"you have no unit with the id {unit_id}")
    if verb in ("attack", "harvest") and numbers:
        is_taken = _aim(commander, me, units, command)
    else:
        # The verbs are those of `FORMS`, which are named after the methods.
        is_taken = getattr(me, verb)(unit, *_arguments(verb, numbers, unit_type))
    if not is_taken:
        raise ValueError(me.refusal)


def _arguments(verb: str, numbers: tuple[int, ...], unit_type: str) -> tuple[object, ...]:
    if verb == "keep_away":
        return None, *numbers  # from any enemy
    return (unit_type, *numbers) if unit_type else numbers


def _aim(commander: Commander, me: Me, units: dict[int, view.Unit], command: Command) -> bool:
    """Attack or harvest a target that is given by its id or its cell, and seen or remembered."""
    unit, numbers, is_attack = units[command.unit_id], command.numbers, command.verb == "attack"
    known = (*commander.game.units, *commander.landmarks.values())
    target = next((u for u in known if numbers in ((u.id,), (u.x, u.y))), None)
    is_wanted = target is not None and target.owner == (1 - me.player if is_attack else -1)
    if is_attack and len(numbers) == 2 and not is_wanted:
        return me.attack_move(unit, *numbers)
    if target is None or not is_wanted:
        where = f"at {numbers}" if len(numbers) == 2 else f"with the id {numbers[0]}"
        raise ValueError(f"you know of no {'enemy' if is_attack else 'mine'} {where}")
    is_taken = (me.attack if is_attack else me.harvest)(unit, units.get(target.id))
    if is_taken and target.id not in units:
        order = commander.order_of(unit.id)._replace(cell=(target.x, target.y), target_id=target.id)
        commander.set_order(unit.id, order)
    return is_taken


def standing_orders(commander: Commander) -> list[str]:
    """A line for each of the player's units, with its order as a command."""
    lines = []
    with commander.giving_orders() as me:
        for unit in me.units():
            order, words = commander.order_of(unit.id), [unit.order, unit.id]
            if order.kind in (TRAIN, BUILD):
                words.append(commander.game.rules.unit_types[order.detail].name)
            if order.kind in (KEEP_AWAY, PAUSE):
                words.append(order.detail)
            elif unit.order == "attack":
                words += [] if order.target_id == ANY_TARGET else [order.target_id]
            else:
                words += order.cell or ()
            command = "no order" if unit.order == "none" else " ".join(map(str, words))
            lines.append(f"{unit.type} {unit.id} has {command}")
    return lines


def out_of_sight(commander: Commander) -> list[str]:
    """A line for each mine and enemy building that is only remembered."""
    hidden = (u for u in commander.landmarks.values() if commander.game.unit(u.id) is None)
    return list(map(_as_last_seen, hidden))


def _as_last_seen(unit: Unit) -> str:
    state = f"held {unit.resources}" if unit.owner == -1 else f"the enemy's, had hp {unit.hp}"
    return f"{unit_label(unit)}, {state}"
