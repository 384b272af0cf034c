"""Find the core, time and stoch files from a folder, a stem or any one of them."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from ..._base.errors import InputError
from ..text import checked_path, listed

# In order of preference: a .mps beside a .cor is usually the extensive form.
EXTENSIONS = {
    "core": (".cor", ".core", ".mps", ".lp"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc", ".stch"),
}
WHOLE_EXTENSIONS = (".mps", ".qps", ".lp")
_HOW_TO_CHOOSE = "name the stoch file, or give all three paths"


class _File(NamedTuple):
    path: Path
    kind: str
    stem: str
    rank: tuple[int, bool]


def find_files(path: Any, time: Any = None, stoch: Any = None) -> tuple[Path, Path, Path]:
    """The paths of the core, the time and the stoch file."""
    if isinstance(path, list | tuple):
        if len(path) != 3 or time is not None or stoch is not None:
            raise InputError("path: expected one path, or three: the core, time and stoch files")
        path, time, stoch = path
    start = checked_path(path, "path")
    given = {"time": time, "stoch": stoch}
    found = {kind: checked_path(item, kind) for kind, item in given.items() if item is not None}
    if len(found) == 2 and os.path.exists(start) and not os.path.isdir(start):
        return _in_order(start, found["time"], found["stoch"])
    if os.path.isdir(start) and (files := _files_in(start)):
        for kind in EXTENSIONS:
            if kind not in found:
                found[kind] = _only(kind, [file for file in files if file.kind == kind], start)
    else:
        files = _files_in(start.parent)
        anchor = _anchor(start, files)
        found.setdefault(anchor.kind, anchor.path)
        for kind in EXTENSIONS:
            if kind not in found:
                found[kind] = _only(kind, _companions(anchor, kind, files), start)
    return found["core"], found["time"], found["stoch"]


def is_whole_problem(path: Path) -> bool:
    """Whether this is an MPS or LP file that is not the core of any time or stoch file near it."""
    if os.path.isdir(path) or not _has_extension(path, *WHOLE_EXTENSIONS):
        return False
    if not (own := _classify(path)):
        return True
    files = _files_in(path.parent)
    if not os.path.exists(path):
        return not _with_stem(path.name, files)
    for other in _companions(own, "time", files) + _companions(own, "stoch", files):
        # An extensive form often lies beside the three files that it was made from.
        cores = _companions(other, "core", files)
        is_taken = any(core.rank[0] < own.rank[0] for core in cores)
        is_free = not is_taken and (not cores or own.stem in (core.stem for core in cores))
        if is_free or other.stem == own.stem:
            return False
    return True


def _has_extension(path: Path, *extensions: str) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(extensions)


def _in_order(core: Path, time: Path, stoch: Path) -> tuple[Path, Path, Path]:
    """Three paths by their extensions where those tell, and otherwise as given."""
    kinds = {file.kind: file.path for file in map(_classify, (core, time, stoch)) if file}
    if len(kinds) == 3:
        return kinds["core"], kinds["time"], kinds["stoch"]
    return core, time, stoch


def _classify(path: Path) -> _File | None:
    name = path.name.lower()
    plain = name.removesuffix(".gz")
    for kind, extensions in EXTENSIONS.items():
        for rank, extension in enumerate(extensions):
            if plain.endswith(extension):
                stem = path.name[: len(plain) - len(extension)]
                return _File(path, kind, stem, (rank, plain != name))
    return None


def _files_in(folder: Path) -> list[_File]:
    try:
        # macOS leaves a "._name" beside each file that it copies or archives.
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("._"))
    except OSError:
        return []
    return [file for file in map(_classify, paths) if file and os.path.isfile(file.path)]


def _anchor(start: Path, files: list[_File]) -> _File:
    """The file that the user named, or one with the stem that the user named."""
    if os.path.isfile(start) and (file := _classify(start)):
        return file
    if same := _with_stem(start.name, files):
        return min(same, key=lambda file: (file.kind != "stoch", file.rank))
    if not os.path.exists(start):
        raise InputError(f"{start}: no such file or folder, and no SMPS files with that stem")
    usual = ", ".join(extensions[0] for extensions in EXTENSIONS.values())
    if os.path.isdir(start):
        raise InputError(f"{start}: the folder holds no SMPS files ({usual})")
    raise InputError(
        f"{start}: the extension is none of SMPS's ({usual}); for files with other names, give "
        "the paths of the core, time and stoch files"
    )


def _with_stem(stem: str, files: list[_File]) -> list[_File]:
    exact = [file for file in files if file.stem == stem]
    return exact or [file for file in files if file.stem.lower() == stem.lower()]


def _companions(anchor: _File, kind: str, files: list[_File]) -> list[_File]:
    """The files of one kind that may belong with `anchor`; collections share core files."""
    candidates = [file for file in files if file.kind == kind]
    if same := _with_stem(anchor.stem, candidates):
        return same
    if shorter := [file for file in candidates if _extends(anchor.stem, file.stem)]:
        return _with_stem(max((file.stem for file in shorter), key=len), shorter)
    rivals = [file.stem for file in files if file.kind == anchor.kind and file.stem != anchor.stem]
    return [
        file
        for file in candidates
        if not any(
            _extends(file.stem, rival) and not _extends(anchor.stem, rival) for rival in rivals
        )
    ]


def _extends(stem: str, start: str) -> bool:
    """Whether `stem` begins with `start`; "app1-a" extends "app1", but "app10" does not."""
    joint = stem[max(len(start) - 1, 0) : len(start) + 1]
    return stem.lower().startswith(start.lower()) and not (len(joint) == 2 and joint.isdigit())


def _only(kind: str, files: list[_File], start: Path) -> Path:
    if not files:
        raise InputError(f"{start}: found no {kind} file ({', '.join(EXTENSIONS[kind])}) for it")
    for extension in (".lp", ".mps"):
        files = [file for file in files if not _has_extension(file.path, extension)] or files
    if len({file.stem for file in files}) > 1:
        names = listed([file.path.name for file in files])
        raise InputError(f"{start}: found several {kind} files ({names}); {_HOW_TO_CHOOSE}")
    return min(files, key=lambda file: file.rank).path
