"""SciPy's BLAS and LAPACK for compiled code. A routine takes one tuple of its Fortran arguments."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from threadpoolctl import ThreadpoolController

LOWER, RIGHT, PLAIN, TRANSPOSED = map(ord, "LRNT")


def blas_threads(count: int) -> AbstractContextManager[object]:
    """Limit BLAS to `count` threads. Idle threads busy-wait, which takes the cores from other work."""
    return _libraries().limit(limits=count)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _routine(library: str, name: str) -> Callable[..., None]:
    """It is linked by name, not by address, so that the code that calls it can be cached."""
    binding.add_symbol(f"plasolver_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        addresses = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            if isinstance(kind, types.Array):
                address = context.make_array(kind)(context, builder, value).data
            else:
                wanted = types.int32 if isinstance(kind, types.Integer) else kind
                address = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))
            addresses.append(builder.bitcast(address, cgutils.voidptr_t))
        declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        builder.call(cgutils.get_or_insert_function(builder.module, declared, f"plasolver_{name}"), addresses)

    return intrinsic(lambda _, arguments: (types.none(arguments), emit))


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for an entry to be brought into the cache, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        entry = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, arguments[1:])
        given = [builder.bitcast(entry, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 2, 1))]  # to read, level 2, data
        declared = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0"), given)

    return types.none(array, types.intp), emit


prefetch: Callable[..., None] = intrinsic(_prefetch)
dpotrf, dtrtri = (_routine("lapack", name) for name in ("dpotrf", "dtrtri"))
dtrmm, dsyrk, dgemv, sgemv = (_routine("blas", name) for name in ("dtrmm", "dsyrk", "dgemv", "sgemv"))
