"""Which Numba the kernels can be built with. Importing this module refuses any other.

The vector type, the calls through addresses and the cache rest on names that Numba keeps private.
"""

import pkgutil
import re
import sys
import warnings
from pathlib import Path

import numba

# The same range as in pyproject.toml.
OLDEST, FIRST_UNTESTED = (0, 68), (0, 69)
PRIVATE_NAMES = (
    "numba.core.cgutils:get_or_insert_function",
    "numba.core.cgutils:pack_array",
    "numba.core.cgutils:unpack_tuple",
    "numba.core.codegen:get_host_cpu_features",
    "numba.core.codegen:JITCPUCodegen.magic_tuple",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.cpu:CPUTargetOptions._nrt",
    "numba.core.cpu:CPUTargetOptions.no_cpython_wrapper",
    "numba.core.event:install_listener",
    "numba.core.event:register",
    "numba.core.serialize:dumps",
    "numba.core.sigutils:normalize_signature",
    "numba.core.typeconv:Conversion",
    "numba.core.types:CompileResultWAP",
    "numba.core.typing.templates:AbstractTemplate",
    "numba.core.typing.templates:infer_global",
    "numba.core.typing.templates:signature",
)
_REMEDY = "pip install 'numba>={}.{},<{}.{}'".format(*OLDEST, *FIRST_UNTESTED)


def _require_supported_numba() -> None:
    version = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    missing = next((name for name in PRIVATE_NAMES if not _exists(name)), None)
    if version < OLDEST or missing:
        reason = "is too old" if version < OLDEST else f"lacks {missing}".replace(":", ".")
        message = f"Numba {numba.__version__} is not supported, as it {reason}; run {_REMEDY}"
        if _is_the_command():
            # The package is imported before the command line can catch anything.
            print(f"vbdecomp: error: {message}", file=sys.stderr)
            raise SystemExit(2)
        raise ImportError(f"vbdecomp: {message}")
    if version >= FIRST_UNTESTED:
        warnings.warn(
            f"vbdecomp is not tested with Numba {numba.__version__}; if it fails, run {_REMEDY}",
            stacklevel=1,
        )


def _exists(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def _is_the_command() -> bool:
    if sys.argv[:1] == ["-m"]:
        return sys.orig_argv[-len(sys.argv)] in ("vbdecomp", "-mvbdecomp")
    return bool(sys.argv) and Path(sys.argv[0]).stem == "vbdecomp"


_require_supported_numba()
