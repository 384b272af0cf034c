"""Write to a path that the user gave, and lose nothing that was there or is on its way there."""

import errno
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from .._base.errors import InputError

# As many as Linux follows.
MOST_LINKS = 40
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """A stream is added to. A file is replaced, and only once the new one is complete."""
    require_writable(path)
    opened: AbstractContextManager[TextIO]
    with _reporting(path):
        if (descriptor := own_descriptor(path)) is not None:
            opened = _continuing(descriptor)
        elif is_stream(path):
            opened = path.open("a", encoding="utf-8")
        else:
            opened = _replacing(_followed(path))
        with opened as file:
            yield file


def require_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before the work that would be lost."""
    with _reporting(path):
        if path.is_dir():
            raise InputError(f"{path}: expected a file to write, but it is a folder")
        if (descriptor := own_descriptor(path)) is not None:
            if _open_flags(descriptor) & (os.O_WRONLY | os.O_RDWR) == 0:
                raise InputError(f"{path}: cannot be written: it is open only for reading")
        elif path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written: the file is read-only")
        elif not is_stream(path):
            draft = _draft_of(_followed(path))
            draft.touch(exist_ok=False)
            draft.unlink()


def is_stream(path: Path) -> bool:
    """Whether the path leads to a pipe, a device, or a file by way of its descriptor."""
    is_special = path.exists() and not path.is_file()
    return is_special or _DESCRIPTOR.fullmatch(str(_followed(path))) is not None


def own_descriptor(path: Path) -> int | None:
    """The descriptor that the path names, or the standard stream that already goes to its file."""
    named = _DESCRIPTOR.fullmatch(str(_followed(path)))
    if named and named["process"] in (None, Path(os.path.realpath("/proc/self")).name):
        return int(named["number"])
    for descriptor in (1, 2):
        with suppress(OSError):
            if path.is_file() and os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def starts_a_file(descriptor: int) -> bool:
    """Whether the descriptor is that of a file just emptied, as by the shell's ``>``."""
    status = os.fstat(descriptor)
    is_empty = stat.S_ISREG(status.st_mode) and status.st_size == 0
    return is_empty and not _open_flags(descriptor) & os.O_APPEND


def _open_flags(descriptor: int) -> int:
    if sys.platform == "win32":
        return os.O_WRONLY
    import fcntl

    return fcntl.fcntl(descriptor, fcntl.F_GETFL)


def _followed(path: Path) -> Path:
    """Where the links lead, short of the one from a descriptor to its file."""
    for _ in range(MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if _DESCRIPTOR.fullmatch(str(path)) or not path.is_symlink():
            return path
        path = path.parent / path.readlink()
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, OverflowError) as error:  # the latter for a descriptor's number
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written: {cause}") from None


@contextmanager
def _continuing(descriptor: int) -> Iterator[TextIO]:
    """Opening the path anew would give a second position in the file, and the two would clash."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # absent or closed
            stream.flush()
    with open(descriptor, "a", encoding="utf-8", closefd=False) as file:
        yield file


def _draft_of(target: Path) -> Path:
    return target.with_name(f".vbdecomp-{secrets.token_hex(8)}.tmp")


@contextmanager
def _replacing(target: Path) -> Iterator[TextIO]:
    draft = _draft_of(target)
    try:
        with draft.open("x", encoding="utf-8") as file:
            if target.exists():
                _copy_access(target.stat(), draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(old: os.stat_result, draft: Path) -> None:
    if sys.platform != "win32":
        # One at a time: anyone may choose among their groups, but only root the owner.
        for owner, group in (-1, old.st_gid), (old.st_uid, -1):
            with suppress(OSError):
                os.chown(draft, owner, group)
    draft.chmod(stat.S_IMODE(old.st_mode))
