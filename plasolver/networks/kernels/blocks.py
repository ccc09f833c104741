"""The innermost loops of a matrix product and of a transpose, on blocks that fill the processor's registers."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from plasolver.networks.kernels.lanes import FLOAT, INTEGER, broadcast, instruction

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2]
# Columns of a block. Six wide rows take three quarters of the registers, with AVX-512, AVX2 and NEON alike.
NARROW, WIDE = (16, 64) if "+avx512f" in _FEATURES.split(",") else (8, 16)


class _Matrix:
    """Emits the addresses of a contiguous float32 array."""

    def __init__(self, context: Any, builder: Any, kind: types.Array, value: ir.Value) -> None:
        assert kind.dtype == types.float32 and kind.layout == "C"
        array = context.make_array(kind)(context, builder, value)
        self.builder, self.data, self.shape = builder, array.data, cgutils.unpack_tuple(builder, array.shape)

    def at(self, row: ir.Value, column: ir.Value, count: int = 0) -> ir.Value:
        """Of one entry, or of a vector of `count`."""
        entry = self.builder.gep(self.builder.gep(self.data, [self.builder.mul(row, self.shape[-1])]), [column])
        return self.builder.bitcast(entry, ir.VectorType(FLOAT, count).as_pointer()) if count else entry

    def if_any(self) -> Any:
        return self.builder.if_then(cgutils.is_not_null(self.builder, self.shape[0]))


def product_block(rows: int, columns: int) -> Callable[..., None]:
    """From entry (i, j) on, `out = a @ b + bias[:, None] + addend`. Each of the last two may be empty."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, a, b, bias, addend = (
            _Matrix(context, builder, *pair) for pair in zip(signature.args, arguments[:5], strict=False)
        )
        i, j = arguments[5:]
        vector, fused = ir.VectorType(FLOAT, columns), ["contract"]
        sums = {builder.add(i, i.type(r)): cgutils.alloca_once_value(builder, vector(None)) for r in range(rows)}
        with bias.if_any():
            for row, own in sums.items():
                builder.store(broadcast(builder, builder.load(bias.at(i.type(0), row)), columns), own)
        with cgutils.for_range(builder, a.shape[1]) as loop:
            right = builder.load(b.at(loop.index, j, columns), align=4)
            for row, own in sums.items():
                left = broadcast(builder, builder.load(a.at(row, loop.index)), columns)
                builder.store(builder.fadd(builder.load(own), builder.fmul(left, right, flags=fused), flags=fused), own)
        with addend.if_any():
            for row, own in sums.items():
                builder.store(builder.fadd(builder.load(own), builder.load(addend.at(row, j, columns), align=4)), own)
        for row, own in sums.items():
            builder.store(builder.load(own), out.at(row, j, columns), align=4)

    return instruction(
        lambda _, out, a, b, bias, addend, i, j: (types.none(out, a, b, bias, addend, types.intp, types.intp), emit)
    )


@instruction
def transpose_block(typing: Any, out: Any, source: Any, i: Any, j: Any) -> Any:
    """The square of side `NARROW` at (i, j) of `source` goes to (j, i) of `out`. Past its end, the last row repeats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, origin = (_Matrix(context, builder, *pair) for pair in zip(signature.args, arguments[:2], strict=False))
        (i, j), half = arguments[2:], NARROW // 2
        last, wanted = builder.sub(origin.shape[0], i.type(1)), [builder.add(i, i.type(r)) for r in range(NARROW)]
        found = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in wanted]
        rows = [builder.load(origin.at(row, j, NARROW), align=4) for row in found]
        # Interleaving the upper rows with the lower ones, once for each bit of the side, transposes a square.
        masks = [[start + n // 2 + n % 2 * NARROW for n in range(NARROW)] for start in (0, half)]
        for _ in range(NARROW.bit_length() - 1):
            rows = [
                builder.shuffle_vector(rows[r], rows[r + half], ir.VectorType(INTEGER, NARROW)(mask))
                for r in range(half)
                for mask in masks
            ]
        for r, row in enumerate(rows):
            builder.store(row, target.at(builder.add(j, j.type(r)), i, NARROW), align=4)

    return types.none(out, source, types.intp, types.intp), emit
