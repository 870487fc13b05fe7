"""A game in words, as one player knows it, for a language model to read. See docs/text.md."""

from microrts_env.formats.text_grids import FREE, WALL, symbols
from microrts_env.model.action import ActionKind, target_of
from microrts_env.model.game import Game
from microrts_env.model.internal import due_cycles, status_of
from microrts_env.model.rules import Rules, UnitType
from microrts_env.model.unit import Unit

_UNSEEN = "?"
_RULES = """\
Rules of microRTS:
- Two players gather resources, build and fight on a grid. A player with no units left loses.
- Time runs in cycles, and both players act at once. An action that has begun always finishes.
- A cell holds one unit. Units step up, down, left or right, and not through walls or other units.
- A harvester takes a load from a mine beside it, and delivers it to a stockpile of its own side \
beside it. That adds the load to the bank. An empty mine disappears.
- A unit makes another on a free cell beside it. The cost is set aside when that begins, and paid \
when it ends.
- Range and sight are straight-line distances, and walls block neither. An attack hits whatever is \
on its cell when it ends, so a target can step away. Nothing heals.
- Two moves or productions that begin in one cycle and need one cell clash: {clash}."""
_CLASHES = {
    "cancel-both": "both are cancelled",
    "cancel-random": "one is cancelled, by chance",
    "cancel-alternating": "the newer and the older are cancelled in turn",
}
_ACTIVITIES = {
    ActionKind.WAIT: "waiting",
    ActionKind.MOVE: "moving to {cell}",
    ActionKind.HARVEST: "harvesting at {cell}",
    ActionKind.DELIVER: "delivering to {cell}",
    ActionKind.PRODUCE: "making {made} at {cell}",
    ActionKind.ATTACK: "attacking {cell}",
}


def describe(game: Game, player: int, fog: bool, rules: bool) -> str:
    """A view is always described as under fog."""
    fog = fog or status_of(game).unseen != 0
    known = game.view(player) if fog else game
    parts = [_rules_text(game.rules)] if rules else []
    parts += _status(known, player, fog), _board(known, player, fog)
    due, where = due_cycles(known), " in sight" if fog else ""
    sides = {player: "Your units", 1 - player: f"Enemy units{where}", -1: f"Mines{where}"}
    for owner, title in sides.items():
        lines = [_unit_line(known, u, due.get(u.id)) for u in known.units if u.owner == owner]
        parts.append("\n".join([f"{title}:", *lines]) if lines else f"{title}: none")
    return "\n\n".join(parts)


def unit_label(unit: Unit) -> str:
    return f"{unit.type} {unit.id} at ({unit.x}, {unit.y})"


def _status(game: Game, player: int, fog: bool) -> str:
    limit = f", and the game is a draw at cycle {game.max_cycles}" if game.max_cycles else ""
    text = f"Cycle {game.time}{limit}. You are player {player}. "
    text += f"Your bank holds {game.banks[player]}"
    if committed := status_of(game).committed[player]:
        text += f", of which {committed} is set aside for what is being made"
    text += "." if fog else f". The enemy's holds {game.banks[1 - player]}."
    if game.done:
        outcomes = {None: "it is a draw", player: "you have won", 1 - player: "you have lost"}
        text += f" The game is over: {outcomes[game.winner]}."
    return text


def _board(game: Game, player: int, fog: bool) -> str:
    letters = symbols(game.rules)
    cells = [[FREE] * game.width for _ in range(game.height)]
    if fog:
        cells = [[FREE if seen else _UNSEEN for seen in row] for row in game.visible(player)]
    for x, y in game.map.walls:
        cells[y][x] = WALL
    for unit in game.units:
        letter = letters[unit.type]
        cells[unit.y][unit.x] = letter.lower() if unit.owner == 1 - player else letter
    key = [f"{FREE} free", f"{WALL} wall", *([f"{_UNSEEN} unseen"] if fog else [])]
    key += [f"{letter} {name}" for name, letter in letters.items()]
    width, margin = len(str(game.width - 1)), len(str(game.height - 1))
    rows = [("", range(game.width)), *enumerate(cells)]
    return "\n".join(
        [
            f"The map is {game.width} wide and {game.height} high. A cell is (x, y), from (0, 0) "
            "at the top left; x runs right and y down.",
            f"Key: {', '.join(key)}. Your units are in upper case, the enemy's in lower case.",
            *(["You know every wall, but not what stands on an unseen cell."] if fog else []),
            *(f"{y:>{margin}}" + "".join(f" {c:>{width}}" for c in row) for y, row in rows),
        ]
    )


def _unit_line(game: Game, unit: Unit, due: int | None) -> str:
    kind = game.rules.unit_type(unit.type)
    if kind.is_resource:
        return f"- {unit_label(unit)}, holds {unit.resources}"
    load = f", carrying {unit.resources}" if unit.resources else ""
    doing = "idle"
    if action := unit.action:
        cell = target_of(action, unit.x, unit.y)
        doing = _ACTIVITIES[action.kind].format(cell=cell, made=action.unit_type)
        doing += f" until cycle {due}"
    return f"- {unit_label(unit)}, hp {unit.hp}/{kind.hp}{load}, {doing}"


def _rules_text(rules: Rules) -> str:
    table = [f"- {kind.name}: {'; '.join(_figures(kind))}" for kind in rules.unit_types]
    return "\n".join([_RULES.format(clash=_CLASHES[rules.conflicts]), "", "Unit types:", *table])


def _figures(kind: UnitType) -> list[str]:
    if kind.is_resource:
        return ["a mine, which belongs to nobody"]
    figures = [f"costs {kind.cost}", f"made in {kind.produce_time} cycles", f"hp {kind.hp}"]
    figures.append(f"sight {kind.sight}")
    figures.append(f"a step takes {kind.move_time} cycles" if kind.can_move else "cannot move")
    if kind.can_attack:
        spread = f" to {kind.max_damage}" if kind.max_damage > kind.min_damage else ""
        figures.append(
            f"deals {kind.min_damage}{spread} damage at range {kind.attack_range} "
            f"in {kind.attack_time} cycles"
        )
    if kind.can_harvest:
        figures.append(
            f"harvests {kind.harvest_amount} in {kind.harvest_time} cycles "
            f"and delivers in {kind.move_time}"
        )
    if kind.is_stockpile:
        figures.append("is a stockpile")
    if kind.produces:
        figures.append(f"makes {', '.join(kind.produces)}")
    return figures
