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

    It starts with these `columns` and `rows` of the program as written. The `coupling` rows join
    the scenarios too. `reductions` lead to it from the program as written.
    """

    program: Program
    first: Mask
    columns: Indices
    rows: Indices
    reductions: list[Reduction]
    coupling: Indices


def with_merged_copies(written: Program, copy_rows: CopyRows, merged: Mask) -> Rewritten:
    """The `merged` columns lose their copies. No column is in the first stage yet."""
    program, columns, rows = written, np.arange(written.width), np.arange(len(written.lower))
    reductions: list[Reduction] = []
    if merged[copy_rows.ends].all(axis=1).any():
        with np.errstate(all="ignore"):
            reductions.append(merger := MergedCopies(written, copy_rows, merged))
        program, columns, rows = merger.program, merger.columns, merger.rows
    return Rewritten(program, np.zeros(len(columns), bool), columns, rows, reductions, rows[:0])


@np.errstate(all="ignore")
def rewritten(form: Rewritten, first: Mask, coupling: Indices) -> Rewritten:
    """From `with_merged_copies`. The columns and rows are given as written."""
    program, reductions, first = form.program, list(form.reductions), first[form.columns]
    coupling = np.flatnonzero(np.isin(form.rows, coupling)) if len(coupling) else coupling
    if copies := without_cross_terms(program, first, coupling):
        reductions.append(copies)
        program = copies.program
    first = np.concatenate([first, np.zeros(program.width - len(first), bool)])
    return form._replace(program=program, first=first, reductions=reductions, coupling=coupling)


@dataclass(frozen=True, eq=False)
class Plan:
    """Where each row and column goes, for any program of one pattern.

    `shared` are the columns as written that link the scenarios, `named` those given, and `merged`
    those that lose their copies. `coupling` are the rows as written that tie scenarios together.
    `blocks` are the first stage and the groups of the `Rewritten` program, which has `pattern`
    and the shapes `cones`. With `is_in_time` the scenarios are segments of a chain, or subtrees.
    """

    shared: Mask
    named: Mask
    merged: Mask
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
