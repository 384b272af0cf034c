"""SciPy's BLAS and LAPACK, for kernels.

Each routine takes a tuple of its Fortran arguments, and sees matrices by columns. It is linked by
name, so the kernels that call it can be cached.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from threadpoolctl import ThreadpoolController

LEFT, NO, RIGHT, TRANSPOSED, UNIT, UPPER = (np.uint8(ord(letter)) for letter in "LNRTUU")


def _by_reference(builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, types.Integer) and kind.bitwidth > 32:
        value = builder.trunc(value, ir.IntType(32))
    if not isinstance(kind, types.CPointer):
        value = cgutils.alloca_once_value(builder, value)
    return builder.bitcast(value, cgutils.voidptr_t)


def _routine(library: str, name: str, result: Any = types.void) -> Any:
    """LAPACK's routines return their last argument, `info`, which callers leave out."""
    symbol, has_info = f"vbdecomp_{name}", library == "lapack"

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[0])
        pairs = zip(values, signature.args[0], strict=True)
        pointers = [_by_reference(builder, *pair) for pair in pairs]
        info = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        pointers += [builder.bitcast(info, cgutils.voidptr_t)] * has_info
        returned = ir.DoubleType() if result == types.float64 else ir.VoidType()
        kind = ir.FunctionType(returned, [cgutils.voidptr_t] * len(pointers))
        value = builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), pointers)
        if result == types.void:
            return context.get_dummy_value()
        return builder.load(info) if has_info else value

    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return intrinsic(lambda context, arguments: (result(arguments), generate))


daxpy, dgemm, dgemv, dsyrk, dtpsv, dtrmm, dtrsm = (
    _routine("blas", name)
    for name in ("daxpy", "dgemm", "dgemv", "dsyrk", "dtpsv", "dtrmm", "dtrsm")
)
ddot = _routine("blas", "ddot", types.float64)
dlauum, dpotrf, dtrtri = (
    _routine("lapack", name, types.int32) for name in ("dlauum", "dpotrf", "dtrtri")
)


class _Limit:
    """Shared by the solves of all threads: the last to leave lifts it."""

    lock, users = threading.Lock(), 0
    limiter: Any = None

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Limit.after_fork)

_controller = functools.cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS's own threads would fight ours for the cores, and their number would show in results."""
    with _Limit.lock:
        if not _Limit.users:
            _Limit.limiter = _controller().limit(limits=1, user_api="blas")
        _Limit.users += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.users -= 1
            if not _Limit.users:
                _Limit.limiter.restore_original_limits()
