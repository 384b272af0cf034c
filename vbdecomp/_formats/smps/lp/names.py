"""Catch slips of typing that the LP format would read as new variables.

A name may hold nearly any character, so the sign of a slip is that the name is made of others.
"""

import re
import unicodedata

from ...text import quoted
from .characters import appearance, described, may_be_operator
from .comments import without_comments
from .program import Program

_ORDINARY = re.compile(r"[A-Za-z_][\w#.]*+(?:\([\w,]*\)|\[[\w,]*\])?[\w#]*", re.ASCII)
_INDICES = re.compile(r"\[[^\[\]]*\]|\([^()]*\)")
_COEFFICIENT = re.compile(r"[0-9.]*")
_ARITHMETIC = re.compile(r"([^/]+)/[0-9.]+|\((.+)\)")
# 1.5D+03 is a sum here, and 2e+3x is one term.
_EXPONENT = re.compile(
    r"(?<![\w.])(?:[0-9]+\.[0-9]*([dD])[-+][0-9]+|(?!1[eE])[0-9]+([eE])[-+][1-9][0-9]*[^\W\d])"
)


def check_names(program: Program) -> None:
    records, columns = program.records, program.core.columns.exact
    looks: dict[str, str] = {}
    for name, column in columns.items():
        if _ORDINARY.fullmatch(name):
            continue
        line = program.first_lines[column]
        cause = _punctuation(name, columns, column in program.declared_only)
        if not cause and not name.isascii():
            cause = _look_alike(name, columns, looks) or _operator(name, program, line)
        if cause:
            raise records.error(f"{quoted(name)} is not read as a variable: {cause}", line)
        arithmetic = _ARITHMETIC.fullmatch(name)
        if arithmetic and (arithmetic[1] or arithmetic[2]) in columns:
            cause = f"{quoted(name)} is read as a name, and not as arithmetic"
            records.doubt("arithmetic", f"{cause}; write a term as a number and a variable", line)
    _note_exponents(program)


def _note_exponents(program: Program) -> None:
    """Warn where a number's exponent could be a variable of the file, or the reverse."""
    records, columns = program.records, program.core.columns.exact
    for name, (number, line) in program.constant_exponents.items():
        if name in columns:
            cause = f"{quoted(number)} is read as a number; for a multiple of variable {name}"
            records.doubt("exponent", f"{cause}, put a space before the name", line)
    if columns.keys().isdisjoint("dDeE"):
        return
    for line, text in enumerate(without_comments(records), 1):
        for found in _EXPONENT.finditer(text):
            if (letter := found[1] or found[2]) in columns:
                reading = "a variable; exponents are written with E"
                reading = reading if found[1] else "an exponent; put spaces around a variable"
                cause = f"the {letter} in {quoted(found[0])} is read as {reading}"
                records.doubt("exponent", cause, line)


def _punctuation(name: str, columns: dict[str, int], is_declared_only: bool) -> str | None:
    plain = appearance(name)
    if re.match(r",[0-9]", plain):
        return "write a number with a decimal point, not a comma, and without thousands separators"
    if plain.startswith("(") and ")" not in plain:
        return "parentheses cannot group terms, so multiply them out"
    parts = [part for part in re.split("[,;\u060c\u3001]", plain) if part]
    is_list = is_declared_only or len(parts) < 2
    if parts != [plain] and is_list and all(part in columns for part in parts):
        return "commas and semicolons do not separate anything in CPLEX's LP format"
    return None


def _look_alike(name: str, columns: dict[str, int], looks: dict[str, str]) -> str | None:
    """`looks` has the names so far that are not ASCII, by their appearance."""
    plain = appearance(name)
    other = plain if plain != name and plain in columns else looks.setdefault(plain, name)
    if other == name:
        return None
    odd = next((c for c in name + other if not c.isascii() and (c in name) != (c in other)), None)
    return f"it looks like {quoted(other)}" + (f", but for {described(odd)}" if odd else "")


def _operator(name: str, program: Program, line: int) -> str | None:
    """Refuse what looks like arithmetic on numbers or other variables, and warn of the rest."""
    first, category = name[0], unicodedata.category(name[0])[0]
    is_separator = category == "P" and (name[1:2].isdigit() or name == first)
    if not first.isascii() and (may_be_operator(first) or category in "NM" or is_separator):
        return f"a name cannot start with {described(first)}"
    odd = next(filter(may_be_operator, _INDICES.sub("", name)), None)
    if odd is None:
        return None
    for part in name.split(odd):
        rest = _COEFFICIENT.sub("", part, count=1)
        if rest in program.core.columns.exact:
            return f"{described(odd)} may be meant as arithmetic; type that in ASCII"
    cause = f"{quoted(name)} is read as one name, though it holds {described(odd)}"
    program.records.doubt("operator", cause, line)
    return None
