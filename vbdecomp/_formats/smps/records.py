"""What the three SMPS files share: fields in free or fixed format, names, and messages."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from ..._base.errors import InputError
from ..._model.checks import INFINITE_SIDE
from ..budget import Budget
from ..text import line_error, quoted, read_lines, to_number

Parsed = TypeVar("Parsed")

# The fixed format's six fields start at these offsets; after the last come card numbers.
_STARTS = (0, 4, 14, 24, 39, 49, 72)
_NAME_FIELDS = (1, 2, 4)


class Names:
    """Names in order. A look-up ignores letter case where that leaves only one match."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.exact: dict[str, int] = {}
        self._folded: dict[str, int | None] = {}

    def add(self, name: str) -> int:
        index = self.exact[name] = len(self.names)
        self.names.append(name)
        folded = name.casefold()
        self._folded[folded] = None if folded in self._folded else index
        return index

    def find(self, name: str) -> int | None:
        index = self.exact.get(name)
        return self._folded.get(name.casefold()) if index is None else index


class Records:
    """One pass over a file. `line` is the number of the line that was handed out last."""

    def __init__(self, path: Path, lines: list[str], fixed: bool, budget: Budget) -> None:
        self.path, self.lines, self.budget = path, lines, budget
        self._reading = f"{path}: reading even a part of it"
        self.line = 0
        # What messages call the file that declares the rows and columns.
        self.core_file = "the core file"
        self.notes: list[str] = []
        self.split = _fixed_fields if fixed else str.split
        self._doubts: set[str] = set()

    def reserve(self, nbytes: int) -> None:
        """Count the memory that a line leads to, from here to the finished problem."""
        self.budget.take(nbytes, self._reading)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return line_error(self.path, line or self.line, cause)

    def unknown_section(self, word: str, headers: Mapping[str, int]) -> InputError:
        return self.error(f"section {quoted(word)} is not supported; expected {', '.join(headers)}")

    def malformed(self, expected: str, fields: list[str]) -> InputError:
        return self.error(f"expected {expected}, got {quoted(' '.join(fields))}")

    def note(self, text: str, line: int | None = None) -> None:
        """Keep a warning, to be given once the whole problem has been read."""
        self.notes.append(f"{self.path}, line {line or self.line}: {text}")

    def doubt(self, kind: str, text: str, line: int | None = None) -> None:
        """Warn of a guess, but only of the first of its kind: a file may repeat it endlessly."""
        if kind not in self._doubts:
            self._doubts.add(kind)
            self.note(text, line)

    def number(self, word: str) -> float:
        value = to_number(word)
        if not math.isfinite(value):
            raise self.error(f"expected a finite number, got {quoted(word)}")
        return value

    def side(self, word: str) -> float:
        """A bound, a right-hand side or a range, which may be infinite."""
        value = to_number(word)
        if math.isnan(value):
            raise self.error(f"expected a number, got {quoted(word)}")
        return value if abs(value) < INFINITE_SIDE else math.copysign(math.inf, value)

    def index(self, names: Names, name: str, what: str) -> int:
        index = names.find(name)
        if index is None:
            raise self.error(f"{self.core_file} has no {what} {quoted(name)}")
        return index


def parse_file(
    path: Path,
    parse: Callable[[Records], Parsed],
    notes: list[str],
    budget: Budget,
    fixed_first: bool = False,
) -> Parsed:
    """Parse as free format or, failing that, by column positions, where names may hold spaces."""
    before = budget.used
    lines = read_lines(path, budget)
    with_text = budget.used
    failures = []
    for fixed in (fixed_first, not fixed_first):
        records = Records(path, lines, fixed, budget)
        try:
            result = parse(records)
        except InputError as error:
            failures.append((records.line, not fixed, str(error)))
            budget.release(budget.used - with_text)
        else:
            notes += records.notes
            budget.release(with_text - before)
            return result
    # The format that got further is the one that the file is in.
    raise InputError(max(failures)[-1])


def _fixed_fields(text: str) -> list[str]:
    fields: list[str] = []
    for index, start in enumerate(_STARTS[:-1]):
        field = text[start : _STARTS[index + 1]]
        if index in (2, 4) and field.startswith("$"):
            field = field.expandtabs(1)
        if "\t" in field or (start and field[:1].strip() and text[start - 1] != " "):
            # A comment runs across the fields, and must not undo those before it.
            comment = any(earlier.startswith("$") for earlier in fields[1:])
            return fields if comment else text.split()
        if index not in _NAME_FIELDS:
            fields += field.split()
        elif field.strip():
            fields.append(field.strip())
    return fields
