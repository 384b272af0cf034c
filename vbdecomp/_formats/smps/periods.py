"""The time file: the period of each row and column of the core."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

from ..text import listed, quoted
from .core import LOWER, Core
from .records import Names, Records
from .sections import read_sections

_HEADERS = {"PERIODS": 2, "ROWS": 0, "COLUMNS": 0, "COLS": 0}


@dataclass
class Periods:
    """The period of each row and each column of the core, from 0, and how many there are."""

    rows: list[int]
    columns: list[int]
    count: int

    def add_copy(self, core: Core, name: str, column: int, period: int) -> int:
        """A free column of this period, which a new row makes equal to another."""
        copy, row = core.columns.add(name), core.add_row(name, "E")
        core.values |= {(row, copy): 1.0, (row, column): -1.0, (LOWER, copy): -math.inf}
        self.rows.append(period)
        self.columns.append(period)
        return copy


def parse_periods(records: Records, core: Core) -> tuple[Periods, Names]:
    """The periods, and their names, with single spaces between words."""
    parser = _TimeParser(records, core)
    return parser.parse(), parser.periods


class _TimeParser:
    headers = _HEADERS

    def __init__(self, records: Records, core: Core) -> None:
        self.records, self.core = records, core
        self.section = ""
        self.periods = Names()
        self.starts: list[tuple[int, int]] = []
        self.assigned: dict[str, dict[int, int]] = {"row": {}, "column": {}}
        # Lines of several words that name no column and row: period names, or else mistakes.
        self.spaced: list[tuple[int, list[str]]] = []

    def declares(self, name: str) -> bool:
        return self.core.declares(name)

    def fits(self, fields: list[str]) -> bool:
        if self.section not in ("", "PERIODS"):
            return self.declares(fields[0]) and self.periods.find(_joined(fields[1:])) is not None
        if len(fields) == 1:
            return bool(self.section) and (len(self.periods.names) < 2 or not self.starts)
        return self._is_start(fields)

    def fewest(self, fields: list[str]) -> int:
        if self.section not in ("", "PERIODS"):
            return 2
        return 2 if self.declares(fields[0]) else 1

    def parse(self) -> Periods:
        for header, fields in read_sections(self.records, self):
            if header:
                self.section = header
            elif self.section in ("", "PERIODS"):
                self._period(fields)
            else:
                self._assignment(fields)
        records, core, (rows, columns) = self.records, self.core, self.assigned.values()
        if self.spaced and not (rows or columns):
            records.line, fields = self.spaced[0]
            self._start(fields)
        count = len(self.periods.names)
        if count < 2:
            found = f"one stage only ({self.periods.names[0]})" if count else "no stages"
            raise records.error(f"the time file declares {found}; expected two or more")
        if rows or columns or len(self.starts) < count:
            return _explicit(records, core, rows, columns, count)
        (_, first_column), *later = self.starts
        row_starts, column_starts = zip(*later, strict=True)
        # The objective may be named as a first row, wherever it stands.
        row_starts = tuple(accumulate(row_starts, max))
        return Periods(
            [bisect_right(row_starts, index) for index in range(len(core.kinds))],
            [
                bisect_right(column_starts, index) * (index != first_column)
                for index in range(len(core.columns.names))
            ],
            count,
        )

    def _is_start(self, fields: list[str]) -> bool:
        """Whether the fields begin with a column and a row."""
        core = self.core
        if len(fields) < 2 or core.columns.find(fields[0]) is None:
            return False
        return core.rows.find(fields[1]) is not None or self._unconstrained()

    def _unconstrained(self) -> bool:
        """Writers must name a row even when there is no constraint to name."""
        return all(kind == "N" for kind in self.core.kinds)

    def _period(self, fields: list[str]) -> None:
        name = _joined(fields)
        if self._is_start(fields):
            self.starts.append(self._start(fields))
            name = _joined(fields[2:]) or f"period {len(self.starts)}"
        elif len(fields) > 1:
            self.spaced.append((self.records.line, fields))
        if name in self.periods.exact:
            raise self.records.error(f"period {quoted(name)} is declared twice")
        self.periods.add(name)

    def _assignment(self, fields: list[str]) -> None:
        records, core = self.records, self.core
        what, names = ("row", core.rows) if self.section == "ROWS" else ("column", core.columns)
        period = self.periods.find(_joined(fields[1:]))
        if period is None:
            raise records.malformed(f"a {what} and one of {listed(self.periods.names)}", fields)
        if self.assigned[what].setdefault(records.index(names, fields[0], what), period) != period:
            raise records.error(f"{what} {quoted(fields[0])} is in two periods")

    def _start(self, fields: list[str]) -> tuple[int, int]:
        """The first row and the first column of a period."""
        records, core = self.records, self.core
        column = records.index(core.columns, fields[0], "column")
        row = 0 if self._unconstrained() else records.index(core.rows, fields[1], "row")
        if not self.starts:
            return row, column
        this, last = "the second period", "the first period's"
        if len(self.starts) > 1:
            this, last = f"period {len(self.starts) + 1}", "those of the period before"
        if column in core.unplaced:
            raise records.error(
                f"{this} starts at column {fields[0]}, which the core file has in "
                "BOUNDS only, so its place is unknown; name a column that is in COLUMNS"
            )
        first_row, first_column = self.starts[-1]
        # The objective may stand anywhere, and is often named as a period's first row.
        ordered = row >= first_row or "N" in (core.kinds[first_row], core.kinds[row])
        if not ordered or (column <= first_column and first_column not in core.unplaced):
            raise records.error(
                f"{this} starts at column {fields[0]} and row {fields[1]}, which do "
                f"not follow {last} in the core file"
            )
        return row, column


def _joined(fields: list[str]) -> str:
    return " ".join(" ".join(fields).split())


def _explicit(
    records: Records, core: Core, rows: dict[int, int], columns: dict[int, int], count: int
) -> Periods:
    columns = dict.fromkeys(core.unplaced, count - 1) | columns
    missing = [name for j, name in enumerate(core.columns.names) if j not in columns]
    missing += [
        name for i, name in enumerate(core.rows.names) if i not in rows and core.kinds[i] != "N"
    ]
    if missing:
        raise records.error(f"the time file gives no period for {listed(missing)}")
    return Periods(
        [rows.get(index, 0) for index in range(len(core.kinds))],
        [columns[index] for index in range(len(columns))],
        count,
    )
