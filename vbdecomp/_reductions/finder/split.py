"""A problem in two stages, and the way back to the problem as it was written."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Self

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.seam import Seam
from ..._model.constraints import Constraint
from ..._model.point import Point, StagePoint
from ..._model.problem import Problem
from ..._model.result import Certificate, Duals, Result, Status, Structure
from ..._model.stage import Stage, counted
from ..._proofs import findings
from ..._proofs.cleaning import Farkas, cleaned_farkas, cleaned_ray
from ..._proofs.constraint_map import ConstraintMap
from ..._proofs.evidence import farkas_evidence, ray_evidence
from ..._proofs.units import natural_units
from .plan import Plan, Rewritten, rewritten
from .program import Program
from .stages import two_stage
from .ties import find_ties


class Split:
    """`problem` is `written` in the two stages of `plan`, which `structure` describes."""

    def __init__(self, written: Problem, plan: Plan, form: Rewritten) -> None:
        self.written, self.plan, self._form = written, plan, form
        self.problem = two_stage(form.program, plan.blocks, form.coupling, written)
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
        """A sentence on the coupling rows, if there are any, to follow another."""
        count = len(self.problem._coupling.rows) if self.problem._coupling else 0
        return f" They are tied together by {counted(count, 'row')}." if count else ""

    @classmethod
    def by_plan(cls, written: Problem, plan: Plan) -> Self | None:
        """For other numbers, without a search. None if the plan is not for this pattern."""
        if written.scenarios or written.first.size != len(plan.shared):
            return None
        program = Program.of(written)
        if (plan.coupling >= len(program.lower)).any():
            return None
        form = rewritten(program, find_ties(program, plan.named), plan.shared, plan.coupling)
        return cls(written, plan, form) if plan.fits(form.program) else None

    def as_written(self, result: Result) -> Result | None:
        """From a result of `problem`. None if its certificate does not carry over."""
        written = self.written
        values = self._values(result.first_stage, result.second_stage)
        slope = written.first._gradient_at(values)
        sign = 1.0 if written.sense == "min" else -1.0
        if result.status == Status.unbounded:
            slope = np.zeros_like(values)
        own = replace(
            result,
            first_stage=values,
            first_duals=self._duals(result.first_duals, result.second_duals, slope, sign),
            second_stage=np.zeros((0, 0)),
            second_duals=[],
            scenario_costs=np.zeros(0),
            _structure=self.structure,
        )
        if result.certificate is None:
            return own
        finding = self._finding(result.certificate)
        return finding and replace(own, message=finding.message, certificate=finding.certificate)

    def point_of(self, result: Result) -> Point:
        """A point of `problem`, from a result of the problem as written."""
        program, _, columns, merger, _ = self._form
        pairs = zip(self.written.first.constraints, result.first_duals.constraints, strict=True)
        rows = np.concatenate([np.zeros(0), *(c._shape.multipliers(dual) for c, dual in pairs)])
        values, bounds = result.first_stage[columns], result.first_duals.bounds
        if merger:
            rows, bounds = rows[merger.rows], merger.merged_bounds(bounds)
        if (copies := program.width - len(columns)) and program.quadratic:
            # Each copy of `cross_terms` has an equation, whose multiplier balances its cost.
            values = np.r_[values, values[program.matrix.columns[-2 * copies :: 2]]]
            slope = program.quadratic.sparse(program.width) @ values
            rows, bounds = np.r_[rows, slope[-copies:]], np.r_[bounds, np.zeros(copies)]
        # The last entry is the padding's.
        values, bounds, rows = (np.append(flat, 0.0) for flat in (values, bounds, rows))

        def part(stage: Stage, own_columns: Indices, own_rows: Indices) -> StagePoint:
            shapes = [item._shape for item in stage.constraints]
            pieces = np.split(rows[own_rows], np.cumsum([shape.size for shape in shapes]), axis=-1)
            duals = tuple(shape.dual(piece) for shape, piece in zip(shapes, pieces, strict=False))
            return StagePoint(values[own_columns], Duals(bounds[own_columns], duals))

        first, *blocks = self.plan.blocks
        groups = zip(self.problem._groups, blocks, strict=True)
        return Point(
            part(self.problem.first, first.columns[0], first.rows[0]),
            tuple(part(group.stage, block.columns, block.rows) for group, block in groups),
        )

    def _finding(self, proof: Certificate) -> findings.Finding | None:
        """The proof for the problem as written, checked there and put in its names."""
        system = ConstraintMap(self.written, Seam())
        units = natural_units(system)
        if proof.first_stage is not None and proof.second_stage is not None:
            ray: Array | None = self._values(proof.first_stage, proof.second_stage)
            if ray is not None and not ray_evidence(system, ray).proves:
                ray = cleaned_ray(system, units, ray)
            return None if ray is None else findings.unboundedness(system, units, ray)
        assert proof.first_duals is not None and proof.second_duals is not None
        duals = self._duals(proof.first_duals, proof.second_duals, np.zeros(system.width), 1.0)
        rows = np.concatenate([np.zeros(0), *(table.ravel() for table in duals.constraints)])
        farkas: Farkas | None = Farkas(rows, duals.bounds)
        if not farkas_evidence(system, rows, duals.bounds).proves:
            farkas = cleaned_farkas(system, units, Farkas(rows, duals.bounds))
        return farkas and findings.infeasibility(system, units, farkas)

    def _values(self, first: Array, second: Array | list[Array]) -> Array:
        tables = [first, *(second[at[0] : at[-1] + 1] for _, at in self.problem._groups)]
        values, merger = self._by_column(tables), self._form.merger
        return merger.values(values) if merger else values

    def _by_column(self, tables: Sequence[Array | list[Array]]) -> Array:
        places = [block.columns for block in self.plan.blocks]
        return _scattered(tables, places, self._form.program.width)[: len(self._form.columns)]

    def _duals(self, first: Duals, second: Duals | list[Duals], slope: Array, sign: float) -> Duals:
        stages = [Duals(first.bounds[None], tuple(table[None] for table in first.constraints))]
        for _, at in self.problem._groups:
            own = second if isinstance(second, Duals) else _stacked(second[at[0] : at[-1] + 1])
            stages.append(own)
        owners = [self.problem.first, *(group.stage for group in self.problem._groups)]
        tables = []
        for stage, duals in zip(owners, stages, strict=True):
            pairs = zip(stage.constraints, duals.constraints, strict=True)
            pieces = (item._shape.multipliers(dual) for item, dual in pairs)
            tables.append(np.hstack([duals.bounds[:, :0], *pieces]))
        program, merger = self._form.program, self._form.merger
        rows = _scattered(tables, [block.rows for block in self.plan.blocks], len(program.lower))
        bounds = self._by_column([duals.bounds for duals in stages])
        if merger:
            rows, bounds = merger.duals(rows[: len(merger.rows)], bounds, slope, sign)
        return Duals(bounds, _by_constraint(rows, self.written.first.constraints))


def _scattered(tables: Sequence[Array | list[Array]], places: list[Indices], size: int) -> Array:
    # The last entry takes the padding.
    flat = np.zeros(size + 1)
    for table, place in zip(tables, places, strict=True):
        flat[place] = table
    return flat[:-1]


def _stacked(listed: list[Duals]) -> Duals:
    tables = zip(*(duals.constraints for duals in listed), strict=True)
    return Duals(np.array([duals.bounds for duals in listed]), tuple(map(np.array, tables)))


def _by_constraint(multipliers: Array, constraints: Sequence[Constraint]) -> tuple[Array, ...]:
    """The duals as users get them. Neighbours of one shape are converted together."""
    duals: list[Array] = []
    top = 0
    for shape, alike in groupby(item._shape for item in constraints):
        count = sum(1 for _ in alike)
        duals.extend(shape.dual(multipliers[top:][: count * shape.size].reshape(count, shape.size)))
        top += count * shape.size
    return tuple(duals)
