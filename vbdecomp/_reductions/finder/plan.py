"""A decomposition that has been found. It holds no numbers, so it serves the same pattern again."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._model.shapes import Shape
from ..chain import Reduction
from .copies import CopyRows, MergedCopies
from .cross_terms import without_cross_terms
from .layout import Block
from .program import Program


class Rewritten(NamedTuple):
    """A program in which only rows join the `first` columns to the others, and no copies of them.

    Its first `len(columns)` columns are those of the program as written. The `coupling` rows join
    the scenarios too. `reductions` lead to it from the program as written.
    """

    program: Program
    first: Mask
    columns: Indices
    reductions: list[Reduction]
    coupling: Indices


@np.errstate(all="ignore")
def rewritten(written: Program, copy_rows: CopyRows, first: Mask, coupling: Indices) -> Rewritten:
    program, columns = written, np.arange(written.width)
    reductions: list[Reduction] = []
    if first[copy_rows.ends].all(axis=1).any():
        reductions.append(merged := MergedCopies(written, copy_rows, first))
        program, columns = merged.program, merged.columns
        coupling = np.flatnonzero(np.isin(merged.rows, coupling))
    first = first[columns]
    if copies := without_cross_terms(program, first, coupling):
        reductions.append(copies)
        program = copies.program
    added = np.zeros(program.width - len(first), bool)
    return Rewritten(program, np.concatenate([first, added]), columns, reductions, coupling)


@dataclass(frozen=True, eq=False)
class Plan:
    """Where each row and column goes, for any program of one pattern.

    `shared` are the columns as written that link the scenarios, and `named` those given.
    `coupling` are the rows as written that tie the scenarios together.
    `blocks` are the first stage and the groups of the `Rewritten` program, which has `pattern`
    and the shapes `cones`. With `is_in_time` the scenarios are segments of a chain, or subtrees.
    """

    shared: Mask
    named: Mask
    pattern: list[Indices]
    cones: tuple[Shape, ...]
    blocks: list[Block]
    coupling: Indices
    is_in_time: bool

    @property
    def scenarios(self) -> int:
        return sum(len(block.rows) for block in self.blocks[1:])

    @property
    def shapes(self) -> int:
        return len(self.blocks) - 1

    def fits(self, program: Program) -> bool:
        is_alike = self.cones == program.shapes
        return is_alike and all(map(np.array_equal, self.pattern, program.pattern()))
