"""The compiler for users' functions: Numba's, with the checks that plain Python makes.

Besides bounds and division, it checks for overflow, lets Ctrl-C into loops, and notes the line
of an exception.
"""

import dis
import math
import operator
import sys
from collections.abc import Sequence
from types import CodeType
from typing import Any

from llvmlite import ir as llvm_ir
from numba import types
from numba.core import (
    analysis,
    cgutils,
    compiler_machinery,
    errors,
    ir,
    ir_utils,
    lowering,
    typed_passes,
)

from microrts_env.native.compiler import PART
from microrts_env.native.user_code.language import (
    ARRAY_MEMBERS,
    LIST_MEMBERS,
    located,
    type_error,
)
from microrts_env.native.user_code.primitives import WORD, call_python, compiled_as, in_python
from microrts_env.native.user_code.substitutes import Substitute
from microrts_env.support.interrupts import raise_if_interrupted

LINE_BITS = 16
"""A site is a function's number and, in so many low bits, a line within it from 1."""
USER_ERROR, PYTHON_ERROR = 1, -1
"""Numba's statuses. A user's function returns 1 + 2 * site for the first, and 1 more for the
second. Both pass through Numba's calls as the first."""

_LOOPS_BETWEEN_POLLS = 4096
_CHECKED = {
    **dict.fromkeys((operator.add, operator.iadd), "sadd_with_overflow"),
    **dict.fromkeys((operator.sub, operator.isub), "ssub_with_overflow"),
    **dict.fromkeys((operator.mul, operator.imul), "smul_with_overflow"),
}
_SHIFTS = operator.lshift, operator.ilshift, operator.rshift, operator.irshift
_TO_WHOLE = int, round, math.floor, math.ceil, math.trunc
_DOUBLE = llvm_ir.DoubleType()
_TOO_LARGE = "a whole number has grown past 64 bits; use a float, or reduce it with %"


@in_python
def poll() -> None:
    """Running any Python lets the handlers of signals run."""
    raise_if_interrupted()


def is_within(builder: Any, number: Any, bound: float) -> Any:
    """Whether a float is nearer to 0 than the bound. A NaN is not."""
    size = builder.call(builder.module.declare_intrinsic("llvm.fabs", [number.type]), [number])
    return builder.fcmp_ordered("<", size, number.type(bound))


class _Lowering(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._loop_headers = set(analysis.compute_cfg_from_blocks(self.blocks).loops())
        self._loops = cgutils.alloca_once_value(self.builder, WORD(0))

    def pre_block(self, block: Any) -> None:
        super().pre_block(block)
        self._polls = any(self.blocks[label] is block for label in self._loop_headers)

    def lower_inst(self, statement: Any) -> None:
        first, known = self.builder.block, len(self.function.blocks)
        if self._polls:
            self._polls = False
            self._count_loop()
        self._check_statement(statement)
        super().lower_inst(statement)
        if not isinstance(statement, ir.Return):
            for block in (first, *self.function.blocks[known:]):
                self._note_site(block, statement.loc.line)

    def _count_loop(self) -> None:
        builder = self.builder
        count = builder.add(builder.load(self._loops), WORD(1))
        builder.store(count, self._loops)
        is_due = builder.icmp_signed("==", builder.urem(count, WORD(_LOOPS_BETWEEN_POLLS)), WORD(0))
        with cgutils.if_unlikely(builder, is_due):
            call_python(self.context, builder, vars(poll)["symbol"], [])

    def _note_site(self, block: Any, line: int) -> None:
        """If the block returns a failure that has no site yet, put this one in the status."""
        if not isinstance(end := block.terminator, llvm_ir.Ret):
            return
        function = self.func_ir.func_id.func
        within = max(line - function.__code__.co_firstlineno, 0) + 1
        site = function.number << LINE_BITS | min(within, 2**LINE_BITS - 1)
        builder, status = llvm_ir.IRBuilder(block), end.return_value
        builder.position_before(end)
        noted = status
        for plain, with_site in ((USER_ERROR, 1 + 2 * site), (PYTHON_ERROR, 2 + 2 * site)):
            is_plain = builder.icmp_signed("==", status, status.type(plain))
            noted = builder.select(is_plain, status.type(with_site), noted)
        end.operands = [noted]

    def _check_statement(self, statement: Any) -> None:
        """Refuse what Numba compiles without checking bounds."""
        node = statement.value if isinstance(statement, ir.Assign) else statement
        advice, kind = None, getattr(node, "op", None)
        if kind == "getattr":
            owner = self._type_without_none(node.value)
            allowed = ARRAY_MEMBERS if isinstance(owner, types.Array) else LIST_MEMBERS
            if node.attr.startswith("_") or (
                isinstance(owner, types.Array | types.List) and node.attr not in allowed
            ):
                advice = f"{node.attr} cannot be compiled here; write a for loop"
        elif kind == "getitem" or isinstance(node, ir.SetItem):
            index = self._type_without_none(node.index)
            parts = index if isinstance(index, types.BaseTuple) else [index]
            if any(isinstance(part, types.Array | types.Sequence) for part in parts):
                advice = "an index must be a whole number or a slice; write a for loop"
        if advice:
            raise type_error(advice)

    def _type_without_none(self, variable: Any) -> Any:
        kind = self.typeof(variable.name)
        return kind.type if isinstance(kind, types.Optional) else kind

    def _require(self, condition: Any, error: type[Exception], message: str) -> None:
        with cgutils.if_unlikely(self.builder, self.builder.not_(condition)):
            self.return_exception(error, (message,))

    def _value_as(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def lower_binop(self, result_type: Any, expression: Any, function: Any) -> Any:
        if self.fndesc.calltypes[expression].return_type == types.int64:
            left, right = (self._value_as(v, types.int64) for v in (expression.lhs, expression.rhs))
            self._check_whole_numbers(function, left, right)
        return super().lower_binop(result_type, expression, function)

    def _check_whole_numbers(self, function: Any, left: Any, right: Any) -> None:
        builder = self.builder
        if function in _CHECKED:
            overflows = builder.extract_value(getattr(builder, _CHECKED[function])(left, right), 1)
            self._require(builder.not_(overflows), OverflowError, _TOO_LARGE)
        elif function in _SHIFTS:
            fits = builder.icmp_unsigned("<", right, WORD(64))
            self._require(fits, ValueError, "a shift must be by 0 to 63 bits")
            if function in (operator.lshift, operator.ilshift):
                restored = builder.ashr(builder.shl(left, right), right)
                self._require(builder.icmp_signed("==", restored, left), OverflowError, _TOO_LARGE)
        elif function in (operator.pow, operator.ipow):
            is_natural = builder.icmp_signed(">=", right, WORD(0))
            self._require(is_natural, ValueError, "a negative power needs a float: write 2.0 ** n")
            power = builder.module.declare_intrinsic("llvm.pow", [_DOUBLE])
            size = builder.call(power, [builder.sitofp(each, _DOUBLE) for each in (left, right)])
            self._require(is_within(builder, size, 2.0**63), OverflowError, _TOO_LARGE)

    def lower_call(self, result_type: Any, expression: Any) -> Any:
        called = getattr(self.typeof(expression.func.name), "typing_key", None)
        is_math = getattr(called, "__module__", None) == "math"
        if not (is_math or any(called is each for each in _TO_WHOLE)):
            return super().lower_call(result_type, expression)
        builder = self.builder
        numbers = [self._value_as(each, types.float64) for each in expression.args]
        takes_float = any(
            isinstance(self._type_without_none(a), types.Float) for a in expression.args
        )
        if result_type == types.int64 and takes_float:
            fits = is_within(builder, numbers[0], 2.0**63)
            self._require(fits, ValueError, "a NaN, or a float this large, is no whole number")
        result = super().lower_call(result_type, expression)
        if result_type == types.float64:
            is_sound = is_within(builder, result, math.inf)
            for number in numbers:
                is_sound = builder.or_(is_sound, builder.not_(is_within(builder, number, math.inf)))
            self._require(is_sound, ValueError, "math domain error")
        return result


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLowering(typed_passes.NativeLowering):
    _name = "microrts_checked_lowering"
    lowering_class = _Lowering


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=True)
class _RefuseUnsetVariables(compiler_machinery.FunctionPass):
    """Numba would read such a variable as zeros, which for a handle is a null pointer."""

    _name = "microrts_refuse_unset_variables"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        graph = analysis.compute_cfg_from_blocks(blocks)
        for name in _doubtful_variables(state.func_ir.func_id.code):
            if statement := _use_while_unset(name, blocks, graph):
                error = type_error(f"{name} may be used before it is set; set it first, as to None")
                error.loc = statement.loc  # type: ignore[attr-defined]
                raise error
        return False


def _doubtful_variables(code: CodeType) -> Sequence[str]:
    """From Python 3.12, a comprehension saves its variable's outer value, which is no real use."""
    if sys.version_info < (3, 12):
        return code.co_varnames
    return [each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_FAST_CHECK"]


def _use_while_unset(name: str, blocks: Any, graph: Any) -> Any:
    """A statement that reads the variable, on a path from the start that never sets it; or None."""
    seen, unvisited = set(), [graph.entry_point()]
    while unvisited:
        if (label := unvisited.pop()) in seen:
            continue
        seen.add(label)
        for statement in blocks[label].body:
            mentions = sum(variable.name == name for variable in statement.list_vars())
            is_set = isinstance(statement, ir.Assign) and statement.target.name == name
            if mentions > is_set:
                return statement
            if is_set:
                break
        else:
            unvisited += [successor for successor, _ in graph.successors(label)]
    return None


@compiled_as(lambda kind: (types.void(kind), lambda context, *_: context.get_dummy_value()))
def _keep(array: Any) -> None:
    """A use of the array that does nothing."""


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _KeepStores(compiler_machinery.FunctionPass):
    """Numba drops a store to an array that it takes for unused, such as `unit.memory[0] = 1`."""

    _name = "microrts_keep_stores"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for store in list(block.find_insts(ir.SetItem)):
                keep, result = (block.scope.make_temp(store.loc) for _ in range(2))
                call = ir.Expr.call(keep, [store.target], (), store.loc)
                block.insert_after(ir.Assign(call, result, store.loc), store)
                function = ir.Global("_keep", _keep, store.loc)
                block.insert_after(ir.Assign(function, keep, store.loc), store)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class CheckedPipeline(PART):
    def compile_extra(self, function: Any) -> Any:
        try:
            return super().compile_extra(function)
        except (errors.NumbaError, errors.UnsupportedBytecodeError) as error:
            raise located(error, function.__code__) from None

    def define_pipelines(self) -> list[Any]:
        (manager,) = super(PART, self).define_pipelines()  # with the passes that kernels skip
        passes = []
        for each, description in manager.passes:
            if each.name() == "inline_closure_likes":
                passes.append((_RefuseUnsetVariables, "refuse unset variables"))
                passes.append((_KeepStores, "keep stores"))
            if each.name() == "nopython_type_inference":  # comprehensions are inlined by then
                passes.append((Substitute, "substitute"))
            is_lowering = issubclass(each, typed_passes.BaseNativeLowering)
            passes.append((_CheckedLowering if is_lowering else each, description))
        manager.passes = passes
        return [manager]
