"""Text files as people have them: compressed, in any usual encoding, with Fortran numbers."""

import codecs
import gzip
import math
import os
import re
import sys
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from .budget import Budget

PathLike = str | os.PathLike[str]

MAX_FILE_BYTES = 4 * 10**9
# A string object and its place in a list, apart from its characters.
_BYTES_PER_STRING = 90
# A growing buffer of the file's bytes, and the text beside it; decoding may widen that fourfold.
_COPIES_OF_ASCII, _COPIES_OF_OTHER = 2.25, 7
_CHUNK = 2**22
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# 1.5D+03, and 1.5+103, which Fortran writes when the exponent needs three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[dD]([+-]?\d+)|([+-]\d+))")


def checked_path(value: Any, name: str) -> Path:
    if not isinstance(value, str | bytes | os.PathLike) or "\0" in os.fsdecode(value):
        raise InputError(f"{name}: expected the path of a file, got {value!r}")
    if not os.fspath(value):
        raise InputError(f"{name}: expected the path of a file, got an empty string")
    return Path(os.path.expanduser(os.fsdecode(value)))


def read_lines(path: Path, budget: Budget | None = None) -> list[str]:
    """The lines of a file, without their ends. `budget` is left charged with them."""
    budget, what = budget or Budget(), f"{path}: reading it"
    try:
        before = budget.used
        text = _decode(_read_bytes(path, budget))
        budget.release(budget.used - before)
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read the file: {cause}") from None
    size, count = sys.getsizeof(text), max(text.count("\n"), text.count("\r"))
    budget.take(3 * size + _BYTES_PER_STRING * count, what)
    # Some old systems pad the last block with NUL, or end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: expected text, plain or gzipped, but this is a binary file")
    # Not splitlines(): it also breaks at characters that are letters in other code pages.
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    text = text.removesuffix("\n")
    lines = text.split("\n")
    budget.release(2 * size)
    # Lines are split into words one at a time, but a whole vector may stand on one.
    budget.take(_BYTES_PER_STRING * sum(map(max(lines, key=len).count, " \t,")), what)
    return lines


def _read_bytes(path: Path, budget: Budget) -> bytearray:
    data = bytearray()
    copies, taken = _COPIES_OF_ASCII, 0.0
    with open(path, "rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        stored = os.fstat(file.fileno()).st_size
        while chunk := stream.read(_CHUNK):
            data += chunk
            size = max(stored, len(data))
            if size > MAX_FILE_BYTES:
                raise InputError(f"{path}: the text is over the limit of {MAX_FILE_BYTES:,} bytes")
            copies = copies if chunk.isascii() else _COPIES_OF_OTHER
            budget.take(copies * size - taken, f"{path}: reading it")
            taken = copies * size
    return data


def _decode(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:2].count(0) == 1:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def to_number(word: str) -> float:
    """The number that a word spells, or NaN."""
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        match = _FORTRAN.fullmatch(word)
        return float(f"{match[1]}e{match[2] or match[3]}") if match else math.nan


def is_number(word: str) -> bool:
    return not math.isnan(to_number(word))


def line_error(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def quoted(text: str) -> str:
    """Part of a file, short enough for a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
