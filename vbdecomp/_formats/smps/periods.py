"""The time file: which rows and columns of the core belong to the second stage."""

from typing import NamedTuple

from ..text import listed, quoted
from .core import Core
from .records import Names, Records
from .sections import read_sections

_HEADERS = {"PERIODS": 2, "ROWS": 0, "COLUMNS": 0, "COLS": 0}


class SecondStage(NamedTuple):
    """For each row and each column of the core, whether it is in the second stage."""

    rows: list[bool]
    columns: list[bool]


def parse_periods(records: Records, core: Core) -> tuple[SecondStage, Names]:
    """The second stage, and the names of the periods, with single spaces between words."""
    parser = _TimeParser(records, core)
    return parser.parse(), parser.periods


class _TimeParser:
    headers = _HEADERS

    def __init__(self, records: Records, core: Core) -> None:
        self.records, self.core = records, core
        self.section = ""
        self.periods = Names()
        self.third_line: int | None = None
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
            return bool(self.section) and len(self.periods.names) < 2
        return self._is_start(fields)

    def fewest(self, fields: list[str]) -> int:
        if self.section not in ("", "PERIODS"):
            return 2
        return 2 if self.declares(fields[0]) else 1

    def parse(self) -> SecondStage:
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
        _require_two(records, self.periods.names, self.third_line)
        if rows or columns or len(self.starts) < 2:
            return _explicit(records, core, rows, columns)
        (_, first_column), (row, column) = self.starts
        return SecondStage(
            [index >= row for index in range(len(core.kinds))],
            [index >= column and index != first_column for index in range(len(core.columns.names))],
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
        if self.periods.add(name) == 2:
            self.third_line = self.records.line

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
        if len(self.starts) != 1:
            return row, column
        if column in core.unplaced:
            raise records.error(
                f"the second period starts at column {fields[0]}, which the core file has in "
                "BOUNDS only, so its place is unknown; name a column that is in COLUMNS"
            )
        first_row, first_column = self.starts[0]
        # The objective may stand anywhere, and is often named as a period's first row.
        ordered = row >= first_row or "N" in (core.kinds[first_row], core.kinds[row])
        if not ordered or (column <= first_column and first_column not in core.unplaced):
            raise records.error(
                f"the second period starts at column {fields[0]} and row {fields[1]}, which do "
                "not follow the first period's in the core file"
            )
        return row, column


def _joined(fields: list[str]) -> str:
    return " ".join(" ".join(fields).split())


def _require_two(records: Records, names: list[str], third: int | None) -> None:
    if len(names) > 2:
        raise records.error(
            f"problems of more than two stages are not supported; this one has {len(names)} "
            f"({listed(names)})",
            third,
        )
    if len(names) < 2:
        found = f"one stage only ({names[0]})" if names else "no stages"
        raise records.error(f"the time file declares {found}; expected two")


def _explicit(
    records: Records, core: Core, rows: dict[int, int], columns: dict[int, int]
) -> SecondStage:
    columns = dict.fromkeys(core.unplaced, 1) | columns
    missing = [name for j, name in enumerate(core.columns.names) if j not in columns]
    missing += [
        name for i, name in enumerate(core.rows.names) if i not in rows and core.kinds[i] != "N"
    ]
    if missing:
        raise records.error(f"the time file gives no period for {listed(missing)}")
    return SecondStage(
        [rows.get(index) == 1 for index in range(len(core.kinds))],
        [columns[index] == 1 for index in range(len(columns))],
    )
