"""The LLVM form of each function in `operations`. All of it is generic, so ARM works too."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from relst_store.native import operations
from relst_store.native.operations import RUNS, VECTOR
from relst_store.native.spans import WORD, SpanType, check_bounds, make_span

_BYTE = ir.IntType(8)
_SHORT = ir.IntType(16)
_VECTOR = ir.VectorType(_BYTE, VECTOR)


def _define(operation: Callable[..., Any], generate: Callable[..., Any], result: Any) -> None:
    """Compile `operation` as `generate(context, builder, *arguments)`, with integers as words."""
    arity = operation.__code__.co_argcount

    @functools.wraps(operation)
    def typer(*arguments: Any) -> Any:
        return result(*(kind if isinstance(kind, SpanType) else types.int64 for kind in arguments))

    type_callable(operation)(lambda context: typer)
    lower_builtin(operation, *[types.Any] * arity)(
        lambda context, builder, signature, arguments: generate(context, builder, *arguments)
    )


def _address(context: Any, builder: Any, span: Any, byte: Any, kind: Any, size: int) -> Any:
    pointer, length = cgutils.unpack_tuple(builder, span, 2)
    length = builder.mul(length, WORD(pointer.type.pointee.width // 8))
    check_bounds(context, builder, byte, builder.add(byte, WORD(size)), length)
    pointer = builder.gep(builder.bitcast(pointer, _BYTE.as_pointer()), [byte])
    return builder.bitcast(pointer, kind.as_pointer())


def _load(context: Any, builder: Any, span: Any, byte: Any, kind: Any, size: int) -> Any:
    return builder.load(_address(context, builder, span, byte, kind, size), align=1)


def _store(context: Any, builder: Any, span: Any, byte: Any, word: Any) -> Any:
    builder.store(word, _address(context, builder, span, byte, WORD, 8), align=1)
    return context.get_dummy_value()


def _repeated(builder: Any, value: Any, vector: Any = _VECTOR) -> Any:
    first = builder.insert_element(vector(None), builder.trunc(value, vector.element), WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, vector.count)(None))


def _mask(test: str, context: Any, builder: Any, span: Any, start: Any, value: Any) -> Any:
    elements = _load(context, builder, span, start, _VECTOR, VECTOR)
    passed = builder.icmp_unsigned(test, elements, _repeated(builder, value))
    return builder.zext(builder.bitcast(passed, ir.IntType(VECTOR)), WORD)


def _least_byte(context: Any, builder: Any, span: Any, start: Any, count: Any) -> Any:
    elements = _load(context, builder, span, start, _VECTOR, VECTOR)
    inside = builder.icmp_signed("<", _VECTOR(list(range(VECTOR))), _repeated(builder, count))
    name, signature = f"llvm.vector.reduce.umin.v{VECTOR}i8", ir.FunctionType(_BYTE, [_VECTOR])
    least = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.zext(builder.call(least, [builder.select(inside, elements, _VECTOR(255))]), WORD)


def _rank_in_runs(
    context: Any, builder: Any, span: Any, start: Any, symbol: Any, offset: Any
) -> Any:
    shorts, letters = ir.VectorType(_SHORT, RUNS), ir.VectorType(_BYTE, RUNS)
    ends = _load(context, builder, span, start, shorts, 2 * RUNS)
    symbols = _load(context, builder, span, builder.add(start, WORD(2 * RUNS)), letters, RUNS)
    limits = _repeated(builder, offset, shorts)
    ends = builder.select(builder.icmp_unsigned("<", ends, limits), ends, limits)
    one_earlier = ir.VectorType(cgutils.int32_t, RUNS)([RUNS, *range(RUNS - 1)])
    lengths = builder.sub(ends, builder.shuffle_vector(ends, shorts(None), one_earlier))
    wanted = builder.icmp_unsigned("==", symbols, _repeated(builder, symbol, letters))
    name = f"llvm.vector.reduce.add.v{RUNS}i16"
    add_up = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_SHORT, [shorts]), name)
    return builder.zext(builder.call(add_up, [builder.select(wanted, lengths, shorts(None))]), WORD)


def _choose(context: Any, builder: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    chosen = builder.select(cgutils.is_not_null(builder, condition), if_true, if_false)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


def _prefetch(context: Any, builder: Any, span: Any, index: Any) -> Any:
    pointer = builder.gep(builder.extract_value(span, 0), [index])
    signature = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    read, keep, data = map(cgutils.int32_t, (0, 3, 1))
    builder.call(function, [builder.bitcast(pointer, _BYTE.as_pointer()), read, keep, data])
    return context.get_dummy_value()


for _operation, _generate in {
    operations.popcount: lambda _, builder, word: builder.ctpop(word),
    operations.trailing_zeros: lambda _, builder, word: builder.cttz(word, cgutils.false_bit),
    operations.leading_zeros: lambda _, builder, word: builder.ctlz(word, cgutils.false_bit),
    operations.shift_right: lambda _, builder, word, places: builder.lshr(word, places),
    operations.choose: _choose,
    operations.load_word: functools.partial(_load, kind=WORD, size=8),
    operations.mask_below: functools.partial(_mask, "<"),
    operations.mask_at_most: functools.partial(_mask, "<="),
    operations.mask_equal: functools.partial(_mask, "=="),
    operations.least_byte: _least_byte,
    operations.rank_in_runs: _rank_in_runs,
}.items():
    _define(_operation, _generate, types.int64)  # type: ignore[arg-type]
_define(operations.prefetch, _prefetch, types.none)
_define(operations.store_word, _store, types.none)


@type_callable(operations.scratch)
def _type_scratch(context: Any) -> Any:
    return lambda length: SpanType(64) if isinstance(length, types.IntegerLiteral) else None


@lower_builtin(operations.scratch, types.IntegerLiteral)
def _scratch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    length = signature.args[0].literal_value
    with builder.goto_entry_block():
        words = builder.alloca(WORD, length)
    return make_span(builder, words, WORD(length))
