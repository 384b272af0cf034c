"""Which of the core's numbers a line of the stoch file is about."""

import re

from ..text import is_number, quoted
from .core import BOUND_TYPES, RANGE, RHS, Core, Slot
from .records import Records

_RANDOM_BOUNDS = ("LO", "UP", "FX", "LI", "UI")
_SECTIONS = {RHS: "RHS", RANGE: "RANGES"}
_NOUNS = {RHS: "the right-hand side", RANGE: "the range"}
# Files often use a customary word in place of the core's own name for a set.
_ENDING = r"[-_. ]?(v|vec|vector|val|value|set)?[-_. ]?\d*"
_CUSTOMARY = {
    RHS: re.compile(rf"(rhs|rhside|right([-_ ]?hand)?([-_ ]?side)?){_ENDING}", re.IGNORECASE),
    RANGE: re.compile(rf"(rngs?|ranges?){_ENDING}", re.IGNORECASE),
}
# Unlike "right" and "range", these start no ordinary word.
_ABBREVIATIONS = {"rhs": RHS, "rng": RANGE}


class Targets:
    def __init__(self, records: Records, core: Core) -> None:
        self.records, self.core = records, core
        self.known: dict[tuple[str, str], list[Slot]] = {}
        # The names that have stood for the right-hand side or the ranges, and the guesses at them.
        self.set_names: dict[int, set[str]] = {RHS: set(), RANGE: set()}
        self.guesses: dict[int, tuple[str, int]] = {}
        self.column_stems = {name[:3].casefold() for name in core.columns.names}

    def is_entry(self, fields: list[str]) -> bool:
        """Whether a line starts with a column or a set, a row or a set of bounds, and a number."""
        core = self.core
        owners = core.columns, core.sets["RHS"], core.sets["RANGES"]
        return (
            len(fields) > 2
            and any(fields[0] in names.exact for names in owners)
            and (fields[1] in core.rows.exact or self._is_bare_bound(fields))
            and is_number(fields[2])
        )

    def _is_bare_bound(self, fields: list[str]) -> bool:
        """Whether a line starts with a column and a set of bounds, and no column follows them."""
        columns = self.core.columns.exact
        is_set = self.core.sets["BOUNDS"].find(fields[1]) is not None
        return is_set and fields[0] in columns and fields[2] not in columns

    def bound(self, fields: list[str]) -> tuple[list[Slot], list[str]] | None:
        """For a line that starts with a bound type, its slots and the fields after the column."""
        kind, columns = fields[0].upper(), self.core.columns
        if kind not in BOUND_TYPES or len(fields) < 3 or self.is_entry(fields):
            return None
        unnamed = is_number(fields[2]) and columns.find(fields[1]) is not None
        if unnamed and fields[2] in columns.exact:
            unnamed = self.core.sets["BOUNDS"].find(fields[1]) is None
        at = 1 if unnamed else 2
        if kind not in _RANDOM_BOUNDS:
            raise self.records.error(
                f"a random bound of type {kind} is not supported; expected "
                f"{', '.join(_RANDOM_BOUNDS)}, with 1e30 or -1e30 for no bound"
            )
        if not unnamed:
            self._check_used("BOUNDS", fields[1])
        column = self.records.index(columns, fields[at], "column")
        if kind in ("LI", "UI"):
            self.core.integers.add(column)
        return [(side, column) for side in BOUND_TYPES[kind]], fields[at + 1 :]

    def slots(self, first: str, second: str) -> list[Slot]:
        """The slots of a column or a set and then a row, or of a column and a set of bounds."""
        slots = self.known.get((first, second))
        if slots is None:
            slots = self.known[first, second] = self._resolve(first, second)
        return slots

    def _resolve(self, first: str, second: str) -> list[Slot]:
        core, bound_sets = self.core, self.core.sets["BOUNDS"]
        is_set = bound_sets.find(second) is not None
        if is_set and core.rows.find(second) is None:
            self._check_used("BOUNDS", second)
            return self._untyped_bound(self.records.index(core.columns, first, "column"))
        row = self.records.index(core.rows, second, "row")
        column = self._column(first, row)
        if is_set and column >= 0 and (second in bound_sets.exact or second not in core.rows.exact):
            cause = f"{quoted(second)} is read as a row, though a set of bounds has that name too"
            self.records.doubt("row or set", f"{cause}; start a bound's line with its type")
        return [(row, column)]

    def _untyped_bound(self, column: int) -> list[Slot]:
        """As in mpi-sppy, the type is that of the column's last bound in the core, or else UP."""
        kinds = self.core.bound_types.get(column, ())
        kind, name = kinds[-1] if kinds else "UP", self.core.columns.names[column]
        advice = (
            f"start the line with a type ({', '.join(_RANDOM_BOUNDS)}), then the set and {name}"
        )
        if kind not in _RANDOM_BOUNDS:
            cause = f"the random bound of column {name} has no type, and the core's is {kind}"
            raise self.records.error(f"{cause}, which cannot be random; {advice}")
        if sum(other in _RANDOM_BOUNDS for other in kinds) != 1:
            found = f"has {' and '.join(kinds)} for it" if kinds else "gives it no bound"
            cause = f"the random bound of column {name} has no type, and the core {found}"
            self.records.doubt("bound type", f"{cause}; it is read as {kind}; to choose, {advice}")
        return [(side, column) for side in BOUND_TYPES[kind]]

    def _column(self, name: str, row: int) -> int:
        """A column, RHS or RANGE. The core's numbers in the row choose among several meanings."""
        meanings = self._meanings(name) or [self._guess(name)]
        present = [column for column in meanings if (row, column) in self.core.values]
        if RANGE in meanings[1:] and RANGE not in present:
            meanings.remove(RANGE)
        # Any row has a right-hand side, written or not.
        column = next((item for item in meanings if item in present or item == RHS), meanings[0])
        if len(meanings) > 1:
            nouns = " or ".join(_NOUNS.get(item, "a column") for item in meanings)
            cause = f"{quoted(name)} could be {nouns}; it is read as"
            self.records.doubt(
                "column or set", f"{cause} {self.core.describe((row, column))}; rename one of them"
            )
        if column < 0:
            self._check_used(_SECTIONS[column], name)
            self.set_names[column].add(name.casefold())
            if column in self.guesses and len(self.set_names[column]) > 1:
                # A file has one name for a set, so the odd one is a mistake.
                guess, self.records.line = self.guesses[column]
                self._require_column(guess)
        return column

    def _meanings(self, name: str) -> list[int]:
        """What has this very name or, failing that, has it in another letter case."""
        core = self.core
        sets = {column: core.sets[section] for column, section in _SECTIONS.items()}
        column = core.columns.exact.get(name)
        found = [item for item, names in sets.items() if name in names.exact]
        if column is None and not found:
            column = core.columns.find(name)
            found = [item for item, names in sets.items() if names.find(name) is not None]
        if column is None:
            return found
        # Where the core leaves its right-hand side unnamed, this is the name that it goes by.
        if not found and name.upper() == "RHS":
            unnamed = not any(sets[RHS].names)
            found = [RHS] if unnamed or name not in core.columns.exact else []
        return [column, *found]

    def _guess(self, name: str) -> int:
        """The set that a name stands for, though the core does not have it."""
        stem = name[:3].casefold()
        customary = [column for column, word in _CUSTOMARY.items() if word.fullmatch(name)]
        if customary:
            column = customary[0]
        elif stem in _ABBREVIATIONS and stem not in self.column_stems:
            column = _ABBREVIATIONS[stem]
            self.guesses.setdefault(column, (name, self.records.line))
        else:
            return self._require_column(name)
        if not customary or stem in self.column_stems:
            cause = f"the core file has no column or set {quoted(name)}"
            self.records.doubt("set name", f"{cause}; it is read as {_NOUNS[column]}")
        return column

    def _require_column(self, name: str) -> int:
        return self.records.index(self.core.columns, name, "column, right-hand side or range set")

    def _check_used(self, section: str, name: str) -> None:
        if self.core.unused_sets:
            names = self.core.sets[section]
            index = names.find(name)
            if index is not None and (section, names.names[index]) in self.core.unused_sets:
                cause = f"the core's {section} set {quoted(name)} is not used"
                self.records.doubt("unused set", f"{cause}; its random values go to the first set")
