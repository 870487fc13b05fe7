"""The part of Python that is compiled, and what a user is told about the rest.

Whatever could crash, or give another result than plain Python, is left out.
"""

import builtins
import dis
import functools
import inspect
import linecache
import math
import re
import types
from typing import Any

import numpy as np
from numba.core.errors import TypingError

from microrts_env.native.user_code.snapshots import (
    UNDEFINED,
    Reference,
    Snapshot,
    line_of,
    with_inner_code,
)

_BUILT_INS = (
    "abs all any bool divmod enumerate float int len list max min range round sorted sum zip"
)
_OF_MATH = (
    "acos asin atan atan2 ceil copysign cos exp fabs floor gcd hypot isfinite isinf isnan log "
    "log10 log1p log2 pow sin sqrt tan tanh trunc"
)
_OF_NUMPY = (
    "abs all any arange argmax argmin array bool_ clip cumsum dot exp float64 full int64 log "
    "matmul max maximum mean min minimum ones sign sqrt sum tanh zeros"
)
FUNCTIONS = [
    getattr(module, name)
    for module, names in ((builtins, _BUILT_INS), (math, _OF_MATH), (np, _OF_NUMPY))
    for name in names.split()
]
ARRAY_MEMBERS = {
    *("all", "any", "argmax", "argmin", "copy", "fill", "max", "mean", "min", "ndim", "shape"),
    *("size", "sum"),
}
LIST_MEMBERS = {"append", "clear", "copy", "count", "index", "insert", "pop", "remove", "reverse"}

_AS_PLAIN = "works only as plain Python"
_BY_TUPLES = "compare tuples: min([(unit.hp, unit.id) for unit in ...])"
_FILL_IT = "append to it before it is read or replaced, or make it in one comprehension"
_DICT = "a dict cannot be compiled; use a tuple, a list, an array or if and elif"
_TEXT = f"formatting text {_AS_PLAIN}"
_BY_INSTRUCTION = {
    "PUSH_EXC_INFO": "try and with cannot be compiled; test for the case with if",
    "STORE_GLOBAL": "a global cannot be changed; keep the number in a variable, or in a `memory`",
    "IMPORT_NAME": "import cannot stand in the function; move it to the top of the file",
    "LOAD_BUILD_CLASS": "a class cannot be compiled; use tuples, lists or arrays",
    "BUILD_SET": "a set cannot be compiled; use a list",
    "MATCH_CLASS": "this pattern cannot be compiled; use if and elif",
    **dict.fromkeys(("BUILD_MAP", "BUILD_CONST_KEY_MAP"), _DICT),
    **dict.fromkeys(("FORMAT_VALUE", "FORMAT_SIMPLE", "FORMAT_WITH_SPEC"), _TEXT),
}
_BY_INNER_CODE = {
    "<genexpr>": "a generator cannot be compiled; put it in square brackets: sum([... for ...])",
    "<lambda>": f"a lambda cannot be compiled; define a function outside this one, or {_BY_TUPLES}",
    "<dictcomp>": _DICT,
    "<setcomp>": _BY_INSTRUCTION["BUILD_SET"],
}
_BY_NUMBAS_WORDS = {
    r"Cannot unify .* for '([A-Za-z_]\w*)": "{} is given values of different kinds; keep it to one",
    r"Cannot unify": "the values here are of different kinds; keep them to one",
    r"Can't unify return type": "the function returns different kinds of value; return one kind",
    r"Cannot infer the type of variable '(\w+)": "nothing shows what {} holds; " + _FILL_IT,
    r"list\(undefined\)": f"nothing shows what the list holds; {_FILL_IT}",
    r">>> (?:min|max|sorted)\(.*key=": f"key= cannot be compiled; {_BY_TUPLES}",
    r"Unknown attribute '(?:size|ndim)' of type list": "NumPy needs an array; use np.array([...])",
    r">>> i?add\(.*a list of": "only ordinary lists can be joined: list(these) + list(those)",
    r">>> (?:static_)?setitem\((?:readonly|UniTuple|Tuple)": (
        "options and constants cannot be changed; change a copy, or a `memory`"
    ),
    r">>> getitem\(Tuple": "a tuple of different kinds takes only a fixed index; use one kind",
    r">>> (?:static_)?[gs]etitem\(.*, float64[,)]": "an index must be a whole number; use int()",
    r"Unknown attribute '(\w+)' of type none": "this is None here, and has no {}",
    r"Unknown attribute '(\w+)' of type name": f"names can only be compared; {{}} {_AS_PLAIN}",
    r"Unknown attribute '(\w+)'": "this value has no attribute {} that can be compiled",
    r"(missing a required argument: '\w+'|too many \w+ arguments[^\n]*|unexpected keyword[^\n]*)": (
        "the call does not fit the function: {}"
    ),
    r"Type of variable '\$.* cannot be determined": "give the := a line of its own",
    r"Invalid use of (?:int64|float64|bool|name) with": "this is a value: leave out the brackets",
}
_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%"}
_OPERATORS |= {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_OPERATORS |= {"contains": "in", "getitem": "indexing", "static_getitem": "indexing"}
_KINDS = {"int64": "a whole number", "float64": "a number", "name": "a name", "none": "None"}


class UncompilableError(Exception):
    def __init__(self, advice: str, file: str, line: int) -> None:
        super().__init__(advice, file, line)
        self.advice, self.file, self.line = advice, file, line


def place(file: str, line: int) -> str:
    """The file and the line, and the line's text where that is to be had."""
    text = linecache.getline(file, line).strip()
    return f'File "{file}", line {line}' + (f"\n    {text}" if text else "")


# Before compiling


def check_language(snapshot: Snapshot, callers: tuple[Snapshot, ...] = ()) -> None:
    """Raise an UncompilableError at the first such thing in the function or its helpers."""
    code = snapshot.code
    if code.co_flags & (inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
        cause = "yield and async cannot be compiled; return a list"
        raise UncompilableError(cause, code.co_filename, code.co_firstlineno)
    faults = [*_faults_in_code(code)]
    for reference in snapshot.references:
        if advice := _advice_on(reference, (*callers, snapshot)):
            faults.append((reference.line, advice))
    if faults:
        line, advice = min(faults, key=lambda fault: fault[0])
        raise UncompilableError(advice, code.co_filename, line)
    for reference in snapshot.references:
        if isinstance(reference.value, Snapshot):
            check_language(reference.value, (*callers, snapshot))


def _faults_in_code(code: types.CodeType) -> list[tuple[int, str]]:
    faults = []
    for part in with_inner_code(code):
        if part is not code and part.co_name != "<listcomp>":
            advice = "a function inside a function cannot be compiled; define it outside"
            faults.append((part.co_firstlineno, _BY_INNER_CODE.get(part.co_name, advice)))
        line = part.co_firstlineno
        for each in dis.get_instructions(part):
            line = line_of(each, part) if each.positions and each.positions.lineno else line
            if each.opname in _BY_INSTRUCTION:
                faults.append((line, _BY_INSTRUCTION[each.opname]))
            elif each.opname == "STORE_DEREF" and each.argval in code.co_freevars:
                faults.append((line, _BY_INSTRUCTION["STORE_GLOBAL"]))
    return faults


@functools.lru_cache(maxsize=1024)
def compared_names(code: types.CodeType) -> list[tuple[str, str, str]]:
    """For each `x.attribute == "name"` or `x.attribute in (...)`: both words, and the place."""
    found = []
    for part in with_inner_code(code):
        steps = list(dis.get_instructions(part))
        for read, constant, test in zip(steps, steps[1:], steps[2:], strict=False):
            is_test = test.opname in ("COMPARE_OP", "CONTAINS_OP")
            if read.opname == "LOAD_ATTR" and constant.opname == "LOAD_CONST" and is_test:
                value, where = constant.argval, place(code.co_filename, line_of(test, part))
                names = value if isinstance(value, tuple | frozenset) else [value]
                found += [(read.argval, name, where) for name in names if isinstance(name, str)]
    return found


def _advice_on(reference: Reference, callers: tuple[Snapshot, ...]) -> str | None:
    """None if compiled code may use this global."""
    name, value = ".".join(reference.path), reference.value
    if isinstance(value, Snapshot):
        return (
            f"{name} calls itself, which cannot be compiled; use a loop"
            if value in callers
            else None
        )
    if _is_constant(value) or any(value is function for function in FUNCTIONS):
        return None
    if isinstance(value, type) and issubclass(value, Exception):
        return None
    if value is UNDEFINED:
        return f"{name} is not defined"
    if "random" in reference.path or getattr(value, "__module__", None) == "random":
        return f"{name} is not seeded with the rest; use the `random()` of your first argument"
    if value is reversed:
        return "reversed cannot be compiled; use a slice of a list: list(items)[::-1]"
    if isinstance(value, dict):
        return f"{name}: {_DICT}"
    if callable(value):
        return f"{name} {_AS_PLAIN}"
    return (
        f"{name} cannot be compiled; a global must be a number, a name, an array or a list of those"
    )


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "bif"
    return value is None or isinstance(value, int | float | str)


# While compiling. Numba wraps an error in pages of its own text, so ours is marked off in that.


def type_error(advice: str) -> Exception:
    """For the compiler to raise."""
    return TypingError(f"«{advice}»")


def located(error: Exception, code: types.CodeType) -> Exception:
    """Numba's error for this function, as advice with a place. A helper's place is kept."""
    text = str(error)
    if known := re.search("‹.*?›", text, re.DOTALL):
        return TypingError(known[0])
    line = getattr(getattr(error, "loc", None), "line", None)
    if not line or error.loc.filename != code.co_filename:  # type: ignore[attr-defined]
        lines = re.findall(re.escape(code.co_filename) + r'(?:", line | \()(\d+)', text)
        line = int(lines[0]) if lines else code.co_firstlineno
    return TypingError(f"‹{line}|{code.co_filename}|{_advice_from(text)}›")


def uncompilable(error: Exception, code: types.CodeType) -> UncompilableError:
    line, file, advice = str(located(error, code)).split("‹")[1].split("›")[0].split("|", 2)
    return UncompilableError(" ".join(advice.split()), file, int(line))


def _advice_from(text: str) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", text)
    if ours := re.search("«(.*?)»", text, re.DOTALL):
        return ours[1]
    for pattern, advice in _BY_NUMBAS_WORDS.items():
        if found := re.search(pattern, text):
            return advice.format(*found.groups())
    if call := re.search(r">>> (\w+)\((.*)\)", text):
        name = _OPERATORS.get(call[1]) or _OPERATORS.get(call[1].removeprefix("i"), call[1])
        return f"{name} cannot be compiled for these values: {in_words(call[2])}"
    lines = (line for line in text.splitlines() if line.strip() and "pipeline" not in line)
    return f"this cannot be compiled ({next(lines, '').strip()[:120]})"


def in_words(numba_types: object) -> str:
    """Numba's names of types, as a user would say them."""
    text = re.sub(r"Literal\[int\]\([^)]*\)", "int64", str(numba_types))
    text = re.sub(r"list\(([^()]*)\)<iv=.*?>", r"a list with \1 in each place", text)
    text = re.sub(r"OptionalType\(([^()]*)\)", r"\1 or None", text)
    text = re.sub(r"BoundFunction\(.*\)", "a method; call it with ()", text)
    text = re.sub(r"(readonly )?array\([^)]*\)", "an array", text)
    return re.sub(r"(?<!a )\b\w+\b", lambda word: _KINDS.get(word[0], word[0]), text)
