"""The one compile policy: the flags, and where machine code is cached."""

import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.codegen import get_host_cpu_features

from .cache import MachineCodeCache
from .fingerprint import fingerprint

# No nnan or ninf: a failed factorisation shows by its NaNs. No reassoc: sums keep their order.
_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "boundscheck": False}
# Kernels on raw pointers need neither reference counts nor an entry point for Python.
_POINTER_FLAGS = {"_nrt": False, "no_cpython_wrapper": True}
_HERE = Path(__file__).parent
# Numba reads this setting as it decorates, and then leaves each kernel as plain Python.
IS_DISABLED = bool(numba.config.DISABLE_JIT)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function on arrays, to be called from Python."""
    return _cached(function, no_cfunc_wrapper=True)


def compiled_in_place(function: Callable[..., Any]) -> Any:
    """As `compiled`, for a function that allocates nothing, and so counts no references."""
    return _cached(function, no_cfunc_wrapper=True, _nrt=False)


def compiled_parallel(function: Callable[..., Any]) -> Any:
    """As `compiled`, with `prange` running on threads."""
    return _cached(function, no_cfunc_wrapper=True, parallel=True)


def compiled_on_pointers(function: Callable[..., Any]) -> Any:
    """Compile a function that is called through its address."""
    return _cached(function, **_POINTER_FLAGS)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call; it is cached as part of them."""
    return numba.njit(function, no_cfunc_wrapper=True, **_FLAGS, **_POINTER_FLAGS)


def inlined(function: Callable[..., Any]) -> Any:
    """As `helper`, for an inner loop whose results must stay in registers."""
    return numba.njit(function, no_cfunc_wrapper=True, forceinline=True, **_FLAGS, **_POINTER_FLAGS)


def has_wide_registers() -> bool:
    """Whether the code is compiled for AVX-512, where a vector of lanes is one of 32 registers."""
    features = numba.config.CPU_FEATURES
    return "+avx512f" in (get_host_cpu_features() if features is None else features)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(function, **_FLAGS, **options)
    # The files are hashed at import: by the first call, an upgrade may have replaced them.
    root, sources = _cache_root(), fingerprint(function.__module__)
    if root is not None and sources is not None:
        dispatcher._cache = MachineCodeCache(function, root, sources)
    return dispatcher


@functools.cache
def _cache_root() -> Path | None:
    """The first writable folder of: Numba's setting, the package's own, the user's cache."""
    chosen = [Path(numba.config.CACHE_DIR) / "vbdecomp"] if numba.config.CACHE_DIR else []
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in [*chosen, _HERE / "__pycache__", Path(user) / "vbdecomp"]:
        try:
            if folder.is_absolute() or folder in chosen:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def caches_machine_code() -> bool:
    return _cache_root() is not None
