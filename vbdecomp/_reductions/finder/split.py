"""A problem of one stage, split into a first stage and scenarios."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._base.arrays import Array, Indices
from ..._model.point import Point, StagePoint
from ..._model.problem import Problem
from ..._model.result import Structure
from ..._model.stage import counted
from ..chain import Reduction
from .copies import find_copy_rows
from .layout import Block
from .plan import Plan, Rewritten, rewritten, with_merged_copies
from .program import Program
from .stages import two_stage

IN_TIME = " Each has links of its own, as in a chain or tree of periods."


class Rearrangement(Reduction):
    """Moves each of a program's columns and rows to its place in the `blocks`."""

    def __init__(self, blocks: list[Block], program: Program) -> None:
        self._blocks, self._width, self._height = blocks, program.width, len(program.lower)

    def forward(self, point: Point) -> Point:
        # The last entry is the padding's.
        values, bounds, rows = (np.append(table, 0.0) for table in point[0])
        return tuple(
            StagePoint(values[block.columns], bounds[block.columns], rows[block.rows])
            for block in self._blocks
        )

    def back(self, point: Point, is_proof: bool) -> Point:
        values, bounds, rows = zip(*point, strict=True)
        columns = [block.columns for block in self._blocks]
        own = StagePoint(
            _scattered(values, columns, self._width),
            _scattered(bounds, columns, self._width),
            _scattered(rows, [block.rows for block in self._blocks], self._height),
        )
        return (own,)


class Split:
    """What a search found: `reductions` lead to `problem`, which `structure` describes."""

    def __init__(self, written: Problem, plan: Plan, form: Rewritten) -> None:
        self.plan = plan
        self.problem = two_stage(form.program, plan.blocks, form.coupling, written)
        self.reductions = [*form.reductions, Rearrangement(plan.blocks, form.program)]
        first = plan.blocks[0].columns[0]
        first = form.columns[first[first < len(form.columns)]]
        sentence = (
            f"Found {counted(plan.scenarios, 'scenario')} of {counted(plan.shapes, 'shape')}, "
            f"and a first stage of {counted(len(first), 'variable')}"
        )
        if copies := written.first.size - len(form.columns):
            sentence += f", after merging {copies:,} {'copy' if copies == 1 else 'copies'}"
        self.structure = Structure(plan.scenarios, first, f"{sentence}.{self.remark}")

    @property
    def remark(self) -> str:
        """What there is to say of a chain and of coupling rows, to follow another sentence."""
        count = len(self.problem._coupling.rows) if self.problem._coupling else 0
        chain = IN_TIME * self.plan.is_in_time
        return chain + (f" They are tied together by {counted(count, 'row')}." if count else "")

    @classmethod
    def by_plan(cls, written: Problem, plan: Plan) -> Self | None:
        """For other numbers, without a search. None if the plan is not for this pattern."""
        if written.scenarios or written.first.size != len(plan.shared):
            return None
        program = Program.of(written)
        if (plan.coupling >= len(program.lower)).any():
            return None
        form = with_merged_copies(program, find_copy_rows(program, plan.named), plan.merged)
        form = rewritten(form, plan.shared, plan.coupling)
        return cls(written, plan, form) if plan.fits(form.program) else None


def _scattered(tables: Sequence[Array], places: list[Indices], size: int) -> Array:
    # The last entry takes the padding.
    flat = np.zeros(size + 1)
    for table, place in zip(tables, places, strict=True):
        flat[place] = table
    return flat[None, :-1]
