"""A linear or quadratic program in CPLEX's LP format."""

import re
from itertools import islice

from ..core import Core
from ..records import Records
from .names import check_names
from .parser import Parser
from .program import Program
from .tokens import Tokens

_SENSE = re.compile(r"(?:min|max)(?:imi[sz]e|imum)?(?![^\s:])", re.IGNORECASE)


def is_lp(records: Records) -> bool:
    """By the extension, or by the first word: PySP calls its core files .cor in either format."""
    if records.path.name.lower().removesuffix(".gz").endswith(".lp"):
        return True
    lines = (line.partition("\\")[0].strip() for line in records.lines)
    return any(map(_SENSE.match, islice(filter(None, lines), 1)))


def parse_lp(records: Records) -> Core:
    program, tokens = Program(records), Tokens(records)
    Parser(tokens, program).parse()
    check_names(program)
    tokens.release()
    return program.finish()
