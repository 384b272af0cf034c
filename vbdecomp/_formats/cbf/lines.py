"""Walk through the lines of a CBF file, and read its counts and its tables of numbers."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ..._base.errors import InputError
from ..budget import Budget
from ..text import line_error, quoted, read_lines, to_number

# The product of two counts must fit in 64 bits, as it numbers the places of a matrix.
MAX_COUNT = 10**9
# The measured peak for a line of a table: its numbers, and their copies in sparse matrices.
_BYTES_PER_ENTRY = 110


class Lines:
    """A position in a file. Blank lines and comments are passed over wherever they stand."""

    def __init__(self, path: Path, budget: Budget) -> None:
        self.path, self._budget = path, budget
        self._texts = read_lines(path, budget)
        # The number of the line that was read last, which is also the index of the next.
        self.number = 0

    def error(self, cause: str, number: int | None = None) -> InputError:
        return line_error(self.path, number or self.number, cause)

    def unexpected(self, expected: str, number: int | None = None) -> InputError:
        text = self._texts[(number or self.number) - 1].strip()
        return self.error(f"expected {expected}, got {quoted(text)}", number)

    def reserve(self, nbytes: float, what: str) -> None:
        self._budget.take(nbytes, f"{self.path}, line {self.number}: {what}")

    def next_words(self) -> list[str]:
        """The words of the next line that has any; none at the end of the file."""
        while self.number < len(self._texts):
            self.number += 1
            if words := self._texts[self.number - 1].partition("#")[0].split():
                return words
        return []

    def words(self, count: int, expected: str) -> list[str]:
        if not (words := self.next_words()):
            raise self.error(f"the file is empty or cut short; it ends before {expected}")
        if len(words) != count:
            raise self.unexpected(expected)
        return words

    def whole(self, word: str, expected: str, least: int = 0) -> int:
        """The count that a word of the last line spells."""
        value = to_number(word)
        if not (value >= least and value.is_integer()):
            raise self.unexpected(f"{expected} (whole, and at least {least})")
        if value > MAX_COUNT:
            raise self.error(f"the count {value:.12g} is over the limit of {MAX_COUNT:,}")
        return int(value)

    def counts(self, count: int, expected: str, least: int = 0) -> list[int]:
        return [self.whole(word, expected, least) for word in self.words(count, expected)]

    def table(self, height: int, width: int, expected: str, keyword: str) -> "Table":
        """The next `height` lines, each of `width` finite numbers."""
        start, texts = self.number, self._texts[self.number : self.number + height]
        self.reserve(_BYTES_PER_ENTRY * len(texts), f"the entries of {keyword}")
        # NumPy's parser is far quicker, but knows no Fortran exponents and names no faulty line.
        if height > 2 and texts and texts[0].strip():
            with suppress(ValueError):
                cells = np.loadtxt(texts, comments=None, ndmin=2)
                if cells.shape == (height, width) and np.isfinite(cells).all():
                    self.number += height
                    return Table(self, cells, range(start + 1, self.number + 1))
        cells, numbers = np.empty((len(texts), width)), []
        for at in range(height):
            words = self.next_words()
            values = [to_number(word) for word in words]
            if len(values) != width or not all(map(math.isfinite, values)):
                entry = f"entry {at + 1:,} of {height:,} in {keyword}"
                if not words:
                    raise self.error(f"the file is cut short; it ends before {entry}")
                raise self.unexpected(f"{expected} as {entry}")
            cells[at] = values
            numbers.append(self.number)
        return Table(self, cells, numbers)


class Table(NamedTuple):
    """Rows of numbers, and the number of the line on which each stands."""

    lines: Lines
    cells: Array
    numbers: Sequence[int]

    def refuse(self, bad: Mask, expected: str) -> None:
        if bad.any():
            raise self.lines.unexpected(expected, self.numbers[int(bad.argmax())])

    def indices(self, field: int, what: str, count: int | Indices) -> Indices:
        """One field, which must count from 0 to below `count`."""
        values = self.cells[:, field]
        bad = (values < 0) | (values >= count) | (values != np.round(values))
        if bad.any():
            last = np.broadcast_to(count, bad.shape)[bad][0] - 1
            none = f"{what} that an earlier section declares"
            self.refuse(bad, f"{what} from 0 to {last}" if last >= 0 else none)
        return values.astype(np.intp)

    def refuse_repeats(self, places: Indices, what: str) -> None:
        """The format forbids them: some programs add the two values, and some keep the last."""
        if np.diff(np.sort(places)).all():
            return
        order = np.argsort(places, kind="stable")
        later = int(order[1:][np.diff(places[order]) == 0].min())
        earlier = self.numbers[int(np.argmax(places == places[later]))]
        raise self.lines.error(f"{what} is on line {earlier} too", self.numbers[later])
