"""Read a semidefinite program from a file in the sparse SDPA format."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Array, Indices
from .._base.errors import InputError
from .._model.checks import INFINITE_SIDE
from .._model.constraints import LMI, Constraint, Linear
from .._model.matrix import ScenarioMatrix
from .._model.problem import Problem
from .._model.stage import Stage, counted
from .._model.symmetric import packed_size
from .budget import Budget
from .text import PathLike, checked_path, line_error, quoted, read_lines, to_number

MAX_VARIABLES = 10**7
MAX_BLOCKS = 10**7
MAX_ORDER = 50_000
MAX_ROWS = 10**7
# Checking a block's constant takes several dense copies of it; a row carries its name.
_BYTES_PER_MATRIX_ENTRY = 48
_BYTES_PER_ROW = 250
# Measured peaks: the sorted copies of a line's entry, a number of a vector, an LMI's objects.
_BYTES_PER_LINE = 220
_BYTES_PER_NUMBER = 80
_BYTES_PER_LMI = 2200

_COMMENTS = '"*#%'
_PUNCTUATION = str.maketrans(",(){}=", " " * 6)
# Extensions that hide in comments, so that skipping them would solve another problem.
_UNSUPPORTED = {"INTEGER": "integer variables", "RANK1": "rank constraints"}
_EXTENSION = re.compile(r"\*\s*(INTEGER|RANK[-_ ]?1)(.*)", re.IGNORECASE)
# Under its header, an extension lists variables or blocks, each after a star.
_MEMBER = re.compile(r"\*\s*\d+\b(.*)")


class _Line(NamedTuple):
    number: int
    text: str


class _Entries(NamedTuple):
    """Entries with row >= column. `matrix` is 0 for the constant; all else counts from 0."""

    matrix: Indices
    block: Indices
    row: Indices
    column: Indices
    value: Array

    def take(self, which: Any) -> "_Entries":
        return _Entries(*(field[which] for field in self))


def read_sdpa(path: PathLike) -> Problem:
    """Read "minimise ``c @ x`` with ``sum x[i] F[i] - F[0]`` positive semidefinite".

    Parameters
    ----------
    path
        A file in the sparse SDPA format, usually named ``*.dat-s``; it may be gzipped.

    Returns
    -------
    Problem
        With a first stage only. Its constraints are one `LMI` for each matrix block, in the
        file's order, then one `Linear` with the rows of all diagonal and 1x1 blocks.

    Raises
    ------
    InputError
        If the file is not valid or the problem is too large.
    """
    file = checked_path(path, "path")
    budget = Budget()
    texts = read_lines(file, budget)
    _refuse_extensions(file, texts)
    lines = _data_lines(texts, 1)
    variables = _count(file, lines, "variables", 0, MAX_VARIABLES)
    blocks = _count(file, lines, "blocks", min(variables, 1), MAX_BLOCKS)
    nbytes = _BYTES_PER_LINE * len(texts) + _BYTES_PER_NUMBER * (variables + blocks)
    budget.take(nbytes, f"{file}: reading it")
    sizes = _block_sizes(file, lines, blocks, budget)
    cost, _ = _vector(file, lines, variables, "cost")
    first = _next_line(file, lines, "the first matrix entry") if variables else next(lines, None)
    start = first.number if first else len(texts) + 1
    entries = _entries(file, texts[start - 1 :], start, variables, sizes)
    # The format has no end mark, so this is the only sign of a file that is not whole.
    if len(sizes) and not (entries.matrix == variables).any():
        warnings.warn(
            f"{file}: matrix {variables}, the last, has no entries; the file may be cut short",
            stacklevel=2,
        )
    return Problem(Stage(cost, _constraints(entries, variables, sizes)))


def _refuse_extensions(path: Path, texts: list[str]) -> None:
    """Tell a section of SCIP-SDP's, which hides in comments, from a remark that starts alike."""
    in_data = False
    for number, text in enumerate(texts, 1):
        if in_data and "*" not in text:
            continue
        text = text.translate(_PUNCTUATION).strip()
        in_data |= text[:1] not in _COMMENTS
        if not (match := _EXTENSION.match(text)):
            continue
        word = re.sub("[-_ ]", "", match[1].upper())
        # SCIP-SDP looks at the start of the line only, and needs capitals.
        exact = text.startswith(f"*{word}")
        comments = (texts[at].strip() for at in range(number, len(texts)))
        members = map(_MEMBER.match, takewhile(lambda line: line[:1] in _COMMENTS, comments))
        has_members = any(item and (exact or not item[1].strip()) for item in members)
        inline = exact and re.fullmatch(r"[\s:*\d]+", match[2])
        if text.upper() == f"*{word}" or inline or (has_members and (exact or in_data)):
            raise line_error(path, number, f"{_UNSUPPORTED[word]} (*{word}) are not supported")
        if exact:
            cause = f"{quoted(text)} lists no {_UNSUPPORTED[word]}, so it is read as a comment"
            warnings.warn(f"{path}, line {number}: {cause}", stacklevel=3)


def _data_lines(texts: list[str], start: int) -> Iterator[_Line]:
    """The lines that are neither blank nor comments, numbered from `start`."""
    for number, text in enumerate(texts, start):
        text = text.translate(_PUNCTUATION).strip()
        if text and text[0] not in _COMMENTS:
            yield _Line(number, text)


def _leading_numbers(text: str) -> list[float]:
    """The finite numbers that a line starts with; what follows them is a comment."""
    numbers = []
    for word in text.split():
        if not math.isfinite(number := to_number(word)):
            break
        numbers.append(number)
    return numbers


def _next_line(path: Path, lines: Iterator[_Line], expected: str) -> _Line:
    line = next(lines, None)
    if line is None:
        raise InputError(f"{path}: the file is empty or cut short; it ends before {expected}")
    return line


def _count(path: Path, lines: Iterator[_Line], what: str, least: int, limit: int) -> int:
    number, text = _next_line(path, lines, f"the number of {what}")
    count = to_number(text.split()[0])
    if not (count >= least and count.is_integer()):
        cause = f"expected the number of {what}, a whole number from {least}, got {quoted(text)}"
        raise line_error(path, number, cause)
    if count > limit:
        raise line_error(path, number, f"{count:.12g} {what} are over the limit of {limit:,}")
    return int(count)


def _vector(path: Path, lines: Iterator[_Line], size: int, noun: str) -> tuple[Array, int]:
    """`size` numbers, which may run over several lines, and the first of those lines."""
    values: list[float] = []
    start, expected = 0, counted(size, noun)
    while len(values) < size:
        number, text = _next_line(path, lines, f"the last of {expected}")
        start = start or number
        found = _leading_numbers(text)
        values += found
        if len(values) < size and (rest := text.split()[len(found) :]):
            cause = f"expected {expected}, got {len(values):,} and then {quoted(rest[0])}"
            raise line_error(path, number, cause)
        if len(values) > size:
            got = f"{len(values):,}"
            if number > start:
                got = f"{len(values) - len(found):,} before line {number} and {got} with it"
            raise line_error(path, start, f"expected {expected}, got {got}")
    return np.array(values), start


def _block_sizes(path: Path, lines: Iterator[_Line], count: int, budget: Budget) -> Indices:
    """Each block's order, negative for a diagonal block, which a 1x1 block is too."""
    sizes, line = _vector(path, lines, count, "block size")
    for size in sizes[(sizes == 0) | (sizes != np.round(sizes))][:1]:
        raise line_error(path, line, f"expected a whole block size other than 0, got {size:g}")
    sizes[sizes == 1] = -1
    if sizes.max(initial=0) > MAX_ORDER:
        cause = f"a block of order {sizes.max():.12g} is over the limit of {MAX_ORDER:,}"
        raise line_error(path, line, cause)
    if sizes.min(initial=0) < -MAX_ROWS or (rows := -sizes[sizes < 0].sum()) > MAX_ROWS:
        raise line_error(path, line, f"the diagonal blocks are over the limit of {MAX_ROWS:,} rows")
    lmis = (_BYTES_PER_LMI + _BYTES_PER_MATRIX_ENTRY * sizes[sizes > 0] ** 2).sum()
    budget.take(
        lmis + _BYTES_PER_ROW * rows,
        f"{path}, line {line}: blocks of these sizes",
        "use a machine with more",
    )
    return sizes.astype(np.intp)


def _table(path: Path, texts: list[str], start: int) -> Array:
    """The five numbers of each entry."""
    if not texts:
        return np.empty((0, 5))
    # NumPy's parser is far quicker, but knows no Fortran exponents, punctuation or comments.
    with suppress(ValueError):
        table = np.loadtxt(texts, comments=None, ndmin=2)
        if table.shape[1] == 5 and np.isfinite(table).all():
            return table
    table = np.empty((len(texts), 5))
    for at, (number, text) in enumerate(_data_lines(texts, start)):
        if len(found := _leading_numbers(text)) != 5:
            cause = "expected a matrix, a block, a row, a column and a finite value"
            hint = "" if at else "; only the sparse SDPA format is read, not the dense"
            raise line_error(path, number, f"{cause}, got {quoted(text)}{hint}")
        table[at] = found
    return table[: at + 1]


def _entries(path: Path, texts: list[str], start: int, variables: int, sizes: Indices) -> _Entries:
    table = _table(path, texts, start)

    def line_of(entry: int) -> _Line:
        return next(islice(_data_lines(texts, start), entry, None))

    def refuse(bad: NDArray[np.bool_], cause: str) -> None:
        if bad.any():
            number, text = line_of(int(bad.argmax()))
            raise line_error(path, number, f"{cause}, got {quoted(text)}")

    def indices(field: int, what: str, least: int, most: int | Indices) -> Indices:
        values = table[:, field]
        bad = (values < least) | (values > most) | (values != np.round(values))
        if bad.any():
            last = np.broadcast_to(most, bad.shape)[bad][0]
            refuse(bad, f"expected a {what} number from {least} to {last}")
        return values.astype(np.intp) - least

    matrix, block = indices(0, "matrix", 0, variables), indices(1, "block", 1, len(sizes))
    order, diagonal, value = abs(sizes[block]), sizes[block] < 0, table[:, 4]
    row, column = indices(2, "row", 1, order), indices(3, "column", 1, order)
    refuse(diagonal & (row != column) & (value != 0), "expected row = column in a diagonal block")
    refuse(
        diagonal & (matrix == 0) & (value >= INFINITE_SIDE),
        f"expected a constant below {INFINITE_SIDE:g} in a diagonal block",
    )
    entries = _Entries(matrix, block, np.maximum(row, column), np.minimum(row, column), value)
    # Sorted by block, with the entries of one position side by side, upper triangle first.
    by_place = np.lexsort((row, entries.column, entries.row, matrix, block))
    entries = entries.take(by_place)
    repeats = np.logical_and.reduce([field[1:] == field[:-1] for field in entries[:4]])
    mirrors = (np.diff(row[by_place]) != 0) & (entries.value[1:] == entries.value[:-1])
    for at in np.flatnonzero(repeats & ~mirrors)[:1]:
        # Some programs add the two, and some keep the last.
        earlier, later = sorted(line_of(index).number for index in by_place[at : at + 2].tolist())
        cause = f"this entry, or its mirror image with another value, is on line {earlier} too"
        raise line_error(path, later, cause)
    keep = entries.value != 0
    keep[1:] &= ~repeats
    return entries.take(keep)


def _constraints(entries: _Entries, variables: int, sizes: Indices) -> list[Constraint]:
    starts = np.searchsorted(entries.block, np.arange(len(sizes) + 1))
    constraints: list[Constraint] = [
        _lmi(entries.take(slice(starts[b], starts[b + 1])), variables, int(sizes[b]), b + 1)
        for b in np.flatnonzero(sizes > 0).tolist()
    ]
    if (sizes < 0).any():
        constraints.append(_rows(entries.take(sizes[entries.block] < 0), variables, sizes))
    return constraints


def _lmi(entries: _Entries, variables: int, order: int, block: int) -> LMI:
    fixed, own = entries.take(entries.matrix == 0), entries.take(entries.matrix > 0)
    constant = np.zeros((order, order))
    constant[fixed.row, fixed.column] = constant[fixed.column, fixed.row] = -fixed.value
    packed = own.row * (own.row + 1) // 2 + own.column
    matrices = ScenarioMatrix((packed_size(order), variables), packed, own.matrix - 1, own.value)
    return LMI(matrices, constant, name=f"block {block}")


def _rows(entries: _Entries, variables: int, sizes: Indices) -> Linear:
    heights = np.maximum(-sizes, 0)
    names = [
        f"block {block}, row {row + 1}"
        for block, height in enumerate(heights.tolist(), 1)
        for row in range(height)
    ]
    rows = (np.cumsum(heights) - heights)[entries.block] + entries.row
    own = entries.matrix > 0
    lower = np.zeros(len(names))
    lower[rows[~own]] = entries.value[~own]
    shape = len(names), variables
    matrix = ScenarioMatrix(shape, rows[own], entries.matrix[own] - 1, entries.value[own])
    return Linear(matrix, lower=lower, names=names)
