"""The keywords that open sections, and how they are told from variables of the same names."""

import re
from collections.abc import Container
from typing import NamedTuple

from ...text import quoted
from .tokens import COMPARISONS, SIGNS, Tokens, is_infinity, is_name, is_number

SENSES = ("min", "max")
LISTS = ("general", "integer", "binary", "semi")
_SPELLINGS = {
    "min": "min, minimize, minimise, minimum",
    "max": "max, maximize, maximise, maximum",
    "rows": "subject to, such that, st, s.t., st., s.t, subjectto, suchthat, lazy constraints, "
    "delayed rows",
    "bounds": "bounds, bound",
    "general": "general, generals, gen",
    "integer": "integer, integers, int, ints",
    "binary": "binary, binaries, bin",
    "semi": "semi, semis, semi-continuous, semi - continuous, semi continuous, semicontinuous, "
    "s.c., semi-integer, semi - integer, semi integer, semi-integers, semi - integers, "
    "semi integers, s.i.",
    "end": "end",
}
UNSUPPORTED = {
    "SOS constraints": "sos, sos1, sos2",
    "general constraints, such as MAX and piecewise-linear ones,": "general constraints, "
    "general constraint, gencons",
    "piecewise-linear functions": "pwl, pwlobj",
    "user cuts": "user cuts, model cuts",
    "partial integers": "partial integer, partial integers, p.i.",
    "Gurobi's scenarios": "scenario",
}
_SECTIONS = {
    spelling: section
    for section, spellings in (_SPELLINGS | UNSUPPORTED).items()
    for spelling in spellings.split(", ")
}
FIRST_WORDS = frozenset(spelling.split()[0] for spelling in _SECTIONS)
# Many programs do not reserve these, so a variable of such a name has the better claim.
_UNRESERVED = re.compile(
    r"ints?|s\.t|(s\.[ci]|p\.i)\.|semicontinuous|subjectto|suchthat|sos\d|gencons|pwl.*|scenario"
)


class Header(NamedTuple):
    """A keyword in the file: its section, its first token, and the token after it."""

    section: str
    start: int
    stop: int


class Keywords:
    """Finds the headers of sections. `current` is the last that the parser has entered."""

    def __init__(self, tokens: Tokens, variables: Container[str]) -> None:
        self.tokens, self.variables = tokens, variables
        self.current = Header("", 0, 0)
        self.seen: set[str] = set()
        self._have_colons = False

    def enter(self, header: Header) -> None:
        self.current = header
        self.seen.add(header.section)
        self._have_colons |= self.tokens.words[header.stop - 1] == ":"

    def spelled(self, at: int) -> Header | None:
        """The header that the tokens spell, with any colon, wherever they stand."""
        tokens, words = self.tokens, self.tokens.words
        if words[at].lower() not in FIRST_WORDS:
            return None
        for stop in (at + 3, at + 2, at + 1):
            section = _SECTIONS.get(" ".join(words[at:stop]).lower())
            if section and tokens.line(at) == tokens.line(stop - 1):
                return Header(section, at, stop + (words[stop] == ":"))
        return None

    def header(self, at: int) -> Header | None:
        """The header that starts here, in a place where a name could stand too."""
        header = self.spelled(at)
        if header is None or not self.tokens.starts_line(at):
            return None
        if self.tokens.words[at + 1] == ":":
            return None if self._is_label(header) else header
        return None if header.stop == at + 1 and self._is_variable(header) else header

    def _is_label(self, header: Header) -> bool:
        if self.current.section != "rows":
            return False
        if not self.tokens.starts_line(header.stop):
            return True
        if not self._have_colons and header.section == "bounds":
            name = quoted(self.tokens.words[header.start])
            cause = f"{name} is read as the name of a row; a section's keyword has no colon"
            self.tokens.doubt(header.start, "label", cause)
        return not self._have_colons

    def _is_variable(self, header: Header) -> bool:
        word, section = self.tokens.words[header.start], self.current.section
        is_known = word in self.variables
        if header.section == "end" and header.stop == self.tokens.count:
            return False
        is_unreserved = _UNRESERVED.fullmatch(word.lower()) is not None
        if is_known and (is_unreserved or header.section == "end"):
            return True
        if section in LISTS:
            is_indented = self.tokens.indent(header.start) > self.tokens.indent(self.current.start)
            if is_known and not is_indented:
                self._note_listed(header)
            return is_indented and (is_known or is_unreserved)
        if section in SENSES and header.section != "rows":
            # Before a section that should have come first, it is the objective's last term.
            earlier = ("rows", "bounds") if header.section in LISTS else ("rows",)
            following = self.spelled(header.stop)
            if following and following.section in earlier:
                return True
        if section == "bounds" and self.tokens.words[header.stop].lower() == "free":
            return not self.tokens.starts_line(header.stop)
        return self._is_operand(header, is_known)

    def _is_operand(self, header: Header, is_known: bool) -> bool:
        """Whether an operator follows that could not start the header's section."""
        after = self.tokens.words[header.stop]
        if after not in SIGNS and after not in COMPARISONS:
            return False
        if header.section in SENSES:
            return not self.seen.isdisjoint(SENSES)
        if header.section == "rows" and "rows" not in self.seen:
            return self._rows_open_later(header.stop)
        if header.section not in ("rows", "bounds"):
            return True
        if self.tokens.starts_line(header.stop) and not is_known:
            return False
        return header.section == "rows" or not self._starts_bound(header.stop)

    def _rows_open_later(self, start: int) -> bool:
        for at in range(start, self.tokens.count):
            if self.tokens.words[at] in COMPARISONS:
                break
            header = self.spelled(at)
            if header and header.section == "rows" and self.tokens.starts_line(at):
                return True
        return False

    def _starts_bound(self, at: int) -> bool:
        at = self.tokens.after_signs(at)
        number, comparison, name = self.tokens.words[at : at + 3]
        is_limit = is_number(number) or is_infinity(number)
        return is_limit and comparison in COMPARISONS and is_name(name)

    def _note_listed(self, header: Header) -> None:
        """In a list of variables, only the indentation tells one of them from a keyword."""
        tokens, indent = self.tokens, self.tokens.indent(header.start)
        if not tokens.starts_line(header.stop) or tokens.indent(header.stop) <= indent:
            word = quoted(tokens.words[header.start])
            cause = f"{word} is read as a keyword, though a variable has that name"
            tokens.doubt(header.start, "keyword", f"{cause}; to list the variable, indent it")
