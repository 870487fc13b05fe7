"""Experiments 4 and 5: round robins between planners, at several budgets."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

from agents.arena.tally import Tally, tally_of
from agents.experiments.design import EIGHT_MAPS, MEDIUM_MAPS, SMALL_MAPS, Size, even_rounds
from agents.experiments.own_strategies import OwnStrategy
from agents.experiments.report import Panel, Point, Report, Table, in_percent, win_ratio_point
from agents.experiments.trials import GAME, Findings, Trial

LARGE_MAP = "12x12-6base"
"""It is reported alone, so it gets twice the games."""

Field = Mapping[str, str]
"""The agents of one round robin, by label."""
Contrast = tuple[Collection[str], Collection[str]]
"""Two groups of agents, whose games against each other test one claim."""
Winners = dict[Trial, int | None]


class RoundRobins:
    def __init__(
        self,
        title: str,
        views: Mapping[str, tuple[Field, tuple[str, ...]]],
        contrasts: Mapping[str, Contrast],
        full: Size,
    ) -> None:
        """Each view is a field on some maps, and makes one panel."""
        self.title, self._views, self._contrasts, self.full = title, views, contrasts, full
        self.quick = Size(1, (10, 30), ("8x8-1base", "8x8-2base"))

    def with_strategies(self, strategies: Sequence[OwnStrategy]) -> "RoundRobins":
        more = {label: spec for own in strategies for label, spec in own.planners.items()}
        views = {title: ({**field, **more}, maps) for title, (field, maps) in self._views.items()}
        return RoundRobins(self.title, views, self._contrasts, self.full)

    def trials(self, size: Size, seed: int) -> Iterator[Trial]:
        """A repeat is a game from each seat."""
        pairs = {pair: None for field, _ in self._views.values() for pair in _pairs(field)}
        for repeat in range(size.repeats):
            for budget, name, pair in itertools.product(size.budgets, size.maps, pairs):
                for number in (2 * repeat, 2 * repeat + 1) if name == LARGE_MAP else (repeat,):
                    yield Trial(GAME, *pair, name, budget, number, seed)

    def report(self, findings: Findings) -> Report:
        report = Report([], [])
        for title, (field, maps) in self._views.items():
            if games := _even_games(findings, field, maps):
                played = {trial.map for winners in games.values() for trial in winners}
                if len(played) < len(maps):
                    title += f" ({len(played)} of {len(maps)})"
                sides = {label: ({spec}, field.values()) for label, spec in field.items()}
                series, contrasts = _scores(games, sides), _scores(games, self._contrasts)
                report.panels.append(Panel(title, "playouts a cycle", "win ratio", series))
                report.tables.append(_table(title, games, series | contrasts))
        return report


def _pairs(field: Field) -> list[tuple[str, str]]:
    return list(itertools.permutations(field.values(), 2))


def _even_games(findings: Findings, field: Field, maps: tuple[str, ...]) -> dict[int, Winners]:
    """By budget, the winners of this field's complete rounds on these maps."""
    pairs = set(_pairs(field))
    ours = {
        t: f for t, f in findings.items() if t.kind == GAME and t.map in maps and t.players in pairs
    }
    return {
        budget: {trial: finding.value for trial, finding in found.items()}
        for budget, found in even_rounds(ours, len(pairs)).items()
    }


def _scores(games: dict[int, Winners], sides: Mapping[str, Contrast]) -> dict[str, list[Point]]:
    def point(budget: int, contrast: Contrast) -> Point:
        return win_ratio_point(budget, tally_between(games[budget], *contrast))

    return {label: [point(budget, side) for budget in games] for label, side in sides.items()}


def tally_between(winners: Winners, ours: Collection[str], theirs: Collection[str]) -> Tally:
    """The results of one group of agents in its games against another."""
    return tally_of(
        (seat, winner, False)
        for trial, winner in winners.items()
        for seat, (own, other) in enumerate((trial.players, trial.players[::-1]))
        if own in ours and other in theirs
    )


def _table(title: str, games: dict[int, Winners], scores: dict[str, list[Point]]) -> Table:
    return Table(
        f"Win ratio in %, with its 95% interval: {title}",
        ["playouts a cycle", *(f"{budget:,}" for budget in games)],
        [
            ["games", *(f"{len(winners):,}" for winners in games.values())],
            *([label, *map(in_percent, points)] for label, points in scores.items()),
        ],
    )


def _named(*names: str) -> Field:
    return {name: name for name in names}


def _two_phase(fraction: float) -> Field:
    return {
        name: f"{name}:first_fraction={fraction}" for name in ("two-phase-mc", "two-phase-mcts")
    }


_GREEDY, _NAIVE = ("greedy-mc", "greedy-mcts"), ("naive-mc", "naive-mcts")
_SIX = _named(*_GREEDY, "lsi", *_NAIVE, "ucb1-fpu-mcts")
_TWO_PHASE = [spec for fraction in (0.25, 0.5) for spec in _two_phase(fraction).values()]

BUDGETS = RoundRobins(
    "Round robins",
    {
        "all maps": (_SIX, EIGHT_MAPS),
        "8x8 maps": (_SIX, SMALL_MAPS),
        "12x12 maps": (_SIX, MEDIUM_MAPS),
        LARGE_MAP: (_SIX, (LARGE_MAP,)),
    },
    {
        "naïve against ε-greedy": (_NAIVE, _GREEDY),
        "naïve against LSI": (_NAIVE, ["lsi"]),
        "MC against MCTS": (("greedy-mc", "naive-mc"), ("greedy-mcts", "naive-mcts")),
    },
    Size(10, (500, 1000, 2000, 3000, 4000, 5000), (*EIGHT_MAPS, LARGE_MAP)),
)
SMALL_BUDGETS = RoundRobins(
    "Round robins with small budgets",
    {
        f"first phase {fraction:.0%}": (
            {**_named(*_GREEDY, "lsi"), **_two_phase(fraction)},
            EIGHT_MAPS,
        )
        for fraction in (0.25, 0.5)
    },
    {"two-phase against the rest": (_TWO_PHASE, (*_GREEDY, "lsi"))},
    Size(10, (100, 200, 500, 1000, 2000), EIGHT_MAPS),
)
