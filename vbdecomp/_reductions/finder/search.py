"""The search: choose the first stage, lay out the scenarios, and decide whether that pays."""

from collections.abc import Iterable
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._base.errors import InputError
from ..._kernels.runtime.lanes import WIDTH
from ..._model.problem import Problem
from ..._model.stage import Stage
from .copies import CopyRows, find_copy_rows
from .coupling import coupling_rows
from .layout import lay_out
from .parts import Parts, connected_parts, with_linking_columns
from .payoff import may_pay, pays
from .periods import cut_in_time
from .plan import Plan, Rewritten, rewritten
from .program import ROW, Program
from .split import Split

# A problem with fewer coefficients is small.
FEWEST_ENTRIES = 500


class Cut(NamedTuple):
    """The parts of the program as written, and masks of its columns.

    The parts of `declared` columns are scenarios, and those of `refused` ones are not. With
    `is_in_time` they are segments of a chain or subtrees, which have links of their own.
    """

    parts: Parts
    declared: Mask
    refused: Mask
    is_in_time: bool = False


class Search:
    """Looks for scenarios. `named` marks first-stage columns; by default they are proposed.

    An optional search is skipped where the step rule or the ranks cannot use it.
    A modelling tool can say what else it knows by overriding `parts` and `cut`.
    """

    # Whether rows or states may tie the scenarios together, which not every step rule can solve.
    may_couple = True

    def __init__(self, named: Mask | None = None, *, is_optional: bool = False) -> None:
        self.named, self.is_optional = named, is_optional

    def weighs_cost(self, problem: Problem) -> bool:
        """Whether a split must pay. A first stage that the user named is used in any case."""
        return self.named is None

    def split(self, problem: Problem, threads: int = 1) -> Split | None:
        """The problem, which has one stage, in two; None if it is best left whole."""
        must_pay = self.weighs_cost(problem)
        if must_pay and (is_small(problem.first) or _is_one_cone(problem.first)):
            return None
        program = Program.of(problem)
        named = np.zeros(program.width, bool) if self.named is None else self.named
        copy_rows = find_copy_rows(program, named)
        parts = self.parts(program, copy_rows)
        trials = [(np.zeros(0, np.intp), parts)]
        if self.may_couple and (
            found := coupling_rows(program, parts, partial(self.parts, copy_rows=copy_rows))
        ):
            trials.insert(0, found)
        plan_of = partial(self._planned, program, copy_rows, named, must_pay, threads)
        for coupling, parts in trials:
            loose = program.without(coupling)
            if planned := plan_of(coupling, loose, self.cut(loose, copy_rows, parts)):
                break
        is_too_few = not planned or planned[0].scenarios < WIDTH
        if must_pay and self.may_couple and is_too_few and (periods := cut_in_time(program)):
            others = ~(periods.scenarios | periods.parts.first)
            cut = Cut(periods.parts, periods.scenarios, others, is_in_time=True)
            planned = plan_of(periods.coupling, periods.loose, cut) or planned
        return Split(problem, *planned) if planned else None

    def _planned(
        self,
        program: Program,
        copy_rows: CopyRows,
        named: Mask,
        must_pay: bool,
        threads: int,
        coupling: Indices,
        loose: Program,
        cut: Cut,
    ) -> tuple[Plan, Rewritten] | None:
        """`loose` is the program without the `coupling` rows."""
        parts, declared, refused, is_in_time = cut
        first = parts.first
        if np.count_nonzero(parts.sizes) + np.count_nonzero(program.kinds != ROW) < 2:
            return None
        form = rewritten(program, copy_rows, first, coupling)
        if form.program is not program:
            loose = form.program.without(form.coupling)
            parts = connected_parts(loose, form.first)
        if must_pay and not may_pay(loose, parts):
            return None
        marks = np.zeros((2, len(parts.sizes) + 1), bool)
        for of_parts, of_columns in zip(marks, (declared, refused), strict=True):
            of_parts[parts.columns[np.flatnonzero(of_columns[form.columns])]] = True
        blocks = lay_out(loose, parts, marks[0, :-1], marks[1, :-1], is_in_time, threads)
        if not blocks or (must_pay and not pays(loose, blocks)):
            return None
        pattern = form.program.pattern()
        plan = Plan(first, named, pattern, program.shapes, blocks, coupling, is_in_time)
        return (plan, form) if len(coupling) < plan.scenarios else None

    def parts(self, program: Program, copy_rows: CopyRows) -> Parts:
        """Choose the first stage. This is asked again for each trial without some rows."""
        if self.named is not None:
            return connected_parts(program, copy_rows.with_copies(self.named))
        every = np.ones(program.width, bool)
        return with_linking_columns(
            program, connected_parts(program, ~every), copy_rows.originals, every
        )

    def cut(self, program: Program, copy_rows: CopyRows, parts: Parts) -> Cut:
        """Judge the final parts."""
        nothing = np.zeros(program.width, bool)
        return Cut(parts, nothing if self.named is None else ~parts.first, nothing)


def is_small(stage: Stage) -> bool:
    """Whether it is solved in the time that it takes to set up two stages."""
    matrices = [stage.quadratic, *(item._matrix for item in stage.constraints)]
    return sum(len(matrix.rows) for matrix in matrices if matrix) < FEWEST_ENTRIES


def _is_one_cone(stage: Stage) -> bool:
    return len(stage.constraints) == 1 and len(stage.constraints[0]._shape.orders) == 1


def chosen_search(decompose: Any, problem: Problem) -> Search | None:
    """What the option of `solve` asks for."""
    if isinstance(decompose, Search):
        return decompose
    has_stages = problem.scenarios or problem.expectations
    if isinstance(decompose, bool | np.bool_):
        return Search(is_optional=True) if decompose and not has_stages else None
    if isinstance(decompose, str | bytes) or not isinstance(decompose, Iterable):
        raise InputError(
            "decompose: expected True, False, or a list of the first stage's indices or names; "
            f"got {decompose!r}"
        )
    if has_stages:
        raise InputError("decompose: expected True or False, as the problem has two stages already")
    named = np.zeros(problem.first.size, bool)
    named[_indices(list(decompose), problem.first)] = True
    return Search(named)


def _indices(items: list[Any], stage: Stage) -> Indices:
    has_names = any(isinstance(item, str) for item in items)
    places = {name: at for at, name in enumerate(stage.names or ())} if has_names else {}
    for item in items:
        if isinstance(item, str):
            if item not in places:
                reason = "no variable has that name" if places else "the variables have no names"
                raise InputError(f"decompose: got {item!r}, but {reason}")
        elif isinstance(item, bool) or not isinstance(item, Integral):
            raise InputError(f"decompose: expected indices or names of variables, got {item!r}")
        elif not 0 <= int(item) < stage.size:
            raise InputError(f"decompose: expected indices from 0 to {stage.size - 1}, got {item}")
    return np.array([places.get(item, item) for item in items], np.intp)
