"""Collect what an LP file says, and make a `Core` of it."""

import math
from typing import NamedTuple

from ...._model.checks import cross
from ...text import quoted
from ..core import BYTES_PER_ENTRY, BYTES_PER_NAME, LOWER, RANGE, RHS, UPPER, Core, Slot
from ..records import Records
from .keywords import FIRST_WORDS

# Measured peaks. An entry costs little until the tokens are gone and the core is built.
_BYTES_PER_BOUNDS, _BYTES_PER_LISTED_ENTRY = 200, 50
_BYTES_PER_PRODUCT, _BYTES_PER_CHARACTER = 200, 4


class _Row(NamedTuple):
    """A row's name, if it has one, and its limits."""

    name: str | None
    lower: float
    upper: float


class Program:
    """The program so far. Columns are numbered by first mention, and the objective comes last.

    Attributes
    ----------
    plain_columns
        The columns whose names are no keywords, and so need no closer look.
    first_lines
        The line of each column's first mention.
    declared_only
        The columns that are first mentioned in the bounds or in a list.
    constant_exponents
        The lines of constants such as 3e1, by the variable that each could be a multiple of.
    """

    def __init__(self, records: Records) -> None:
        self.records, self.core = records, Core()
        self.plain_columns: dict[str, int] = {}
        self.first_lines: list[int] = []
        self.declared_only: set[int] = set()
        self.constant_exponents: dict[str, tuple[str, int]] = {}
        self.objective_name: str | None = None
        self.costs: dict[int, float] = {}
        self.constant = 0.0
        self.lists: dict[str, set[int]] = {}
        self._rows: list[_Row] = []
        self._row_names: set[str] = set()
        # For each column: a row, its coefficient, the next row, and so on.
        self._entries: list[list] = []
        self._bound_lines: dict[int, int] = {}

    def add_column(self, name: str, line: int) -> int:
        self._reserve_name(name, _BYTES_PER_BOUNDS)
        column = self.core.columns.add(name)
        if name.lower() not in FIRST_WORDS:
            self.plain_columns[name] = column
        self.first_lines.append(line)
        self._entries.append([])
        return column

    def add_row(
        self, name: str | None, terms: dict[int, float], lower: float, upper: float, line: int
    ) -> None:
        if name in self._row_names:
            raise self.records.error(f"row {quoted(name)} is declared twice", line)
        if _is_empty(lower, upper):
            raise self.records.error(_no_value(f"row {name}" if name else "", lower, upper), line)
        self._reserve_name(name or "", _BYTES_PER_BOUNDS + _BYTES_PER_LISTED_ENTRY * len(terms))
        row, entries = len(self._rows), self._entries
        for column, value in terms.items():
            if value:
                entries[column] += row, value
        self._rows.append(_Row(name, min(lower, upper), upper))
        if name:
            self._row_names.add(name)

    def add_product(self, first: int, second: int, value: float) -> None:
        """Add ``value * first * second / 2`` to the objective."""
        quadratic = self.core.quadratic
        if (first, second) not in quadratic:
            self.records.reserve(_BYTES_PER_PRODUCT * len({first, second}))
        total = quadratic.get((first, second), 0.0) + (value if first == second else value / 2)
        quadratic[first, second] = quadratic[second, first] = total

    def set_bound(self, column: int, kind: str, value: float, line: int) -> None:
        if kind != "L":
            self.core.values[LOWER, column] = value
        if kind != "G":
            self.core.values[UPPER, column] = value
        self._bound_lines[column] = line

    def finish(self) -> Core:
        core = self.core
        if not core.columns.names:
            raise self.records.error(f"{self.records.core_file} has no columns", 1)
        count = sum(map(len, self._entries)) // 2
        self.records.reserve((BYTES_PER_ENTRY - _BYTES_PER_LISTED_ENTRY) * count)
        self._finish_lists()
        self._check_bounds()
        self._finish_rows()
        core.objective = core.add_row(self.objective_name or "(objective)", "N")
        core.values[core.objective, RHS] = -self.constant
        for column, entries in enumerate(self._entries):
            core.values[core.objective, column] = self.costs.get(column, 0.0)
            for row, value in zip(entries[::2], entries[1::2], strict=True):
                core.values[row, column] = value
            entries.clear()
        slots = sorted((slot for slot, value in core.quadratic.items() if value), key=_by_column)
        core.quadratic = {slot: core.quadratic[slot] for slot in slots}
        return core

    def _reserve_name(self, name: str, more: int) -> None:
        self.records.reserve(BYTES_PER_NAME + _BYTES_PER_CHARACTER * len(name) + more)

    def _finish_rows(self) -> None:
        core = self.core
        for row, (name, lower, upper) in enumerate(self._rows):
            if name is None:
                # HiGHS's names, which time files, stoch files and programs rely on.
                name = f"HiGHS_R{row}"
                while name in self._row_names or name == self.objective_name:
                    name += "_"
            kind = "E" if lower == upper else "L" if lower == -math.inf else "G"
            core.values[core.add_row(name, kind), RHS] = upper if kind == "L" else lower
            if kind == "G" and upper < math.inf:
                core.values[row, RANGE], core.range_ends[row] = upper - lower, upper

    def _finish_lists(self) -> None:
        core = self.core
        for column in sorted(self.lists.get("binary", ())):
            self._bound_binary(column)
        for column in self.lists.get("semi", ()):
            core.allow_zero(column)
        # Programs agree on the default bounds here. For `integer` they do not, which is warned of.
        for column in self.lists.get("general", ()):
            core.values.setdefault((LOWER, column), 0.0)
        core.integers.update(*self.lists.values())

    def _bound_binary(self, column: int) -> None:
        core = self.core
        lower, upper = core.value((LOWER, column)), core.value((UPPER, column))
        if upper == math.inf:
            upper = core.values[UPPER, column] = 1.0
        if lower < 0 or upper > 1:
            cause = f"binary column {core.columns.names[column]} keeps its bounds"
            self.records.doubt(
                "binary",
                f"{cause} [{lower:g}, {upper:g}], though some programs narrow them to [0, 1]",
                self._bound_lines[column],
            )

    def _check_bounds(self) -> None:
        core = self.core
        for column, line in self._bound_lines.items():
            lower, upper = core.value((LOWER, column)), core.value((UPPER, column))
            if _is_empty(lower, upper):
                cause = _no_value(f"column {core.columns.names[column]}", lower, upper)
                if (LOWER, column) not in core.values:
                    cause += "; the lower bound is 0 unless it is given, for example as -inf"
                raise self.records.error(cause, line)


def _is_empty(lower: float, upper: float) -> bool:
    return (lower > upper and cross(lower, upper)) or lower == math.inf or upper == -math.inf


def _no_value(what: str, lower: float, upper: float) -> str:
    limits = f"its lower bound {lower:g} and its upper bound {upper:g}"
    return f"no value of {what or 'this row'} lies between {limits}"


def _by_column(slot: Slot) -> tuple[int, int, bool]:
    """The lower triangle column by column, with each entry's mirror image after it."""
    return min(slot), max(slot), slot[0] < slot[1]
