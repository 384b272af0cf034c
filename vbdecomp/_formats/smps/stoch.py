"""The stoch file: INDEP, BLOCKS and SCENARIOS sections, read as independent factors."""

from collections.abc import Hashable

from ..._model.checks import INFINITE_SIDE
from ..._model.problem import PROBABILITY_ROUNDING, PROBABILITY_SLACK
from ..text import is_number, listed, quoted, to_number
from .core import BOUND_TYPES, Core, Slot
from .factors import LAWS, Continuous, Discrete, Factor
from .outcomes import BYTES_PER_SLOT, NO_PARENT, Outcomes
from .records import Names, Records
from .sections import read_sections
from .targets import Targets

_HEADERS = {"INDEP": 2, "BLOCKS": 2, "SCENARIOS": 2}
_MODES = ("REPLACE", "ADD", "MULTIPLY")
# Measured peaks.
_BYTES_PER_LAW = 650
_BYTES_PER_SCENARIO_NAME = 290


def parse_stoch(records: Records, core: Core, periods: Names) -> list[Factor]:
    return _StochParser(records, core, periods).parse()


class _StochParser:
    headers = _HEADERS

    def __init__(self, records: Records, core: Core, periods: Names) -> None:
        self.records, self.core, self.periods = records, core, periods
        self.targets = Targets(records, core)
        self.factors: dict[Hashable, Outcomes | Continuous] = {}
        self.current: Outcomes | None = None
        self.section, self.section_line, self.law, self.mode = "", 0, "", ""
        # How this file has spelled the parent that is the core.
        self.roots: set[str] = set()

    def declares(self, name: str) -> bool:
        return self.core.declares(name)

    def fits(self, fields: list[str]) -> bool:
        return self.targets.is_entry(fields)

    def fewest(self, fields: list[str]) -> int:
        code = "" if self.targets.is_entry(fields) else fields[0].upper()
        if self.section == "INDEP":
            return 5 if code in BOUND_TYPES and not any(map(is_number, fields[2:3])) else 4
        return 4 if code == "SC" else 3

    def parse(self) -> list[Factor]:
        for header, fields in read_sections(self.records, self):
            if header:
                self._header(header, fields)
            elif self.section == "INDEP":
                self._independent(fields)
            elif not self.section:
                raise self.records.unknown_section(fields[0], _HEADERS)
            elif len(fields[0]) != 2 or not self._begin_outcome(fields):
                self._entries(fields)
        factors: list[Factor] = [
            item.finish(self.core) if isinstance(item, Outcomes) else item
            for item in self.factors.values()
        ]
        _check_overlap(self.records, self.core, factors)
        _check_probabilities(self.records, factors)
        return factors

    def _header(self, section: str, arguments: list[str]) -> None:
        self.section, self.section_line, self.current = section, self.records.line, None
        self.law, self.mode = "DISCRETE", "REPLACE"
        laws = ["DISCRETE", *LAWS] if section == "INDEP" else ["DISCRETE"]
        for word in map(str.upper, arguments):
            if word in _MODES:
                self.mode = word
            elif word in laws:
                self.law = word
            else:
                raise self.records.error(
                    f"{section} {word} is not supported; expected {', '.join(laws)}, and then "
                    f"perhaps {', '.join(_MODES)}"
                )

    def _outcomes(self, key: Hashable, label: str) -> Outcomes:
        outcomes = self.factors.get(key)
        if not isinstance(outcomes, Outcomes):
            outcomes = self.factors[key] = Outcomes(self.records, label, self.mode)
        if outcomes.mode != self.mode:
            raise self.records.error(f"{label} began as {outcomes.mode}, but here is {self.mode}")
        return outcomes

    def _independent(self, fields: list[str]) -> None:
        records = self.records
        slots, rest = self.targets.bound(fields) or (None, fields[2:])
        if len(rest) < 2 or not self._has_period(rest[1:]):
            last = "a probability" if self.law == "DISCRETE" else "a second number"
            raise records.malformed(
                f"a column or RHS, a row, a number, a period and {last}", fields
            )
        slots = slots or self.targets.slots(fields[0], fields[1])
        label = self.core.describe(slots[0])
        if self.law == "DISCRETE":
            outcomes = self._outcomes((self.section_line, *slots), label)
            outcomes.begin(self._probability(rest[-1]), NO_PARENT)
            outcomes.set(slots, self._value(slots, rest[0]))
            return
        parameters = records.number(rest[0]), records.number(rest[-1])
        if not LAWS[self.law].valid(*parameters):
            raise records.malformed(f"{LAWS[self.law].parameters} for {self.law}", fields)
        records.reserve(_BYTES_PER_LAW + BYTES_PER_SLOT * len(slots))
        factor = Continuous(label, records.line, self.mode, slots, self.law, parameters)
        self.factors[records.line] = factor

    def _begin_outcome(self, fields: list[str]) -> bool:
        """Take a BL or SC line, and tell whether it was one."""
        code = "BL" if self.section == "BLOCKS" else "SC"
        if fields[0].upper() != code or self.targets.is_entry(fields):
            return False
        if code == "SC":
            self._scenario(fields)
            return True
        if len(fields) < 3 or not self._has_period(fields[2:]):
            raise self.records.malformed("BL, a block, a period and a probability", fields)
        block = self.current = self._outcomes(("BL", fields[1]), f"block {fields[1]}")
        block.begin(self._probability(fields[-1]), 0 if block.probabilities else NO_PARENT)
        return True

    def _is_period(self, words: list[str]) -> bool:
        """Whether the words name at most a period, with no field of another kind among them."""
        if len(words) <= 1 or self.periods.find(" ".join(words)) is not None:
            return True
        return not is_number(words[0]) and not any(
            self.declares(word)
            or self.periods.find(word) is not None
            or (is_number(word) and not word.isdecimal())
            for word in words
        )

    def _has_period(self, words: list[str]) -> bool:
        """Whether the words are perhaps a period and then one more: not just "Stage 2"."""
        whole = len(words) > 1 and self.periods.find(" ".join(words)) is not None
        return not whole and self._is_period(words[:-1])

    def _scenario(self, fields: list[str]) -> None:
        # After the period, SCIP takes a lower bound on the scenario's cost, as a hint.
        period = fields[4:-1] if len(fields) > 5 and is_number(fields[-1]) else fields[4:]
        if len(fields) < 4 or not (self._is_period(period) or self._is_period(fields[4:])):
            expected = "SC, a scenario, its parent, a probability, a period and perhaps a number"
            raise self.records.malformed(expected, fields)
        tree = self.current = self._outcomes("SC", "the scenarios")
        name, parent = fields[1], self._parent(tree.names, fields[2])
        if name in tree.names.exact:
            raise self.records.error(f"scenario {quoted(name)} is declared twice")
        self.records.reserve(_BYTES_PER_SCENARIO_NAME + 2 * len(name))
        tree.names.add(name)
        tree.branches.append(self._branch(name, period, fields[4:]))
        tree.begin(self._probability(fields[3]), parent)

    def _branch(self, scenario: str, *spellings: list[str]) -> int:
        """The period in which a scenario leaves its parent. With two periods there is no choice."""
        if len(self.periods.names) == 2:
            return 1
        for words in spellings:
            if (period := self.periods.find(" ".join(words))) is not None:
                return period
        raise self.records.error(
            f"expected the period in which scenario {quoted(scenario)} branches, one of "
            f"{listed(self.periods.names)}; got {quoted(' '.join(spellings[0]))}"
        )

    def _parent(self, scenarios: Names, name: str) -> int:
        scenario = scenarios.find(name)
        if name.strip("'\"").upper() != "ROOT":
            if scenario is None:
                cause = f"the parent {quoted(name)} is neither ROOT nor an earlier scenario"
                raise self.records.error(cause)
            return scenario
        if scenario is not None:
            # A scenario has such a name too. One spelling is taken to have one meaning.
            means_scenario, means_core = name in scenarios.exact, name in {*self.roots, "ROOT"}
            chosen = means_scenario and name not in self.roots
            if means_scenario == means_core:
                reading = "that scenario, not the core" if chosen else "the core, not that scenario"
                self.records.doubt(
                    "root",
                    f"a scenario is named {quoted(scenarios.names[scenario])}; the parent "
                    f"{quoted(name)} is read as {reading}; rename the scenario",
                )
            if chosen:
                return scenario
        self.roots.add(name)
        return NO_PARENT

    def _entries(self, fields: list[str]) -> None:
        records, outcomes = self.records, self.current
        if outcomes is None:
            raise records.malformed(
                "a BL line" if self.section == "BLOCKS" else "an SC line", fields
            )
        if len(fields[0]) == 2 and (bound := self.targets.bound(fields)):
            slots, rest = bound
            if len(rest) != 1:
                raise records.malformed("a bound type, a set name, a column and a number", fields)
            outcomes.set(slots, records.side(rest[0]))
            return
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise records.malformed("a column or RHS, then pairs of a row and a number", fields)
        for at in range(1, len(fields), 2):
            slots = self.targets.slots(fields[0], fields[at])
            outcomes.set(slots, self._value(slots, fields[at + 1]))

    def _value(self, slots: list[Slot], word: str) -> float:
        if -INFINITE_SIDE < (value := to_number(word)) < INFINITE_SIDE:
            return value
        return self.records.side(word) if self.core.is_side(slots[0]) else self.records.number(word)

    def _probability(self, word: str) -> float:
        value = self.records.number(word)
        if not 0 <= value <= 1 + PROBABILITY_SLACK:
            raise self.records.error(f"expected a probability from 0 to 1, got {word}")
        return value


def _check_overlap(records: Records, core: Core, factors: list[Factor]) -> None:
    """Several factors may add to or multiply one number, but none may overwrite another's."""
    owners: dict[Slot, Factor] = {}
    for factor in factors:
        for slot in factor.slots:
            owner = owners.setdefault(slot, factor)
            if owner is not factor and factor.mode == "REPLACE":
                cause = f"{core.describe(slot)} already has a distribution, from line {owner.line}"
                raise records.error(cause, factor.line)


def _check_probabilities(records: Records, factors: list[Factor]) -> None:
    inexact = []
    for factor in factors:
        if isinstance(factor, Discrete):
            total = factor.probabilities.sum()
            found = f"the probabilities of {factor.label} sum to {total:.9g}"
            if abs(total - 1) > PROBABILITY_SLACK + PROBABILITY_ROUNDING:
                raise records.error(f"{found}; expected 1, to within 2%", factor.line)
            if abs(total - 1) > PROBABILITY_ROUNDING:
                inexact.append((abs(total - 1), found, factor.line))
    if inexact:
        _, found, line = max(inexact)
        others = f" (the worst of {len(inexact)} such sums)" if len(inexact) > 1 else ""
        use = "they are used as written, and a sample is drawn in proportion to them"
        records.note(f"{found}, not 1{others}; {use}", line)
