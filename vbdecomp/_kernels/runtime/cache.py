"""Machine code on disk: one file for each compiled signature, named by all that went into it.

Numba's own cache numbers its data files in an index. Two processes that compile different
signatures at once can take the same number, and the index then points at the wrong code for good.
Here there is no index, so processes that write the same name write the same function.
"""

import hashlib
import os
import pickle
import secrets
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

# Numba's settings that change the code. A run with NUMBA_OPT=0 must not slow down the later ones.
_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_SEAL_BYTES = hashlib.sha256().digest_size


class MachineCodeCache:
    """Takes the place of a dispatcher's own cache. `sources` is a hash of the function's files."""

    _has_warned = False

    def __init__(self, function: Callable[..., Any], folder: Path, sources: str) -> None:
        self.cache_path = folder
        self._function, self._sources = function, sources

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None if its file is missing or damaged."""
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        # Damaged machine code would not raise, but crash or compute something else.
        if seal != _seal(path, payload):
            return None
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return  # It holds addresses of this process.
        path, payload = self._path(signature, result.codegen), dumps(result._reduce())
        try:
            _write_at_once(path, _seal(path, payload) + payload)
        except OSError as error:
            if not MachineCodeCache._has_warned:
                MachineCodeCache._has_warned = True
                warnings.warn(
                    f"compiled code cannot be kept in {self.cache_path} ({error.strerror}), so the "
                    "next run compiles again; set NUMBA_CACHE_DIR to a folder that can be written",
                    stacklevel=1,
                )

    def _path(self, signature: Any, codegen: Any) -> Path:
        function, code = self._function, self._function.__code__
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        facts = (
            (function.__module__, function.__qualname__, code.co_firstlineno, code.co_code),
            (self._sources, dumps(captured) if captured else None),
            [str(kind) for kind in normalize_signature(signature)[0]],
            codegen.magic_tuple(),  # the system, the processor and its features
            (sys.implementation.cache_tag, getattr(sys, "abiflags", "")),
            (numba.__version__, llvmlite.__version__),
            [repr(getattr(numba.config, name, None)) for name in _SETTINGS],
        )
        key = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
        return self.cache_path / f"{function.__name__.strip('<>')}-{key}.nbc"


def _seal(path: Path, payload: bytes) -> bytes:
    """A checksum that also ties the content to its name."""
    return hashlib.sha256(path.name.encode() + payload).digest()


def _write_at_once(path: Path, content: bytes) -> None:
    """A reader finds the whole file or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()
