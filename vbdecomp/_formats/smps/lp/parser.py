"""The sections of an LP file, and the statements in them."""

import math

from ...._base.errors import InputError
from .expressions import Expressions
from .keywords import LISTS, SENSES, UNSUPPORTED, Header
from .program import Program
from .tokens import COMPARISONS, Tokens, is_infinity, is_name, is_number

_REVERSED = {"L": "G", "G": "L", "E": "E"}
_COLONS = (":", "::")
_MOVE_LEFT = "the variables of a row stand on one side, and one number on the other"


class Parser:
    """Reads the tokens of a whole file into a `Program`."""

    def __init__(self, tokens: Tokens, program: Program) -> None:
        self.tokens, self.words, self.program = tokens, tokens.words, program
        self.read = Expressions(tokens, program)
        self.keywords = self.read.keywords

    def parse(self) -> None:
        header = self._opening()
        while header.section != "end":
            if header.section in SENSES and not self.keywords.seen.isdisjoint(SENSES):
                raise self.tokens.error(header.start, "several objectives are not supported")
            self.keywords.enter(header)
            self.read.at = header.stop
            header = self._objective(header) if header.section in SENSES else self._section(header)
        if header.stop < self.tokens.count:
            raise self.tokens.unexpected(header.stop, "nothing after `end`")

    def _opening(self) -> Header:
        """The first header, unless the file is in another format or is cut short."""
        tokens, words = self.tokens, self.words
        if not tokens.count:
            raise tokens.error(0, "the file is empty, or has only comments")
        header = self.keywords.spelled(0)
        has_end = any(words[at].lower() == "end" for at in reversed(range(tokens.count)))
        if header is None or not has_end:
            for at, word in enumerate(words):
                if word[-1] == ";" and tokens.starts_line(at + 1):
                    cause = "this looks like lp_solve's LP format, which is not supported"
                    raise tokens.error(at, f"{cause}; convert it to CPLEX's LP format, or to MPS")
        if header is None:
            raise tokens.unexpected(0, "`minimize` or `maximize`", "a comment starts with \\")
        if not has_end:
            raise self._cut_short()
        return header

    def _cut_short(self) -> InputError:
        return self.tokens.unexpected(self.tokens.count, "`end`", "the file may be cut short")

    def _objective(self, header: Header) -> Header:
        read, program, tokens = self.read, self.program, self.tokens
        if "".join(self.words[read.at : read.at + 3]).lower().startswith("multi-objectives"):
            raise tokens.error(read.at, "several objectives are not supported")
        program.core.sense = header.section
        program.objective_name = self._label()
        program.costs, program.constant = read.terms(in_objective=True)
        following = self.keywords.spelled(read.at)
        if following and tokens.starts_line(read.at):
            return following
        advice = "a keyword must start its line" if following else ""
        if self.words[read.at] in (*COMPARISONS, ":") or self.words[read.at + 1] == ":":
            advice = "rows follow `subject to`, and several objectives are not supported"
        raise tokens.unexpected(read.at, "+, - or a section's keyword", advice)

    def _section(self, header: Header) -> Header:
        """Read statements up to the next header."""
        read, section = self.read, header.section
        if self.words[header.start].lower() == "lazy" and self._is_lazy_level(read.at):
            read.at += 1
        while not (following := self.keywords.header(read.at)):
            if read.at >= self.tokens.count:
                raise self._cut_short()
            if section == "rows":
                self._row()
            elif section == "bounds":
                self._bound()
            elif section in LISTS:
                self._listed(section)
            elif section in UNSUPPORTED:
                raise self.tokens.error(header.start, f"{section} are not supported")
        return following

    def _is_lazy_level(self, at: int) -> bool:
        """Gurobi may end the header's line with a number that tells its search how to use them."""
        is_alone = not self.tokens.starts_line(at) and self.tokens.starts_line(at + 1)
        return is_alone and is_number(self.words[at])

    def _label(self) -> str | None:
        at = self.read.at
        word = self.words[at]
        if self.words[at + 1] not in _COLONS or not (is_name(word) or is_number(word)):
            return None
        self.read.at += 2
        return word

    def _row(self) -> None:
        read, tokens, start = self.read, self.tokens, self.read.at
        name = self._label()
        if self.words[read.at].upper() in ("S1", "S2") and self.words[read.at + 1] == "::":
            raise tokens.error(read.at, "SOS constraints are not supported")
        limits = self._leading_limit() if self._row_starts_with_limit() else {}
        body = read.at
        terms, constant = read.terms(in_objective=False)
        if not limits or self.words[read.at] in COMPARISONS:
            if limits:
                self._note_two_rows(start, body)
            self._trailing_limit(limits)
        if self.words[read.at] in ("->", "<->"):
            raise tokens.error(read.at, "indicator constraints are not supported")
        if not tokens.starts_line(read.at) and self.words[read.at + 1] not in _COLONS:
            raise tokens.unexpected(read.at, "a new line", _MOVE_LEFT)
        if constant and not terms and not self._starts_afresh(read.at):
            cause = "this row has no variables, or else they are on the next line"
            raise tokens.error(start, f"{cause}; move them up, or give the next row a name")
        lower = limits.get("G", limits.get("E", -math.inf)) - constant
        upper = limits.get("L", limits.get("E", math.inf)) - constant
        self.program.add_row(name, terms, lower, upper, tokens.line(start))

    def _starts_afresh(self, at: int) -> bool:
        return self.words[at + 1] in _COLONS or self.keywords.header(at) is not None

    def _row_starts_with_limit(self) -> bool:
        """Whether it is like 1 <= x + y, and not like 0 <= 1, which has no variables."""
        tokens, words = self.tokens, self.words
        at = tokens.after_signs(self.read.at)
        if words[at + 1] not in COMPARISONS or not (is_number(words[at]) or is_infinity(words[at])):
            return False
        at = tokens.after_signs(at + 2)
        if not is_number(words[at]) and not is_infinity(words[at]):
            return True
        return not tokens.starts_line(at + 1) and words[at + 2] not in _COLONS

    def _note_two_rows(self, start: int, body: int) -> None:
        """Warn where 1 <= x, with -y <= 2 below it, could be two rows as well as one."""
        tokens, last = self.tokens, self.read.at
        while last > body and not tokens.starts_line(last):
            last -= 1
        if last > body and self.words[last] == "-" and tokens.indent(last) <= tokens.indent(start):
            cause = "this line is read as the rest of a row with two limits"
            tokens.doubt(last, "two rows", f"{cause}; indent it if so, or else give it a name")

    def _leading_limit(self) -> dict[str, float]:
        """A number and a comparison, as the kind of limit that they put on what follows."""
        value = self.read.limit()
        return {_REVERSED[self._comparison("a comparison")]: value}

    def _trailing_limit(self, limits: dict[str, float], expected: str = "+, - or") -> None:
        read, at = self.read, self.read.at
        kind = self._comparison(f"{expected} a comparison")
        if limits and {kind, *limits} != {"L", "G"}:
            raise self.tokens.error(at, "two comparisons must both be <=, or both be >=")
        if kind == "E" and self.words[read.at].upper() in ("S1", "S2"):
            raise self.tokens.error(at, "SOS constraints are not supported")
        limits[kind] = read.limit(_MOVE_LEFT if self.keywords.current.section == "rows" else "")

    def _comparison(self, expected: str) -> str:
        kind = COMPARISONS.get(self.words[self.read.at])
        if kind is None:
            raise self.tokens.unexpected(self.read.at, expected)
        self.read.at += 1
        return kind

    def _bound(self) -> None:
        read, words, start = self.read, self.words, self.read.at
        # A variable may be called inf.
        is_limit = is_infinity(words[start]) and words[start + 1] in COMPARISONS
        is_limit = is_limit and is_name(words[start + 2]) and not is_infinity(words[start + 2])
        limits = self._leading_limit() if is_limit or not is_name(words[start]) else {}
        column = self._declared_variable()
        if not limits and words[read.at].lower() == "free":
            limits = {"G": -math.inf, "L": math.inf}
            read.at += 1
        elif not limits or words[read.at] in COMPARISONS:
            self._trailing_limit(limits, "`free` or")
        if not self.tokens.starts_line(read.at):
            raise self.tokens.unexpected(read.at, "a new line", "each bound has a line of its own")
        for kind, value in limits.items():
            self.program.set_bound(column, kind, value, self.tokens.line(start))

    def _listed(self, section: str) -> None:
        read = self.read
        self.program.lists.setdefault(section, set()).add(self._declared_variable())
        # Xpress gives the least value other than zero here, which the relaxation does not need.
        if section == "semi" and COMPARISONS.get(self.words[read.at]) == "G":
            read.at += 1
            read.limit()

    def _declared_variable(self) -> int:
        count = len(self.program.first_lines)
        column = self.read.variable()
        if column == count:
            self.program.declared_only.add(column)
        return column
