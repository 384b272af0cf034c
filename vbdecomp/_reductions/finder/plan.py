"""A decomposition that has been found. It holds no numbers, so it serves the same pattern again."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from .cross_terms import without_cross_terms
from .layout import Block
from .program import Program
from .ties import Merger, Ties


class Rewritten(NamedTuple):
    """A program in which only rows join the `first` columns to the others, and no copies of them.

    Its first `len(columns)` columns are those of the program as written. The `coupling` rows join
    the scenarios too.
    """

    program: Program
    first: Mask
    columns: Indices
    merger: Merger | None
    coupling: Indices


@np.errstate(all="ignore")
def rewritten(written: Program, ties: Ties, first: Mask, coupling: Indices) -> Rewritten:
    program, columns, merger = written, np.arange(written.width), None
    if first[ties.ends].all(axis=1).any():
        merger = Merger(written, ties, first)
        program, columns = merger.program, merger.columns
        coupling = np.flatnonzero(np.isin(merger.rows, coupling))
    first = first[columns]
    program = without_cross_terms(program, first, coupling)
    added = np.zeros(program.width - len(first), bool)
    return Rewritten(program, np.concatenate([first, added]), columns, merger, coupling)


@dataclass(frozen=True, eq=False)
class Plan:
    """`shared` are the columns as written that link the scenarios, and `named` those given.

    `coupling` are the rows as written that tie the scenarios together.
    `blocks` are the first stage and the groups of the `Rewritten` program, which has `pattern`.
    """

    shared: Mask
    named: Mask
    pattern: list[Indices]
    blocks: list[Block]
    coupling: Indices

    @property
    def scenarios(self) -> int:
        return sum(len(block.rows) for block in self.blocks[1:])

    @property
    def shapes(self) -> int:
        return len(self.blocks) - 1

    def fits(self, program: Program) -> bool:
        return all(map(np.array_equal, self.pattern, program.pattern()))
