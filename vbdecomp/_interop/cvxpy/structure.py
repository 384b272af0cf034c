"""Tell the search what CVXPY knows of a model, and tell the user what stands in the way."""

import inspect
import time
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._model.problem import Problem
from ..._model.shapes import SecondOrder
from ..._model.stage import counted
from ..._reductions.finder import Program, Search, Split
from ..._reductions.finder.copies import CopyRows
from ..._reductions.finder.parts import Parts, connected_parts, coupling_cones, with_linking_columns
from ..._reductions.finder.program import ROW
from ..._reductions.finder.search import Cut, is_small
from .columns import Columns

# Without `first_stage`, a second-order cone is blamed if it alone joins this many parts.
LEAST_JOINED = 8


class ModelSearch(Search):
    """The search for scenarios, helped by what CVXPY knows of the model.

    `row_ids` gives the id of the CVXPY constraint of each of some rows.

    `seconds` is how long the search took.
    """

    def __init__(
        self,
        columns: Columns,
        named: Callable[[Indices], Mask] | None,
        row_ids: Callable[[Indices], Indices],
    ) -> None:
        super().__init__()
        self._columns, self._named, self._row_ids = columns, named, row_ids
        self.seconds = 0.0

    def weighs_cost(self, problem: Problem) -> bool:
        """A small model is a trial run, whose user wants to see which scenarios are found."""
        return self._named is None and not is_small(problem.first)

    def split(self, problem: Problem, threads: int = 1) -> Split | None:
        started = time.perf_counter()
        split = super().split(problem, threads)
        if split is not None:
            plan = split.plan
            sentence = (
                f"Found {counted(plan.scenarios, 'scenario')} of {counted(plan.shapes, 'shape')} "
                f"that share {self._columns.names(plan.shared) or 'nothing'}"
                f"{', as proposed from the sparsity pattern' if self._named is None else ''}."
                f"{split.remark}"
            )
            split.structure = replace(split.structure, _sentence=sentence)
        self.seconds = time.perf_counter() - started
        return split

    def parts(self, program: Program, copy_rows: CopyRows) -> Parts:
        if self._named is None:
            return super().parts(program, copy_rows)
        named, added = copy_rows.with_copies(self._named(program.degrees)), self._columns.added
        # CVXPY's own variables may be shared, as when each scenario uses one norm(x).
        parts = with_linking_columns(
            program, connected_parts(program, named), copy_rows.originals, added
        )
        if _outlier(parts, added) is not None:
            parts = with_linking_columns(
                program, parts, copy_rows.originals, np.ones_like(added), widely=True
            )
        return parts

    def cut(self, program: Program, copy_rows: CopyRows, parts: Parts) -> Cut:
        if self._named is None:
            if not parts.first.any():
                self._blame_a_long_cone(program, copy_rows)
            return super().cut(program, copy_rows, parts)
        columns, added = self._columns, self._columns.added
        named = copy_rows.with_copies(self._named(program.degrees))
        if (forgotten := parts.first & ~named & ~added).any():
            _warn(
                f"The scenarios are coupled by {columns.names(forgotten)}, which vbdecomp moved "
                "to the first stage; list every shared variable in first_stage."
            )
        declared, refused = ~added & ~parts.first, np.zeros_like(added)
        if (outlier := _outlier(parts, added)) is not None:
            inside = parts.columns == outlier
            found = coupling_cones(program, parts, outlier, self._row_ids(program.starts[:-1]))
            if found is not None:
                refused = inside
                _warn_of_coupling(self._cause(program, inside, *found))
            elif not (declared & ~inside).any():
                refused = inside
                _warn_of_coupling(f"their constraints join {columns.names(inside)} into one")
        return Cut(parts, declared, refused)

    def _blame_a_long_cone(self, program: Program, copy_rows: CopyRows) -> None:
        """Warn if there would be scenarios with a shared first stage, but for the longest cone."""
        lengths = program.sizes * program.kinds_with(lambda shape: isinstance(shape, SecondOrder))
        if lengths.max(initial=0) <= LEAST_JOINED:
            return
        cone = np.array([lengths.argmax()])
        is_emptied = np.repeat(np.arange(len(lengths)) == cone, program.sizes)
        rest = replace(program, matrix=program.matrix.emptied(is_emptied))
        parts = self.parts(rest, copy_rows)
        joined = np.unique(parts.columns[_touched(program, cone) & ~parts.first])
        if parts.first.any() and len(joined) >= LEAST_JOINED:
            _warn_of_coupling(self._cause(program, ~parts.first, cone, len(joined)))

    def _cause(self, program: Program, inside: Mask, culprits: Indices, pieces: int) -> str:
        kind, row = program.kinds[culprits[0]], program.starts[culprits[:1]]
        name = program.shapes[kind].noun
        if kind == ROW:
            name = "equation" if program.lower[row] == program.upper[row] else "linear inequality"
        others = f", with {len(culprits) - 1:,} more," if len(culprits) > 1 else ""
        cause = (
            f"the {name} on {self._columns.names(_touched(program, culprits) & inside)} "
            f"(constraint id {self._row_ids(row)[0]}){others} joins {pieces:,} parts"
        )
        if isinstance(program.shapes[kind], SecondOrder):
            cause += (
                "; it comes from a sum_squares or norm over them all, so take one for each "
                "scenario, or put the sum_squares in the objective"
            )
        return cause


def _touched(program: Program, cones: Indices) -> Mask:
    is_chosen = np.zeros(len(program.kinds), bool)
    is_chosen[cones] = True
    pointers, columns, _ = program.matrix
    touched = np.zeros(program.width, bool)
    touched[columns[np.repeat(is_chosen, np.diff(pointers[program.starts]))]] = True
    return touched


def _outlier(parts: Parts, added: Mask) -> int | None:
    """The part that has at least twice as many of the user's columns as any other."""
    sizes = np.bincount(parts.columns[~added & ~parts.first], minlength=2)
    second, largest = np.partition(sizes, -2)[-2:]
    return int(sizes.argmax()) if largest >= 2 * max(second, 1) else None


def _warn_of_coupling(cause: str) -> None:
    _warn(
        f"The scenarios are coupled: {cause}. vbdecomp solves the coupled part as one block, "
        "which gives the same answer more slowly."
    )


def _warn(text: str) -> None:
    """At the user's call of ``model.solve``."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("vbdecomp.", "cvxpy.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, stacklevel=level)
