"""What compiled code runs in place of `min`, `max`, `@` and `np.dot`.

Numba's own `min` and `max` take no tuples and no default, and its products need SciPy.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import compiler_machinery, errors, ir, ir_utils
from numba.extending import overload, register_jitable

from microrts_env.native.user_code.language import type_error

_NUMBERS = types.Number, types.Boolean


def _extreme(built_in: Any, is_better: Callable[[Any, Any], bool]) -> Any:
    """The substitute for `min` or `max`."""
    name = built_in.__name__
    is_empty = f"{name} was given an empty list"

    def extreme(items: Any, default: Any = None) -> Any:
        raise NotImplementedError

    @register_jitable
    def best_of(items: Any) -> Any:
        if len(items) == 0:
            raise ValueError(is_empty)
        best = items[0]
        for item in items:
            if is_better(item, best):
                best = item
        return best

    @overload(extreme, strict=False)
    def of_a_list(items: Any) -> Any:
        _require_order(name, items)
        is_list = isinstance(items, types.List | types.UniTuple | types.Array)
        return (lambda items: best_of(items)) if is_list else (lambda items: built_in(items))

    @overload(extreme, strict=False)
    def with_a_default(items: Any, default: Any) -> Any:
        if isinstance(items, types.List):
            _require_order(name, items)
            return lambda items, default: best_of(items) if len(items) else default
        return None

    extreme.__name__ = name
    return extreme


def _require_order(name: str, items: Any) -> None:
    item = items.iterator_type.yield_type if isinstance(items, types.IterableType) else items
    parts = item if isinstance(item, types.BaseTuple) else [item]
    if not all(isinstance(part, _NUMBERS) for part in parts):
        raise type_error(
            f"{name} compares numbers, or tuples of them, as in "
            f"{name}([(unit.hp, unit.id) for unit in ...])"
        )


def product(left: Any, right: Any) -> Any:
    """`left @ right`, for vectors and matrices."""
    raise NotImplementedError


@register_jitable
def _dot(left: Any, right: Any) -> Any:
    if len(left) != len(right):
        raise ValueError("the shapes of a product's two arrays do not fit")
    total = 0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@overload(product, strict=False)
def _product(left: Any, right: Any) -> Any:
    if not all(isinstance(each, types.Array) and 1 <= each.ndim <= 2 for each in (left, right)):
        raise type_error("a product takes two arrays of one or two dimensions; use np.array([...])")
    if left.ndim == right.ndim == 1:
        return lambda left, right: _dot(left, right)
    kind = np.result_type(str(left.dtype), str(right.dtype), np.int64).type

    def by_rows(left: Any, right: Any) -> Any:
        result = np.empty(len(left), kind)
        for row in range(len(left)):
            result[row] = _dot(left[row], right)
        return result

    def of_matrices(left: Any, right: Any) -> Any:
        result = np.empty((left.shape[0], right.shape[1]), kind)
        for row in range(left.shape[0]):
            for column in range(right.shape[1]):
                result[row, column] = _dot(left[row], right[:, column])
        return result

    if left.ndim == 1:
        return lambda left, right: product(right.T, left)
    return by_rows if right.ndim == 1 else of_matrices


_MIN, _MAX = _extreme(min, operator.lt), _extreme(max, operator.gt)


def _substitute_for(function_ir: Any, value: Any) -> tuple[Any, Any, Any] | None:
    """Our function for this expression, with its arguments and keywords."""
    kind = value.op if isinstance(value, ir.Expr) else None
    if kind in ("binop", "inplace_binop") and value.fn in (operator.matmul, operator.imatmul):
        return product, [value.lhs, value.rhs], ()
    if kind != "call" or value.vararg:
        return None
    try:
        called = function_ir.infer_constant(value.func)
    except errors.ConstantInferenceError:  # a method
        return None
    if called is np.dot or called is np.matmul:
        return product, value.args, value.kws
    if (called is min or called is max) and len(value.args) == 1 and "key" not in dict(value.kws):
        return _MIN if called is min else _MAX, value.args, value.kws
    return None


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class Substitute(compiler_machinery.FunctionPass):
    """The compiler's pass that puts them in."""

    _name = "microrts_substitute"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in list(block.find_insts(ir.Assign)):
                if found := _substitute_for(state.func_ir, statement.value):
                    function, arguments, keywords = found
                    place = statement.loc
                    name = block.scope.make_temp(place)
                    load = ir.Assign(ir.Global(function.__name__, function, place), name, place)
                    block.body.insert(block.body.index(statement), load)
                    statement.value = ir.Expr.call(name, arguments, keywords, place)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True
