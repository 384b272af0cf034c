"""The core file: one linear or quadratic program in MPS format."""

import math

from ..._model.checks import cross
from ..text import is_number, listed, quoted
from .core import BOUND_TYPES, BYTES_PER_ENTRY, BYTES_PER_NAME, LOWER, RANGE, RHS, UPPER, Core, Slot
from .lp import is_lp, parse_lp
from .quadratic import QUADRATIC_HEADERS, QuadraticParser
from .records import Records
from .sections import read_sections
from .writers import SENSES, commented_sense, written_by_glpk, written_by_pulp

_SEMICONTINUOUS = ("SC", "SI")
_DISCRETE = ("BV", "LI", "UI", *_SEMICONTINUOUS)
_HEADERS = {
    "OBJSENSE": 1,
    "OBJNAME": 1,
    "ROWS": 0,
    "COLUMNS": 0,
    "RHS": 1,
    "RANGES": 1,
    "BOUNDS": 1,
    **QUADRATIC_HEADERS,
}
# Measured peaks, as for names and entries.
_BYTES_PER_CHARACTER = 4
_BYTES_PER_SIDE = 300


def parse_core(records: Records, alone: bool = False) -> Core:
    """`alone` says that the file is the whole problem, with no time and stoch files."""
    if alone:
        records.core_file = "the file"
    return parse_lp(records) if is_lp(records) else _CoreParser(records, alone).parse()


class _CoreParser:
    headers = _HEADERS

    def __init__(self, records: Records, alone: bool) -> None:
        self.records, self.alone = records, alone
        self.core = Core()
        self.quadratic = QuadraticParser(records, self.core)
        self.section = ""
        self.sense: str | None = None
        self.case_sensitive = written_by_pulp(records.lines)
        self.objective: tuple[str, int] | None = None
        self.in_marker = False
        self.semicontinuous: set[int] = set()
        # Section, then set, then slot, to the value and its line.
        self.sets: dict[str, dict[int, dict[Slot, tuple[float, int]]]] = {}
        self.lines: dict[Slot, int] = {}
        # The first lines of the columns whose names call for a warning.
        self.column_lines: dict[int, int] = {}

    def declares(self, name: str) -> bool:
        return self.core.declares(name)

    def fits(self, fields: list[str]) -> bool:
        if self.section == "OBJNAME":
            return self.objective is None and len(fields) == 1
        if self.section == "COLUMNS":
            return self._has_pair(fields[1:]) or fields[1:2] == ["'MARKER'"]
        if self.section in QUADRATIC_HEADERS:
            return self.quadratic.fits(fields)
        sides = self.section in ("RHS", "RANGES")
        return sides and (self._has_pair(fields) or self._has_pair(fields[1:]))

    def fewest(self, fields: list[str]) -> int:
        if self.section == "BOUNDS":
            # A bare $ after a name that is no set is a comment, and that name a column.
            column = fields[1] in self.core.columns.exact or (
                fields[2:3] == ["$"] and not self.declares("$")
            )
            return 2 if column and not self._is_bound_set(fields[1]) else 3
        return 1 if self.section.startswith("OBJ") else 2

    def _has_pair(self, fields: list[str]) -> bool:
        named = len(fields) > 1 and self.core.rows.find(fields[0]) is not None
        return named and is_number(fields[1])

    def _is_bound_set(self, name: str) -> bool:
        return self.core.sets["BOUNDS"].find(name) is not None

    def parse(self) -> Core:
        section = None
        for header, fields in read_sections(self.records, self):
            if header:
                section = self.section = header
                if header in QUADRATIC_HEADERS:
                    self.quadratic.open(header, fields)
                if not (fields and header.startswith("OBJ")):
                    continue
            if section == "COLUMNS":
                self._column(fields)
            elif section == "ROWS":
                self._row(fields)
            elif section in ("RHS", "RANGES"):
                self._sides(section, fields)
            elif section == "BOUNDS":
                self._bound(fields)
            elif section in QUADRATIC_HEADERS:
                self.quadratic.read(fields)
            elif section == "OBJNAME":
                self.objective = " ".join(fields), self.records.line
            elif section == "OBJSENSE":
                self._sense(fields)
            else:
                raise self.records.unknown_section(fields[0], _HEADERS)
        if not self.core.columns.names:
            raise self.records.error(f"{self.records.core_file} has no columns")
        self._choose_sense()
        self._choose_objective()
        self.quadratic.finish()
        for section in self.sets:
            self._choose_sets(section)
        self._finish_bounds()
        self._note_odd_columns()
        self._note_glpk_constant()
        return self.core

    def _sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in SENSES:
            raise self.records.malformed("MIN or MAX", fields)
        sense = SENSES[fields[0].upper()]
        if self.sense not in (None, sense):
            self.records.doubt("sense", "OBJSENSE is given both ways; the last is used")
        self.sense = sense

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise self.records.malformed("a row type (N, L, G or E) and a name", fields)
        if fields[1] in self.core.rows.exact:
            raise self.records.error(f"row {quoted(fields[1])} is declared twice")
        self._reserve_name(fields[1])
        self.core.add_row(fields[1], fields[0].upper())

    def _reserve_name(self, name: str) -> None:
        self.records.reserve(BYTES_PER_NAME + _BYTES_PER_CHARACTER * len(name))

    def _column(self, fields: list[str]) -> None:
        records, core = self.records, self.core
        if len(fields) in (2, 3) and fields[-2].strip("'\"").upper() == "MARKER":
            marker = fields[-1].strip("'\"").upper()
            if marker in ("INTORG", "INTEND"):
                self.in_marker = marker == "INTORG"
                return
            if core.rows.find(fields[-2]) is None:
                raise records.error(f"marker {quoted(marker)} is not supported")
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise records.malformed("a column, then pairs of a row and a number", fields)
        column = core.columns.exact.get(fields[0])
        if column is None:
            self._reserve_name(fields[0])
            column = core.columns.add(fields[0])
            if fields[0][0] in "*$":
                self.column_lines[column] = records.line
        if self.in_marker:
            core.integers.add(column)
        records.reserve(BYTES_PER_ENTRY * (len(fields) // 2))
        for at in range(1, len(fields), 2):
            slot = records.index(core.rows, fields[at], "row"), column
            if slot in core.values:
                # Some programs add the two, some keep the first and some the last.
                raise records.error(f"{core.describe(slot)} is given twice")
            core.values[slot] = records.number(fields[at + 1])

    def _sides(self, section: str, fields: list[str]) -> None:
        records = self.records
        if len(fields) < 2:
            raise records.malformed("a set name, then pairs of a row and a number", fields)
        records.reserve(_BYTES_PER_SIDE * (len(fields) // 2))
        named = len(fields) % 2
        values = self._set(section, fields[0] if named else "")
        for at in range(named, len(fields), 2):
            slot = (
                records.index(self.core.rows, fields[at], "row"),
                RHS if section == "RHS" else RANGE,
            )
            value = records.side(fields[at + 1])
            kind = self.core.kinds[slot[0]]
            if kind == "N" and math.isinf(value):
                value = records.number(fields[at + 1])
            elif section == "RHS" and math.isinf(value) and kind != ("L" if value > 0 else "G"):
                cause = f"{self.core.describe(slot)} is {value}, which no point satisfies"
                raise records.error(cause)
            if values.setdefault(slot, (value, records.line))[0] != value:
                raise records.error(f"{self.core.describe(slot)} is given two different values")

    def _bound(self, fields: list[str]) -> None:
        records, core = self.records, self.core
        kind, rest = fields[0].upper(), fields[1:]
        if kind not in BOUND_TYPES:
            raise records.malformed(f"a bound type ({', '.join(BOUND_TYPES)})", fields)
        needs_number = None in BOUND_TYPES[kind].values() and kind not in _SEMICONTINUOUS
        if len(rest) == 1 or (len(rest) == 2 and (needs_number or self._lacks_set(*rest))):
            rest = ["", *rest]
        if not 2 + needs_number <= len(rest) <= 3:
            raise records.malformed("a bound type, a set name, a column and a number", fields)
        number = records.side(rest[2]) if len(rest) == 3 else math.inf
        column = self._bounded_column(rest[1])
        earlier = core.bound_types.get(column, ())
        core.bound_types[column] = (*(other for other in earlier if other != kind), kind)
        if kind in _DISCRETE:
            core.integers.add(column)
        if kind in _SEMICONTINUOUS:
            self.semicontinuous.add(column)
            number = number or math.inf
        records.reserve(_BYTES_PER_SIDE * len(BOUND_TYPES[kind]))
        values = self._set("BOUNDS", rest[0])
        for side, value in BOUND_TYPES[kind].items():
            slot, bound = (side, column), number if value is None else value
            if kind in earlier and slot in values and values[slot][0] != bound:
                # Some programs keep the first, and some refuse the file.
                records.doubt("bound", f"{core.describe(slot)} is given twice; the last is used")
            values[slot] = bound, records.line

    def _lacks_set(self, first: str, second: str) -> bool:
        """Whether two fields are a column and a number, and not a set and a column."""
        columns = self.core.columns
        if not is_number(second):
            return False
        if columns.find(first) is None:
            return columns.find(second) is None and not self._is_bound_set(first)
        if columns.find(second) is None:
            return True
        cause = f"{quoted(first)} is read as a set and {quoted(second)} as its column"
        self.records.doubt("set", f"{cause}, though they could be a column and a number")
        return False

    def _bounded_column(self, name: str) -> int:
        """The column of a bound; PuLP lists one that has no coefficients nowhere else."""
        records, columns = self.records, self.core.columns
        if name in columns.exact:
            return columns.exact[name]
        column = None if self.case_sensitive else columns.find(name)
        if column is not None:
            cause = f"the bound on {quoted(name)} is put on column {quoted(columns.names[column])}"
            records.doubt("case", f"{cause}, whose name differs in letter case")
            return column
        if self._is_bound_set(name):
            cause = f"{records.core_file} has no column {quoted(name)}, only such a set"
            raise records.error(cause)
        self._reserve_name(name)
        column = columns.add(name)
        self.core.unplaced.add(column)
        self.column_lines[column] = records.line
        return column

    def _set(self, section: str, name: str) -> dict[Slot, tuple[float, int]]:
        names = self.core.sets[section]
        index = names.find(name)
        if index is None:
            self._reserve_name(name)
            index = names.add(name)
        return self.sets.setdefault(section, {}).setdefault(index, {})

    def _choose_sense(self) -> None:
        self.core.sense = commented_sense(self.records, self.sense) or self.sense or "min"

    def _choose_objective(self) -> None:
        core = self.core
        if self.objective:
            name, line = self.objective
            row = core.rows.find(name)
            if row is None or core.kinds[row] != "N":
                raise self.records.error(f"OBJNAME: {quoted(name)} is not a row of type N", line)
            core.objective = row
        elif "N" in core.kinds:
            core.objective = core.kinds.index("N")
        else:
            core.objective = core.add_row("(no objective)", "N")

    def _choose_sets(self, section: str) -> None:
        """Sets that overlap are alternatives; sets that do not are one set under many names."""
        sets = list(self.sets[section].values())
        names = self.core.sets[section].names
        if len(sets) > 1:
            overlap = len(set().union(*sets)) < sum(map(len, sets))
            used = "only the first is used" if overlap else "none overlap, so all are used"
            line = min(line for _, line in sets[1].values())
            shown = listed([quoted(name) for name in names])
            self.records.note(f"{section} has several sets ({shown}); {used}", line)
            if overlap:
                sets = sets[:1]
                self.core.unused_sets |= {(section, name) for name in names[1:]}
        for values in sets:
            for slot, (value, line) in values.items():
                self.core.values[slot], self.lines[slot] = value, line

    def _finish_bounds(self) -> None:
        core, names = self.core, self.core.columns.names
        freed = []
        for (side, column), line in self.lines.items():
            if side not in (LOWER, UPPER):
                continue
            if core.value((UPPER, column)) < 0 and (LOWER, column) not in core.values:
                core.values[LOWER, column] = -math.inf
                freed.append((names[column], line))
        if freed:
            self.records.note(
                f"a negative upper bound with no lower bound makes the lower bound -inf, for "
                f"{listed([name for name, _ in freed])}",
                freed[0][1],
            )
        for column in self.semicontinuous:
            core.allow_zero(column)
        for (side, column), line in self.lines.items():
            if side in (LOWER, UPPER):
                lower, upper = core.value((LOWER, column)), core.value((UPPER, column))
                if (
                    (lower > upper and cross(lower, upper))
                    or lower == math.inf
                    or upper == -math.inf
                ):
                    raise self.records.error(
                        f"no value of column {names[column]} lies between its lower bound "
                        f"{lower:g} and its upper bound {upper:g}",
                        line,
                    )

    def _note_odd_columns(self) -> None:
        core, names = self.core, self.core.columns.names
        if unplaced := sorted(core.unplaced):
            shown = listed([names[j] for j in unplaced])
            stage = ", and join the second stage unless the time file names them"
            self.records.note(
                f"columns that are in BOUNDS but not in COLUMNS get no cost and no entries"
                f"{'' if self.alone else stage}; check the spelling of {shown}",
                self.column_lines[unplaced[0]],
            )
        for column, line in self.column_lines.items():
            rest = names[column].lstrip("*$")
            if column not in core.unplaced and (not rest or rest in core.columns.exact):
                cause = f"{quoted(names[column])} is read as a column, and not as a comment"
                self.records.doubt("comment", f"{cause}; start a comment's line with *", line)

    def _note_glpk_constant(self) -> None:
        slot = self.core.objective, RHS
        if (value := self.core.value(slot)) and written_by_glpk(self.records.lines):
            self.records.note(
                f"the objective's constant is read as {-value:g}, but GLPK, which seems to have "
                f"written the file, means {value:g}",
                self.lines[slot],
            )
