"""Finds the commands in an answer. It is only ever matched against patterns, and never run."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from microrts_env import Rules
from microrts_env.model.rules import type_names
from microrts_env.support.checks import MAX_ID, unknown

MAX_COMMAND = 300
"""In characters."""


class Form(NamedTuple):
    arguments: str
    counts: tuple[int, ...]
    """How many numbers may follow the unit's id."""
    meaning: str


FORMS = {
    "move": Form("UNIT X Y", (2,), "walk to the cell, or as near as there is room"),
    "attack": Form(
        "UNIT [ENEMY | X Y]",
        (0, 1, 2),
        "chase and hit that enemy, or else always the nearest; with none in sight, explore",
    ),
    "attack_move": Form("UNIT X Y", (2,), "walk to the cell, and fight every enemy on the way"),
    "harvest": Form(
        "UNIT [MINE | X Y]",
        (0, 1, 2),
        "fetch from that mine or the nearest, deliver, and go on doing so",
    ),
    "train": Form("UNIT TYPE", (0,), "make one unit beside this one; the bank must cover it now"),
    "build": Form(
        "UNIT TYPE [X Y]",
        (0, 2),
        "walk to that cell or a sensible one, and build; the bank must cover it now",
    ),
    "keep_away": Form("UNIT [DISTANCE]", (0, 1), "back off from enemies that can attack"),
    "wait": Form("UNIT [CYCLES]", (0, 1), "do nothing at all for a while"),
    "stop": Form("UNIT", (0,), "drop its order; it still hits what is in range"),
}
GRAMMAR = "\n".join(
    [
        "Answer with commands, one on each line and at most one for each unit:",
        *(f"- {verb} {form.arguments}: {form.meaning}" for verb, form in FORMS.items()),
        "UNIT is the id of a unit of yours, ENEMY and MINE are ids too, and TYPE is the name of a "
        "unit type. What is in square brackets may be left out. Units find their own way. An order "
        "lasts until it is done or replaced, so you need not repeat it. Other lines are ignored.",
    ]
)

_NUMBER = r"(?:(?<![0-9])[-\u2212])?[0-9]+(?:\.[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W_0-9]+")
_VERBS = "|".join(sorted(FORMS, key=len, reverse=True)).replace("_", "[-_ ]?")
_VERB = rf"(?P<verb>(?a:{_VERBS}))(?![^\W_])"
_LEAD = re.compile(
    r"[\W_]*(?:[0-9]+[.)]\W*\s\W*)?(?:(?:first|then|next|and|also|finally)\W+)?"
    r"(?:(?:command|order|action|answer)s?\W+)?",
    re.IGNORECASE,
)
_VERB_FIRST = re.compile(rf"{_VERB}(?P<label>.*?)(?P<unit>{_NUMBER})(?P<rest>.*)", re.IGNORECASE)
_UNIT_FIRST = re.compile(
    rf"(?P<label>[^0-9]*)(?P<unit>[0-9]+)\W+(?:(?:command|order|action)\W+)?{_VERB}(?P<rest>.*)",
    re.IGNORECASE,
)
_STARTS_WITH_VERB = re.compile(_VERB, re.IGNORECASE)
_NEXT_COMMAND = re.compile(
    rf"[;,](?=[^\w;,]{{0,9}}(?:(?:command|order|action)\W{{1,9}})?{_VERB})".replace("P<verb>", ":"),
    re.IGNORECASE,
)
_LOOKS_LIKE_COMMAND = re.compile(
    r"([a-z_]+)[ (]+[0-9]+(?:\W+[0-9]+)*(?:\W+[a-z]+)?\W*", re.IGNORECASE
)
_JSON_OBJECT = re.compile(rf'\{{\s*"[^{{}}\[]{{0,{MAX_COMMAND}}}\}}')
_VERB_ANYWHERE = re.compile(rf"\b(?:{_VERBS})s?\b", re.IGNORECASE)
_REMARK = re.compile(r"#(?![0-9])|//|\s[-\u2013\u2014]+\s(?![0-9])|\([^0-9()]*\)\W*$")
_LABELS = frozenset({"unit", "id", "my", "a", "the", "type"})
_FILLERS = _LABELS | {"to", "at", "on", "from", "for", "x", "y", "cell", "position", "target"}
_FILLERS |= {"enemy", "mine", "distance", "cycles"}


class Command(NamedTuple):
    verb: str
    unit_id: int
    numbers: tuple[int, ...]
    unit_type: str
    """For train and build."""


def candidates(answer: str) -> Iterator[str]:
    """The lines without bullets and numbering, and cut in parts where one has several commands."""
    on_one_line = _JSON_OBJECT.sub(lambda found: " ".join(found[0].split()), answer)
    for whole_line in on_one_line.splitlines():
        line = _without_lead(whole_line)
        if _STARTS_WITH_VERB.match(line):
            yield from map(_without_lead, _NEXT_COMMAND.split(line))
        elif line:
            yield line


def _without_lead(line: str) -> str:
    lead = _LEAD.match(line[:MAX_COMMAND])
    return line[lead.end() if lead else 0 :].strip()


def may_be_meant_as_command(prose: str) -> bool:
    """Whether it has a verb and a number."""
    start = prose[:MAX_COMMAND]
    return bool(_VERB_ANYWHERE.search(start) and re.search("[0-9]", start))


def parse(text: str, rules: Rules) -> Command | None:
    """None for prose. A ValueError says what is wrong with something that is meant as a command."""
    try:
        return _parse(text, rules)
    except ValueError:
        if not (remark := _REMARK.search(text[:MAX_COMMAND])):
            raise
        return _parse(text[: remark.start()], rules)


def _parse(text: str, rules: Rules) -> Command | None:
    names, start = _type_pattern(type_names(rules)), text[:MAX_COMMAND]
    if verb_first := _STARTS_WITH_VERB.match(start):
        found, verb = _VERB_FIRST.match(start), _verb(verb_first)
    elif (found := _UNIT_FIRST.match(start)) and _is_label(found["label"], names):
        verb = _verb(found)
    elif stranger := _LOOKS_LIKE_COMMAND.fullmatch(start):
        if _is_label(stranger[1], names):
            return None
        raise ValueError(unknown("command", stranger[1], FORMS))
    else:
        return None
    if len(text) > MAX_COMMAND:
        raise ValueError(f"a command has at most {MAX_COMMAND} characters")
    usage = f"write {verb} {FORMS[verb].arguments}"
    if not (found and _is_label(found["label"], names)):
        raise ValueError(usage)
    rest, unit_type = found["rest"], ""
    if "TYPE" in FORMS[verb].arguments:
        if not (named := names.search(rest) or names.search(found["label"])):
            raise ValueError(f"{usage}, with one of the types {', '.join(type_names(rules))}")
        unit_type = type_names(rules)[int(str(named.lastgroup)[1:])]
        rest = names.sub(" ", rest, count=1)
    elif re.search("[0-9]", rest):  # a type may label an id, but names no target by itself
        rest = names.sub(lambda name: " " if name[0][0].isalpha() else name[0], rest)
    tokens = [token.casefold() for token in _TOKEN.findall(rest)]
    numbers = [token for token in tokens if token not in _FILLERS]
    is_swapped = "y" in tokens and "x" in tokens[tokens.index("y") :]
    are_numbers = all(re.fullmatch(_NUMBER, token) for token in numbers)
    if is_swapped or not are_numbers or len(numbers) not in FORMS[verb].counts:
        raise ValueError(usage)
    return Command(verb, _whole(found["unit"]), tuple(map(_whole, numbers)), unit_type)


def _verb(found: re.Match[str]) -> str:
    letters = re.sub("[-_ ]", "", found["verb"].lower())
    return next(verb for verb in FORMS if verb.replace("_", "") == letters)


def _is_label(text: str, names: re.Pattern[str]) -> bool:
    """Whether it only says what the id after it is, as "unit" and "my Worker" do."""
    return all(word.casefold() in _LABELS for word in _TOKEN.findall(names.sub(" ", text)))


def _whole(token: str) -> int:
    digits, _, fraction = token.replace("\u2212", "-").partition(".")
    if fraction.strip("0"):
        raise ValueError("numbers must be whole")
    if abs(int(digits)) > MAX_ID:
        raise ValueError("a number is too large")
    return int(digits)


@functools.lru_cache(maxsize=32)
def _type_pattern(names: tuple[str, ...]) -> re.Pattern[str]:
    """Any type's name, the longest first. The group `t3` matches the type with the index 3."""
    by_length = sorted(enumerate(names), key=lambda item: -len(item[1]))
    choices = "|".join(f"(?P<t{index}>{re.escape(name)})" for index, name in by_length)
    return re.compile(rf"(?<!\w)(?:{choices})(?!\w)", re.IGNORECASE)
