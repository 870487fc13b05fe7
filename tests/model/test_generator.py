"""The map generators: gates, chokes, islands, distant mines, and the varied maps."""

import hashlib

import pytest

from microrts_env import Game, MapGenerator
from microrts_env.model.varied_maps import unusual_map, varied_map


def reached(board, start, through=()):
    """The cells that can be walked to, and those beside them."""
    blocked = board.walls | {(u.x, u.y) for u in board.units if u.type != "Worker"} - set(through)
    found, edge = {start}, [start]
    while edge:
        x, y = edge.pop()
        for cell in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)):
            if cell not in found and 0 <= cell[0] < board.width and 0 <= cell[1] < board.height:
                found.add(cell)
                edge += [cell] * (cell not in blocked)
    return found


def cells(board, kind, owner):
    return [(unit.x, unit.y) for unit in board.units if (unit.type, unit.owner) == (kind, owner)]


def test_the_released_arguments_give_the_released_maps():
    given = [{}, {"width": 4, "mines": 1}, {"width": 15, "height": 9, "bases": 3, "walls": 0.4}]
    boards = [board for options in given for board in map(MapGenerator(**options), range(40))]
    text = repr([(board.units, sorted(board.walls)) for board in boards])
    assert hashlib.md5(text.encode()).hexdigest() == "9afdd4f2aa82fb35b5c48165ddc7e322"


@pytest.mark.parametrize("seed", range(12))
def test_gates_close_the_way_until_they_are_used_up(seed):
    board = MapGenerator(12, 10, gates=2, gate_resources=3)(seed)
    gates = [(unit.x, unit.y) for unit in board.units if unit.resources == 3]
    (worker,), (base,) = cells(board, "Worker", 0), cells(board, "Base", 1)
    assert len(gates) == 4
    assert base not in reached(board, worker)
    assert reached(board, worker, gates) >= {(unit.x, unit.y) for unit in board.units}
    assert board.walls == {(11 - x, 9 - y) for x, y in board.walls}


@pytest.mark.parametrize("seed", range(12))
def test_one_wall_would_close_a_choke(seed):
    board = MapGenerator(12, chokes=1, walls=0)(seed)
    (worker,), (base,) = cells(board, "Worker", 0), cells(board, "Base", 1)
    free = reached(board, worker) - board.walls - {(unit.x, unit.y) for unit in board.units}
    assert base in reached(board, worker)
    closed = (type(board)(12, 12, board.units, board.walls | {cell}) for cell in free)
    assert any(base not in reached(each, worker) for each in closed)


@pytest.mark.parametrize("seed", range(12))
def test_islands_can_only_be_shot_at(seed):
    board = MapGenerator(12, islands=2, walls=0.2)(seed)
    near = reached(board, cells(board, "Worker", 0)[0])
    posts = near - board.walls - {(unit.x, unit.y) for unit in board.units if unit.type != "Worker"}
    islanders = [unit for unit in board.units if (unit.x, unit.y) not in near]
    assert sorted(unit.owner for unit in islanders) == [0, 0, 1, 1]
    assert all(any((u.x - x) ** 2 + (u.y - y) ** 2 <= 9 for x, y in posts) for u in islanders)


def test_distant_mines_are_far_from_both_homes():
    for board in map(MapGenerator(24, mines=0, distant_mines=3), range(12)):
        bases, mines = (
            cells(board, "Base", 0) + cells(board, "Base", 1),
            cells(board, "Resource", -1),
        )
        assert len(mines) == 6
        assert min(abs(x - a) + abs(y - b) for x, y in mines for a, b in bases) >= 8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gates": -1}, "gates must be"),
        ({"islands": 100}, "islands must be"),
        ({"gate_resources": 3}, "needs gates"),
        ({"width": 4, "mines": 1, "gates": 2, "islands": 2}, "or for a larger map"),
    ],
)
def test_what_cannot_be_made_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        MapGenerator(**options)(0)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("generate", [varied_map, unusual_map])
def test_a_varied_map_is_fair(generate, seed):
    board = generate(seed)
    kinds = [sorted(u.type for u in board.units if u.owner == owner) for owner in (0, 1)]
    assert kinds[0] == kinds[1] != []
    assert 8 <= min(board.width, board.height) <= max(board.width, board.height) <= 32
    assert board == generate(seed)
    assert not Game(board).done


def test_the_varied_maps_are_the_released_ones():
    boards = [generate(seed) for generate in (varied_map, unusual_map) for seed in range(100)]
    text = repr([(board.name, board.units, sorted(board.walls), board.banks) for board in boards])
    assert hashlib.md5(text.encode()).hexdigest() == "f00cf9bdae0a46fb4a9769a16de37db3"
