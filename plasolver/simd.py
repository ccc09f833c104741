"""A Numba type for eight numbers whose arithmetic is vector instructions, in either precision.

Numba vectorises a long loop by itself. This type is for short loops, and for sums that must stay in registers. An index
counts entries of a contiguous array, whatever its shape, and is not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
# A loop that reads more arrays than the hardware can follow prefetches their entries this far ahead.
AHEAD = 64
# The length of a tuple is part of its type, so a kernel that takes one of these is compiled for that dimension.
PLANE, SOLID = (0, 1), (0, 1, 2)
_instruction: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class PackType(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"pack({dtype})")


@register_model(PackType)
def _model(manager: Any, kind: PackType) -> Any:
    return models.PrimitiveModel(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


def _entry(context: Any, builder: Any, kind: types.Array, array: ir.Value, index: ir.Value) -> ir.Value:
    assert kind.layout == "C"
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _as_pack(context: Any, builder: Any, kind: types.Type, value: ir.Value, pack: PackType) -> ir.Value:
    if kind == pack:
        return value
    number, index = context.cast(builder, value, kind, pack.dtype), ir.IntType(32)
    first = builder.insert_element(context.get_value_type(pack)(None), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


def _llvm(builder: Any, name: str, result: ir.Type, *arguments: ir.Value, **flags: Any) -> ir.Value:
    suffix = f"v{WIDTH}f{32 if arguments[-1].type.element == ir.FloatType() else 64}"
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), arguments, **flags
    )


def _address(context: Any, builder: Any, kind: types.Array, array: ir.Value, index: ir.Value) -> ir.Value:
    pointer = context.get_value_type(PackType(kind.dtype)).as_pointer()
    return builder.bitcast(_entry(context, builder, kind, array, index), pointer)


@_instruction
def load(typing: Any, array: Any, index: Any) -> Any:
    """The entries from `index` on. Those of an array of int16 become float32."""
    is_short = array.dtype == types.int16

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        pack = builder.load(_address(context, builder, array, *arguments), align=2)
        return builder.sitofp(pack, context.get_value_type(signature.return_type)) if is_short else pack

    return PackType(types.float32 if is_short else array.dtype)(array, types.intp), emit


@_instruction
def store_rounded(typing: Any, array: Any, index: Any, pack: Any) -> Any:
    """Into an array of integers, whose range must hold the values."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rounded = _llvm(builder, "rint", arguments[2].type, arguments[2])
        whole = builder.fptosi(rounded, context.get_value_type(PackType(array.dtype)))
        builder.store(whole, _address(context, builder, array, *arguments[:2]), align=2)

    return types.none(array, types.intp, pack), emit


@_instruction
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    pack = PackType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, array, *arguments[:2])
        builder.store(_as_pack(context, builder, value, arguments[2], pack), address, align=4)

    return types.none(array, types.intp, value), emit


def _whole_or_by_lane(
    builder: Any, count: ir.Value, whole: Callable[[], object], part: Callable[[ir.Value], object]
) -> None:
    with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH)), likely=True) as (is_whole, is_part):
        with is_whole:
            whole()
        with is_part, cgutils.for_range(builder, count) as loop:
            part(loop.index)


@_instruction
def load_up_to(typing: Any, array: Any, index: Any, count: Any) -> Any:
    """As `load`, for the end of an array: it reads at most `count` entries, and the other lanes are zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        kind, entry = context.get_value_type(signature.return_type), _entry(context, builder, array, *arguments[:2])
        result = cgutils.alloca_once_value(builder, kind(None))

        def one(lane: ir.Value) -> None:
            builder.store(
                builder.insert_element(builder.load(result), builder.load(builder.gep(entry, [lane])), lane), result
            )

        _whole_or_by_lane(
            builder,
            arguments[2],
            lambda: builder.store(builder.load(builder.bitcast(entry, kind.as_pointer()), align=4), result),
            one,
        )
        return builder.load(result)

    return PackType(array.dtype)(array, types.intp, types.intp), emit


@_instruction
def store_up_to(typing: Any, array: Any, index: Any, count: Any, pack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        entry, value = _entry(context, builder, array, *arguments[:2]), arguments[3]
        _whole_or_by_lane(
            builder,
            arguments[2],
            lambda: builder.store(value, builder.bitcast(entry, value.type.as_pointer()), align=4),
            lambda lane: builder.store(builder.extract_element(value, lane), builder.gep(entry, [lane])),
        )

    return types.none(array, types.intp, types.intp, PackType(array.dtype)), emit


@_instruction
def spread(typing: Any, array: Any, index: Any) -> Any:
    """One entry, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        number = builder.load(_entry(context, builder, array, *arguments))
        return _as_pack(context, builder, array.dtype, number, signature.return_type)

    return PackType(array.dtype)(array, types.intp), emit


@_instruction
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for an entry to be brought into the cache, without waiting for it. It may lie past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        entry = builder.bitcast(_entry(context, builder, array, *arguments), cgutils.voidptr_t)
        given = [entry, *map(cgutils.int32_t, (0, 2, 1))]  # to read, into level 2, as data
        declared = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0"), given)

    return types.none(array, types.intp), emit


@_instruction
def zeros(typing: Any, like: Any) -> Any:
    """In the precision of the array `like`."""
    return PackType(like.dtype)(like), lambda context, _, signature, __: context.get_value_type(signature.return_type)(
        None
    )


@_instruction
def total(typing: Any, pack: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        number = arguments[0].type.element
        return _llvm(builder, "vector.reduce.fadd", number, number(-0.0), arguments[0], fastmath=["reassoc"])

    return pack.dtype(pack), emit


@_instruction
def root(typing: Any, pack: Any) -> Any:
    return pack(pack), lambda _, builder, __, arguments: _llvm(builder, "sqrt", arguments[0].type, arguments[0])


@_instruction
def select(typing: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `test` is positive. All three are packs."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        return builder.select(builder.fcmp_ordered(">", arguments[0], arguments[0].type(None)), *arguments[1:])

    return test(test, test, test), emit


@_instruction
def positive_part(typing: Any, pack: Any) -> Any:
    """A NaN stays."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        zero = arguments[0].type(None)
        return builder.select(builder.fcmp_ordered("<", arguments[0], zero), zero, arguments[0])

    return pack(pack), emit


def _define(function: Callable[..., Any], instruction: str) -> None:
    """An operator between two packs, or between a pack and a number."""

    def typer(first: types.Type, second: types.Type) -> Any:
        packs = {kind for kind in (first, second) if not isinstance(kind, types.Number)}
        return packs.pop() if len(packs) == 1 and all(isinstance(kind, PackType) for kind in packs) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        pairs = zip(signature.args, arguments, strict=True)
        packs = [_as_pack(context, builder, kind, value, signature.return_type) for kind, value in pairs]
        return getattr(builder, instruction)(*packs, flags=["contract"])

    type_callable(function)(lambda context: typer)
    for kinds in ((PackType, PackType), (PackType, types.Number), (types.Number, PackType)):
        lower_builtin(function, *kinds)(emit)


for _name, _llvm_name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _llvm_name)
    _define(getattr(operator, f"i{_name}"), _llvm_name)
