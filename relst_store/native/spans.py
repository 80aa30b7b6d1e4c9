"""Teaches numba about spans and structs, through its documented API for extensions."""

import functools
import operator
import os
import typing
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    lower_builtin,
    models,
    register_model,
    type_callable,
    unbox,
)

from relst_store.native.structs import ELEMENTS, Struct, StructArray, table_words

CHECK_BOUNDS = os.environ.get("RELST_CHECK_BOUNDS", "") not in ("", "0")
WORD = ir.IntType(64)
_FLAT_BUFFER = 0x3C  # PyBUF_C_CONTIGUOUS | PyBUF_FORMAT
_FORMATS = {8: b"B?", 32: b"I", 64: b"lq"}
"""The codes of the `struct` module for each kind of element."""
structs: set[type[Struct]] = set()
"""Those that have a numba type so far."""
listeners: list[Callable[[type[Struct]], None]] = []
"""The compiler may join these, to hear of later ones."""


class SpanType(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Span{bits}")


class StructType(types.Type):
    def __init__(self, struct: type[Struct]) -> None:
        self.struct = struct
        super().__init__(f"{struct.__module__}.{struct.__name__}")
        if struct not in structs:
            structs.add(struct)
            for listener in listeners:
                listener(struct)


class StructArrayType(types.Type):
    bits = 64

    def __init__(self, struct: type[Struct]) -> None:
        self.struct = struct
        super().__init__(f"{StructType(struct)}[]")


def numba_type(annotation: Any) -> Any:
    """Return the type that compiled code gives to a field or argument."""
    if annotation in (int, bool):
        return types.int64 if annotation is int else types.boolean
    if annotation in ELEMENTS:
        return SpanType(8 * ELEMENTS[annotation].itemsize)
    if typing.get_origin(annotation) is StructArray:
        return StructArrayType(*typing.get_args(annotation))
    return StructType(annotation)


@register_model(StructArrayType)
@register_model(SpanType)
class _SpanModel(models.PrimitiveModel):
    def __init__(self, manager: Any, span: SpanType) -> None:
        pointer = ir.IntType(span.bits).as_pointer()
        super().__init__(manager, span, ir.LiteralStructType([pointer, WORD]))


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, WORD.as_pointer())


def make_span(builder: Any, pointer: Any, length: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [pointer, length])


def check_bounds(context: Any, builder: Any, start: Any, end: Any, length: Any) -> None:
    """Raise unless 0 <= start <= end <= length, if bounds are being checked."""
    if CHECK_BOUNDS:
        outside = builder.or_(
            builder.icmp_unsigned(">", start, end), builder.icmp_unsigned(">", end, length)
        )
        with cgutils.if_unlikely(builder, outside):
            message = f"out of bounds in {context.fndesc.qualname}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))


@unbox(SpanType)
def _unbox_span(span: SpanType, array: Any, c: Any) -> Any:
    """Borrow a contiguous buffer. The caller's reference keeps it alive throughout the call."""
    builder, python = c.builder, c.pyapi
    view = cgutils.alloca_once(builder, ir.ArrayType(WORD, 10), zfill=True)  # a Py_buffer
    raw = builder.bitcast(view, python.voidptr)
    signature = ir.FunctionType(cgutils.int32_t, [python.pyobj, python.voidptr, cgutils.int32_t])
    get_buffer = cgutils.get_or_insert_function(builder.module, signature, "PyObject_GetBuffer")
    status = builder.call(get_buffer, [array, raw, cgutils.int32_t(_FLAT_BUFFER)])
    address, size, width = (builder.load(cgutils.gep(builder, view, 0, i)) for i in (0, 2, 3))
    pointer = builder.inttoptr(address, ir.IntType(span.bits).as_pointer())
    with builder.if_then(cgutils.is_null(builder, status)):
        text = builder.inttoptr(builder.load(cgutils.gep(builder, view, 0, 5)), python.cstring)
        first, second = (builder.load(builder.gep(text, [WORD(i)])) for i in (0, 1))
        code = builder.select(_is_any(builder, first, b"<=@"), second, first)
        fits = builder.icmp_signed("==", width, WORD(span.bits // 8))
        fits = builder.and_(fits, _is_any(builder, code, _FORMATS[span.bits]))
        python.release_buffer(builder.bitcast(view, python.py_buffer_t.as_pointer()))
        with builder.if_then(builder.not_(fits)):
            python.err_set_string("PyExc_TypeError", f"expected a {span} of integers")
    length = builder.udiv(size, WORD(span.bits // 8))
    return NativeValue(make_span(builder, pointer, length), is_error=python.c_api_error())


def _is_any(builder: Any, byte: Any, choices: bytes) -> Any:
    tests = (builder.icmp_unsigned("==", byte, byte.type(choice)) for choice in choices)
    return functools.reduce(builder.or_, tests)


@unbox(StructType)
def _unbox_struct(struct: StructType, instance: Any, c: Any) -> Any:
    builder = c.builder
    address = c.pyapi.object_getattr_string(instance, struct.struct.address_attribute)
    failed = cgutils.is_null(builder, address)
    table = cgutils.alloca_once(builder, WORD.as_pointer(), zfill=True)
    with builder.if_else(failed, likely=False) as (is_other, is_right):
        with is_other:
            c.pyapi.err_set_string("PyExc_TypeError", f"expected a well-formed {struct}")
        with is_right:
            pointer = builder.bitcast(c.pyapi.long_as_voidptr(address), WORD.as_pointer())
            builder.store(pointer, table)
            c.pyapi.decref(address)
    return NativeValue(builder.load(table), is_error=failed)


@unbox(StructArrayType)
def _unbox_structs(array: StructArrayType, instance: Any, c: Any) -> Any:
    words = c.pyapi.object_getattr_string(instance, f"{array.struct.address_attribute}[]")
    with c.builder.if_then(cgutils.is_null(c.builder, words), likely=False):
        c.pyapi.err_set_string("PyExc_TypeError", f"expected a {array}")
        c.builder.ret(c.pyapi.get_null_object())
    span = _unbox_span(SpanType(64), words, c)
    c.pyapi.decref(words)  # the instance keeps them alive
    pointer, length = cgutils.unpack_tuple(c.builder, span.value, 2)
    length = c.builder.udiv(length, WORD(array.struct.table_words))
    return NativeValue(make_span(c.builder, pointer, length), is_error=span.is_error)


@lower_builtin(operator.getitem, StructArrayType, types.Integer)
def _get_struct(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (pointer, length), index = cgutils.unpack_tuple(builder, arguments[0], 2), arguments[1]
    check_bounds(context, builder, index, builder.add(index, WORD(1)), length)
    return builder.gep(pointer, [builder.mul(index, WORD(signature.args[0].struct.table_words))])


def field_type(owner: StructType, name: str) -> Any:
    layout = owner.struct.layout
    return numba_type(layout[name]) if name in layout else None


def load_field(context: Any, builder: Any, owner: StructType, table: Any, name: str) -> Any:
    layout = owner.struct.layout
    place = sum(map(table_words, list(layout.values())[: list(layout).index(name)]))

    def load(word: int, kind: Any) -> Any:
        value = builder.load(builder.bitcast(builder.gep(table, [WORD(word)]), kind.as_pointer()))
        # Structs are frozen, so LLVM may hoist the load out of loops that store.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    field = field_type(owner, name)
    if isinstance(field, StructType):
        return builder.gep(table, [WORD(place)])
    if isinstance(field, SpanType):
        pointer = load(place, ir.IntType(field.bits).as_pointer())
        return make_span(builder, pointer, load(place + 1, WORD))
    return load(place, WORD)


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda span: types.int64 if isinstance(span, SpanType | StructArrayType) else None


@lower_builtin(len, StructArrayType)
@lower_builtin(len, SpanType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    def typer(span: Any, index: Any) -> Any:
        if isinstance(span, StructArrayType):
            return StructType(span.struct)(span, types.int64)
        if not isinstance(span, SpanType):
            return None
        return span if isinstance(index, types.SliceType) else types.int64(span, types.int64)

    return typer


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    def typer(span: Any, index: Any, value: Any) -> Any:
        return types.none(span, types.int64, types.int64) if isinstance(span, SpanType) else None

    return typer


def _element(context: Any, builder: Any, span: Any, index: Any) -> Any:
    pointer, length = cgutils.unpack_tuple(builder, span, 2)
    check_bounds(context, builder, index, builder.add(index, WORD(1)), length)
    return builder.gep(pointer, [index], inbounds=True)


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.zext(builder.load(_element(context, builder, *arguments)), WORD)


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Integer)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    span, index, value = arguments
    value = builder.trunc(value, ir.IntType(signature.args[0].bits))
    builder.store(value, _element(context, builder, span, index))
    return context.get_dummy_value()


@lower_builtin(operator.getitem, SpanType, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, length = cgutils.unpack_tuple(builder, arguments[0], 2)
    part = cgutils.create_struct_proxy(signature.args[1])(context, builder, value=arguments[1])
    stop = builder.select(builder.icmp_signed("<", part.stop, length), part.stop, length)
    check_bounds(context, builder, part.start, stop, length)
    return make_span(builder, builder.gep(pointer, [part.start]), builder.sub(stop, part.start))
