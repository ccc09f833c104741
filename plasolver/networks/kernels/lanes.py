"""A Numba type for one row of a tile, whose arithmetic is vector instructions. Numbers mix with it freely."""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from plasolver.compiling import compiler

LANES = 64
FLOAT, INTEGER = ir.FloatType(), ir.IntType(32)
ROW, BITS = ir.VectorType(FLOAT, LANES), ir.VectorType(INTEGER, LANES)
Lanes = Any
# A kernel allocates nothing, so it counts no references: threads would fight over the counters.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
kernel, helper = compiler(Path(__file__).parent, **_OPTIONS), njit(error_model="numpy", **_OPTIONS)
instruction: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class LanesType(types.Type):
    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Number) else None


lanes = LanesType("lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, ROW))


def broadcast(builder: Any, number: ir.Value, count: int) -> ir.Value:
    first = builder.insert_element(ir.VectorType(FLOAT, count)(None), number, INTEGER(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INTEGER, count)(None))


def call(builder: Any, name: str, result: ir.Type, *arguments: ir.Value, **flags: Any) -> ir.Value:
    """One of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments, **flags)


@lower_cast(types.Number, LanesType)
def _from_number(context: Any, builder: Any, source: types.Type, target: types.Type, number: ir.Value) -> ir.Value:
    return broadcast(builder, context.cast(builder, number, source, types.float32), LANES)


def _define(function: Callable[..., Any], emit: Callable[..., ir.Value], result: types.Type = lanes) -> None:
    """Give `function`, of one or two rows, the instructions that `emit` builds."""

    def typer(first: types.Type, second: types.Type | None = None) -> Any:
        given = [first] if second is None else [first, second]
        return result(*[lanes] * len(given)) if lanes in given else None

    type_callable(function)(lambda context: typer)
    for count in (1, 2):
        lower_builtin(function, *[LanesType] * count)(lambda _, builder, __, arguments: emit(builder, *arguments))


def total(row: Lanes) -> float:
    """The sum of the lanes."""
    raise TypeError("only for compiled code")


def exponent_from_low_bits(row: Lanes) -> Lanes:
    """The floats whose exponent fields are the lowest bits of `row`."""
    raise TypeError("only for compiled code")


def root(row: Lanes) -> Lanes:
    raise TypeError("only for compiled code")


def with_sign(size: Lanes, sign: Lanes) -> Lanes:
    raise TypeError("only for compiled code")


def at_least(row: Lanes, bound: Lanes) -> Lanes:
    """A NaN in `row` stays."""
    raise TypeError("only for compiled code")


def at_most(row: Lanes, bound: Lanes) -> Lanes:
    raise TypeError("only for compiled code")


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, lambda builder, x, y, name=_instruction: getattr(builder, name)(x, y, flags=["contract"]))
_define(abs, lambda builder, x: call(builder, "fabs.v64f32", ROW, x))
_define(root, lambda builder, x: call(builder, "sqrt.v64f32", ROW, x))
_define(with_sign, lambda builder, x, y: call(builder, "copysign.v64f32", ROW, x, y))
_define(at_least, lambda builder, x, y: builder.select(builder.fcmp_ordered(">", y, x), y, x))
_define(at_most, lambda builder, x, y: builder.select(builder.fcmp_ordered("<", y, x), y, x))
_define(
    total,
    lambda builder, x: call(builder, "vector.reduce.fadd.v64f32", FLOAT, FLOAT(-0.0), x, fastmath=["reassoc"]),
    types.float32,
)
_define(
    exponent_from_low_bits,
    lambda builder, x: builder.bitcast(builder.shl(builder.bitcast(x, BITS), BITS([23] * LANES)), ROW),
)


def _address(context: Any, builder: Any, kind: types.Array, tile: ir.Value, row: ir.Value) -> ir.Value:
    assert kind.dtype == types.float32 and kind.layout == "C"
    return builder.gep(builder.bitcast(context.make_array(kind)(context, builder, tile).data, ROW.as_pointer()), [row])


@instruction
def load(typing: Any, tile: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        return builder.load(_address(context, builder, tile, *arguments), align=4)

    return lanes(tile, types.intp), emit


@instruction
def store(typing: Any, tile: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, tile, *arguments[:2]), align=4)

    return types.none(tile, types.intp, lanes), emit
