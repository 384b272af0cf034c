"""A hash of all the source that can end up in a module's machine code.

Numba freezes constants and inlines other kernels, wherever they were defined. So the hash covers
the module and every module of its package that it imports, at any depth.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

# Parsing whole files would slow every start. A false match only adds a file to the hash.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)
_OWN_PACKAGE = __name__.partition(".")[0]


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]


@functools.cache
def fingerprint(module: str) -> str | None:
    """None if the module's source cannot be read, as in a frozen program."""
    if _source(module) is None:
        return None
    packages = {_OWN_PACKAGE, module.partition(".")[0]}
    found: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found and name.partition(".")[0] in packages and (source := _source(name)):
            found[name] = source.digest
            waiting += source.imports
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


@functools.cache
def _source(module: str) -> _Source | None:
    for path in _possible_files(module):
        try:
            content = path.read_bytes()
        except OSError:
            continue
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        imports = frozenset(_imported_names(content.decode(errors="replace"), package))
        return _Source(hashlib.sha256(content).digest(), imports)
    return None


def _possible_files(module: str) -> list[Path]:
    """By its name alone, so that the hash does not depend on what has been imported so far."""
    top, *inner = module.split(".")
    file = getattr(sys.modules.get(top), "__file__", None)
    if file is None:
        return []
    if not inner:
        return [Path(file)]
    stem = Path(file).parent.joinpath(*inner)
    return [stem.with_suffix(".py"), stem / "__init__.py"]


def _imported_names(text: str, package: str) -> Iterator[str]:
    """Full names, each of which may be that of a module."""
    for origin, listed in _IMPORT.findall(text):
        names = re.findall(r"\w+(?:\.\w+)*", listed)
        if not origin:
            yield from names
            continue
        try:
            origin = resolve_name(origin, package)
        except ImportError:
            continue
        yield origin
        yield from (f"{origin}.{name}" for name in names)
