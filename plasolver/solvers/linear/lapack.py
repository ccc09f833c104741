"""SciPy's BLAS and LAPACK for compiled code. A routine takes one tuple of its Fortran arguments."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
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
    libraries = _libraries()
    is_set = all(library.num_threads == count for library in libraries.lib_controllers)
    return nullcontext() if is_set else libraries.limit(limits=count)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _routine(library: str, name: str) -> Callable[..., None]:
    """Its precision is that of its first array. It is linked by name, not by address, so that callers can be cached."""
    for own in (f"s{name}", f"d{name}"):
        binding.add_symbol(f"plasolver_{own}", get_cython_function_address(f"scipy.linalg.cython_{library}", own))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        real, addresses = next(kind.dtype for kind in signature.args[0] if isinstance(kind, types.Array)), []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            if isinstance(kind, types.Array):
                address = context.make_array(kind)(context, builder, value).data
            else:
                wanted = types.int32 if isinstance(kind, types.Integer) else real
                address = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))
            addresses.append(builder.bitcast(address, cgutils.voidptr_t))
        declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        symbol = f"plasolver_{'s' if real == types.float32 else 'd'}{name}"
        builder.call(cgutils.get_or_insert_function(builder.module, declared, symbol), addresses)

    return intrinsic(lambda _, arguments: (types.none(arguments), emit))


potrf, trtri = (_routine("lapack", name) for name in ("potrf", "trtri"))
gemm, trmm, syrk = (_routine("blas", name) for name in ("gemm", "trmm", "syrk"))
