"""Tell headers, data and comments apart, where a name may look like any of them."""

from collections.abc import Iterator, Mapping
from typing import Protocol

from ..._base.errors import InputError
from ..text import is_number, quoted
from .records import Records

_TITLES = ("NAME", "TIME", "STOCH")
_ENDS = ("ENDATA", "ENDDATA")
_UNSUPPORTED = {
    "CHANCE": "chance constraints",
    "ICC": "integrated chance constraints",
    "SIMPLE": "simple recourse penalties",
    "ROBUST": "quadratic recourse penalties",
    "PLINQUAD": "linear-quadratic recourse penalties",
    "NODES": "scenario trees given node by node",
    "DISTRIB": "named distributions",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "SOS": "special ordered sets",
    "INDICATORS": "indicator constraints",
}
# The headers that may come before the title.
_PREAMBLE = (None, "OBJSENSE", "OBJNAME")


class Syntax(Protocol):
    """What a parser knows at the point that it has reached in its file."""

    @property
    def headers(self) -> Mapping[str, int]:
        """The file's keywords, each with the most arguments that it takes."""

    def declares(self, name: str) -> bool:
        """Whether a row, a column or a set has this name."""

    def fits(self, fields: list[str]) -> bool:
        """Whether the fields make sense as data of the current section."""

    def fewest(self, fields: list[str]) -> int:
        """How many fields a line of data that starts with these must have."""


def read_sections(records: Records, syntax: Syntax) -> Iterator[tuple[str | None, list[str]]]:
    """Yield (keyword, arguments) for a header and (None, fields) for a line of data."""
    return _Scanner(records, syntax).scan()


class _Scanner:
    def __init__(self, records: Records, syntax: Syntax) -> None:
        self.records, self.syntax = records, syntax
        self.keywords = {*syntax.headers, *_TITLES, *_ENDS, *_UNSUPPORTED}
        self.section: str | None = None
        self.titled = False
        # The last header, and the last line of data under it, show how each is indented.
        self.header_text = self.data_text = ""

    def scan(self) -> Iterator[tuple[str | None, list[str]]]:
        records, split, keywords = self.records, self.records.split, self.keywords
        for line, text in enumerate(records.lines, 1):
            records.line = line
            fields = [] if text[:1] == "*" else split(text)
            if not fields or (fields[0][0] == "*" and self._is_remark(fields)):
                continue
            # Data that is out of line with the fixed fields must not pass for a comment.
            if fields[0][0] == "$" and self._is_remark(fields) and self._is_remark(text.split()):
                continue
            plain = self.section and text[0].isspace() and fields[0].upper() not in keywords
            if plain or (keyword := self._keyword(text)) is None:
                self.data_text = text
                yield None, self._uncommented(fields) if "$" in text else fields
            elif keyword in _ENDS:
                self._check_tail()
                return
            else:
                self.section, self.header_text, self.data_text = keyword, text, ""
                self.titled |= keyword not in _PREAMBLE
                if keyword not in _TITLES:
                    yield keyword, _header_words(text)[1:]
        if self.section is None:
            raise InputError(f"{records.path}: the file is empty")
        raise records.error("the file ends without ENDATA; it may have been cut short")

    def _keyword(self, text: str) -> str | None:
        """The section that a line opens, or None if it is data."""
        words, headers = _header_words(text), self.syntax.headers
        word, arguments = words[0].upper(), words[1:]
        bare = not any(map(is_number, arguments))
        outdented = not text[0].isspace() and self.data_text[:1].isspace()
        if word in _ENDS:
            opens = not arguments
        elif word in _TITLES:
            opens = not self.titled
        elif word in headers:
            opens = len(arguments) <= headers[word] and (bare or len(arguments) == 1)
        else:
            opens = word in _UNSUPPORTED and (outdented or (bare and len(arguments) <= 1))
        if opens and self.section and not outdented and self._is_data(text, arguments):
            return None
        if opens and word in _UNSUPPORTED:
            raise self.records.error(f"{_UNSUPPORTED[word]} (section {word}) are not supported")
        if not opens and (self.section is None or (outdented and bare and len(word) > 2)):
            raise self.records.unknown_section(words[0], headers)
        return word if opens else None

    def _is_data(self, text: str, arguments: list[str]) -> bool:
        """Whether a line with the shape of a header starts with a name instead."""
        fields = self._uncommented(text.split())
        word, deeper = fields[0].upper(), _indent(text) > _indent(self.header_text)
        if not self.syntax.fits(fields):
            # Data that lacks a field must not pass for a header with an argument.
            named = any(is_number(item) or self.syntax.declares(item) for item in arguments)
            return named and word not in _PREAMBLE and (deeper or word == self.section)
        if deeper or len(fields) == 1:
            return deeper
        if len(fields) == 1 + len(arguments):
            cause = f"{quoted(fields[0])} is read as a name, though it could open a section"
            self.records.doubt("section", f"{cause}; indent data further than headers")
        return True

    def _is_remark(self, fields: list[str]) -> bool:
        """A star or a dollar sign starts a comment, unless it starts a name on a line of data."""
        name = fields[0]
        if not name.strip("*"):
            return not (self.syntax.declares(name) and self.syntax.fits(fields))
        if self.syntax.declares(name) or (self.syntax.fits(fields) and len(fields) > 1):
            return False
        if name == "$":
            return True
        if len(fields) == 1:
            return name[0] == "*" or not self.syntax.fits(fields)
        return not (len(fields) in (3, 4, 5) and is_number(fields[2]))

    def _uncommented(self, fields: list[str]) -> list[str]:
        """A field that starts with $ begins a comment, unless the line needs it as a name."""
        for at, field in enumerate(fields):
            if not at or field[0] != "$" or at < self.syntax.fewest(fields):
                continue
            numbered = at + 1 < len(fields) and is_number(fields[at + 1])
            if numbered and self.syntax.declares(field):
                continue
            if numbered and len(fields) == at + 2 and field[1:2].isalpha():
                cause = (
                    f"{quoted(field)} is read as the start of a comment, as no row has that name"
                )
                self.records.doubt("dollar", cause)
            return fields[:at]
        return fields

    def _check_tail(self) -> None:
        records, stray = self.records, 0
        for line in range(records.line + 1, len(records.lines) + 1):
            word = "".join(records.lines[line - 1].upper().split()[:1])
            if word and word not in _ENDS and word[0] not in "*$":
                if word in self.keywords and word not in _TITLES:
                    raise records.error(f"section {word} comes after ENDATA", line)
                stray = stray or line
        if stray:
            records.note("the text after ENDATA is ignored", stray)


def _header_words(text: str) -> list[str]:
    """The words before any $ comment; the objective's name may start with that sign too."""
    words = text.split()
    if "$" not in text:
        return words
    kept = 2 if words[0].upper() == "OBJNAME" and words[1:2] != ["$"] else 1
    comments = (at for at in range(kept, len(words)) if words[at][0] == "$")
    return words[: next(comments, len(words))]


def _indent(text: str) -> int:
    text = text.expandtabs()
    return len(text) - len(text.lstrip())
