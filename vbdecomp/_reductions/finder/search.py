"""The search: choose the first stage, lay out the scenarios, and decide whether that pays."""

from collections.abc import Iterable
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._base.errors import InputError
from ..._model.problem import Problem
from ..._model.stage import Stage
from .copies import CopyRows, find_copy_rows
from .coupling import coupling_rows
from .layout import lay_out
from .parts import Parts, connected_parts, with_linking_columns
from .payoff import may_pay, pays
from .periods import cut_in_time, may_gain
from .plan import Plan, Rewritten, rewritten, with_merged_copies
from .program import ROW, Program
from .split import Split

# A problem with fewer coefficients is small.
FEWEST_ENTRIES = 500
# A tree is taken to be written path by path if this share of its columns are copies.
MANY_COPIES = 0.02


class Cut(NamedTuple):
    """The parts of the program as written, and masks of its columns.

    The parts of `declared` columns are scenarios, and those of `refused` ones are not.
    """

    parts: Parts
    declared: Mask
    refused: Mask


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
        may_cut = must_pay and self.may_couple and may_gain(program, parts)
        in_time = _in_time(program, copy_rows, threads) if may_cut else None
        if in_time and not _has_row_over_all(*in_time):
            return Split(problem, *in_time)
        trials = [] if in_time else [(np.zeros(0, np.intp), parts)]
        if self.may_couple and (
            found := coupling_rows(program, parts, partial(self.parts, copy_rows=copy_rows))
        ):
            trials.insert(0, found)
        for coupling, parts in trials:
            loose = program.without(coupling)
            cut = self.cut(loose, copy_rows, parts)
            if planned := _planned(
                program, copy_rows, named, must_pay, threads, coupling, loose, cut
            ):
                return Split(problem, *planned)
        return in_time and Split(problem, *in_time)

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


def _planned(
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
    parts, declared, refused = cut
    first = parts.first
    if np.count_nonzero(parts.sizes) + np.count_nonzero(program.kinds != ROW) < 2:
        return None
    form = rewritten(with_merged_copies(program, copy_rows, first), first, coupling)
    if form.program is not program:
        loose = form.program.without(form.coupling)
        parts = connected_parts(loose, form.first)
    if must_pay and not may_pay(loose, parts):
        return None
    marks = (_with_columns(parts, mask[form.columns]) for mask in (declared, refused))
    blocks = lay_out(loose, parts, next(marks), next(marks), False, threads)
    if not blocks or (must_pay and not pays(loose, blocks)):
        return None
    plan = Plan(
        first, named, first, form.program.pattern(), program.shapes, blocks, coupling, False
    )
    return (plan, form) if len(coupling) < plan.scenarios else None


def _in_time(program: Program, copy_rows: CopyRows, threads: int) -> tuple[Plan, Rewritten] | None:
    nothing = np.zeros(program.width, bool)
    is_copy = copy_rows.originals != np.arange(program.width)
    merged = copy_rows.with_copies(is_copy) if is_copy.mean() > MANY_COPIES else nothing
    before = with_merged_copies(program, copy_rows, merged)
    if (periods := cut_in_time(before.program)) is None:
        return None
    loose, parts, first = periods.loose, periods.parts, nothing.copy()
    first[before.columns], coupling = parts.first, before.rows[periods.coupling]
    form, chosen = rewritten(before, first, coupling), periods.scenarios
    if form.program is not before.program:
        loose, columns = form.program.without(form.coupling), chosen[parts.columns] & ~parts.first
        parts = connected_parts(loose, form.first)
        chosen = _with_columns(parts, columns)
    blocks = lay_out(loose, parts, chosen, ~chosen, True, threads)
    if not blocks or 2 * blocks[0].columns.size > form.program.width:
        return None
    pattern = form.program.pattern()
    plan = Plan(first, nothing, merged, pattern, program.shapes, blocks, coupling, True)
    return (plan, form) if len(coupling) < plan.scenarios else None


def _has_row_over_all(plan: Plan, form: Rewritten) -> bool:
    """Whether the first stage may have a column of each scenario, only because one row has."""
    rows = np.setdiff1d(plan.blocks[0].rows[0], form.coupling, assume_unique=True)
    widest = np.diff(form.program.matrix.pointers)[rows].max(initial=0)
    return bool(plan.scenarios <= widest and plan.blocks[0].columns.size < 2 * widest)


def _with_columns(parts: Parts, columns: Mask) -> Mask:
    """The parts that have any of these columns."""
    marks = np.zeros(len(parts.sizes) + 1, bool)
    marks[parts.columns[np.flatnonzero(columns)]] = True
    return marks[:-1]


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
