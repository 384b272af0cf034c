"""A kind of constraint that the package has never seen, against the same one as LMIs."""

import json
from dataclasses import replace

import numpy as np
import pytest

import vbdecomp as vb
from vbdecomp import LMI, Linear, Problem, Stage
from vbdecomp._analysis.violations import constraint_sizes, violation
from vbdecomp._model import transforms
from vbdecomp._model.checks import count_of
from vbdecomp._model.constraints import Constraint, Sides
from vbdecomp._model.matrix import ScenarioMatrix
from vbdecomp._model.shapes import Symmetric


def by_cone(table):
    return table.reshape(*table.shape[:-1], -1, 3)


class Round(Symmetric):
    """Rows (t, x, y) with t >= |(x, y)|, `order` times over."""

    # Only the search for a certificate needs these, and it starts from a solve.
    moved = tangent = face = None

    @property
    def size(self):
        return 3 * self.order

    @property
    def orders(self):
        return [3] * self.order

    def identity(self):
        return np.tile([1.0, 0, 0], self.order)

    def cone_indices(self):
        return np.arange(self.size) // 3

    def scale_indices(self):
        return (self.cone_indices(),)

    def least_eigenvalues(self, table):
        return table[..., ::3] - np.hypot(table[..., 1::3], table[..., 2::3])

    def sizes(self, magnitudes):
        largest = by_cone(magnitudes).max(axis=-1)
        return np.where(largest > 0, largest, 1.0)

    def scale(self, table):
        return np.abs(table[..., ::3]).repeat(3, axis=-1)

    def units(self, sizes):
        return self.sizes(sizes).repeat(3, axis=-1)

    def allowance(self, errors):
        return by_cone(errors).sum(axis=-1).repeat(3, axis=-1) * self.identity()

    def projection(self, table):
        t, x, y = np.moveaxis(by_cone(table), -1, 0)
        radius = np.maximum(np.hypot(x, y), 1e-300)
        high, low = np.maximum(t + radius, 0) / 2, np.maximum(t - radius, 0) / 2
        shrink = (high - low) / radius
        return np.stack([high + low, shrink * x, shrink * y], axis=-1).reshape(table.shape)


class Discs(Constraint):
    _kind = "Disc"

    def __init__(self, matrix, constant, technology=None, name=None):
        self._matrix = ScenarioMatrix.from_dense(np.array(matrix, float))
        self._technology = None if technology is None else ScenarioMatrix.from_dense(technology)
        self.constant, self.name = np.array(constant, float), name

    @property
    def _shape(self):
        return Round(self._matrix.shape[0] // 3)

    @property
    def _sides(self):
        return Sides(-self.constant, np.full(self._shape.size, np.inf))

    @property
    def _names(self):
        return self.name and (self.name,)

    def _set_sides(self, new):
        self.constant = -new.signed()[0]

    def _set_names(self, names):
        self.name = names and names[0]

    def _counts(self):
        return {"matrix": self._matrix.scenarios, "constant": count_of(self.constant, 1)}


# t >= |(x, y)| just where t ARROW[0] + x ARROW[1] + y ARROW[2] is semidefinite.
ARROW = np.array([np.eye(2), [[1, 0], [0, -1]], [[0, 1], [1, 0]]])


def as_lmis(item):
    if not isinstance(item, Discs):
        return [item]

    def matrices(matrix, rows):
        if matrix is None:
            return None
        columns = np.stack([matrix.dot(unit) for unit in np.eye(matrix.shape[1])], axis=-2)
        return np.tensordot(columns[..., rows], ARROW, 1)

    return [
        LMI(
            matrices(item._matrix, rows),
            np.tensordot(item.constant[..., rows], ARROW, 1),
            technology=matrices(item._technology, rows),
        )
        for rows in np.arange(item._shape.size).reshape(-1, 3)
    ]


def twin(stage):
    return stage._replace(constraints=[c for item in stage.constraints for c in as_lmis(item)])


def solved(first, second):
    """A result for stages that end with their one `Discs`, by way of their twins."""

    def folded(duals, stage):
        if duals is None or not stage.constraints or not isinstance(stage.constraints[-1], Discs):
            return duals
        kept = len(stage.constraints) - 1
        discs = [np.einsum("...ij,rij->...r", dual, ARROW) for dual in duals.constraints[kept:]]
        return vb.Duals(duals.bounds, (*duals.constraints[:kept], np.concatenate(discs, axis=-1)))

    def with_folded_duals(holder):
        return holder and replace(
            holder,
            first_duals=folded(holder.first_duals, first),
            second_duals=folded(holder.second_duals, second),
        )

    result = with_folded_duals(vb.solve(Problem(twin(first), twin(second))))
    return replace(result, certificate=with_folded_duals(result.certificate))


# Place u. Then v[j] is at least its distance from customer j, who moves with the scenario.
CUSTOMERS = np.array([[[3.0, 4], [-1, 0]], [[0, 2], [6, -8]], [[1, 1], [5, 12]]])
FIRST = Stage([0.1, 0.2], lower=-20, upper=20)


def recourse(cost=(1, 2), reach=np.inf, customers=CUSTOMERS):
    constant = np.insert(-customers, 0, 0, axis=-1).reshape(*customers.shape[:-2], 6)
    discs = Discs(np.eye(6)[:, ::3], constant, np.tile(np.eye(3)[:, 1:], (2, 1)), "distances")
    return Stage(cost, [Linear([[1, 1]], lower=1), discs], upper=reach)


@pytest.fixture(scope="module")
def optimum():
    return solved(FIRST, recourse())


def test_check_accepts_the_optimum(optimum):
    distances = np.linalg.norm(CUSTOMERS - optimum.first_stage, axis=-1)
    assert optimum.second_stage == pytest.approx(distances, abs=1e-5)
    assert vb.check(Problem(FIRST, recourse()), optimum)


def test_check_sees_a_point_outside_one_cone(optimum):
    # At the same cost.
    moved = replace(optimum, second_stage=optimum.second_stage + np.array([0.2, -0.1]))
    verdict = vb.check(Problem(FIRST, recourse()), moved)
    assert not verdict
    assert verdict.residuals.primal > 1e-3 > verdict.residuals.gap


def test_check_sees_a_dual_outside_the_cone():
    # 0 >= |(v, 0)| holds at v = 0, and (0, 1, 0) would balance the cost if it were in the cone.
    def verdict(height):
        duals = vb.Duals(np.zeros(1), (np.array([height, 1.0, 0]),))
        problem = Problem(Stage([1], [Discs([[0], [1], [0]], np.zeros(3))]))
        return vb.check(problem, replace(at_zero, first_duals=duals))

    at_zero = vb.solve(Problem(Stage([1], lower=0, upper=0)))
    assert verdict(1.0)
    assert verdict(0.0).residuals.dual > 0.1


@pytest.mark.parametrize(
    ("status", "change"), [("infeasible", {"reach": 3}), ("unbounded", {"cost": (1, -2)})]
)
def test_check_judges_certificates(status, change):
    result = solved(FIRST, recourse(**change))
    assert result.status == status
    assert vb.check(Problem(FIRST, recourse(**change)), result)
    assert not vb.check(Problem(FIRST, recourse(reach=100)), result)


def at_origin(stage):
    return transforms.substituted(stage, np.zeros(2))


def evenly_elastic(stage):
    return transforms.evenly_elastic(stage, [np.ones(1), np.ones(2)])


DISTANCES = np.linalg.norm(CUSTOMERS, axis=-1)
EXCESS = np.maximum(DISTANCES - 3, 0)


@pytest.mark.parametrize(
    ("change", "costs"),
    [
        (lambda: at_origin(recourse()), DISTANCES @ [1, 2]),
        (lambda: at_origin(recourse()._take(np.array([2, 0]))), DISTANCES[[2, 0]] @ [1, 2]),
        (
            lambda: at_origin(transforms.averaged(recourse(), np.full(3, 1 / 3))),
            [np.linalg.norm(CUSTOMERS.mean(axis=0), axis=-1) @ [1, 2]],
        ),
        (
            lambda: transforms.merged(Stage([0, 0]), recourse()),
            np.linalg.norm(CUSTOMERS[:, 0] - CUSTOMERS[:, 1], axis=-1),
        ),
        (lambda: evenly_elastic(at_origin(recourse(reach=3))), EXCESS.max(axis=1)),
        (lambda: transforms.homogeneous(at_origin(recourse((1, -2))), np.ones(2)), [-2] * 3),
    ],
    ids=["substituted", "taken", "averaged", "merged", "elastic", "homogeneous"],
)
def test_transformations_keep_the_cone(change, costs):
    result = vb.solve(Problem(Stage(np.zeros(0)), twin(change())))
    assert result.scenario_costs == pytest.approx(costs, abs=1e-5)


def test_each_cone_has_its_own_violation():
    discs = at_origin(recourse()).constraints[1]
    sizes = constraint_sizes(discs, np.zeros(2), np.zeros(2))
    assert violation(discs, np.full(2, 3.0), sizes) * sizes == pytest.approx(EXCESS)


def test_listed_scenarios_are_stacked(optimum):
    problem = Problem(FIRST, [recourse(customers=customers) for customers in CUSTOMERS])
    assert len(problem._groups) == 1
    assert vb.check(problem, optimum)


def test_it_is_described_and_written(optimum, tmp_path):
    assert "2 disc cones" in repr(recourse())
    vb.write_solution(tmp_path / "solution.json", Problem(FIRST, recourse()), optimum)
    written = json.loads((tmp_path / "solution.json").read_text())["scenarios"][2]["constraints"]
    assert written[1] == {"name": "distances", "dual": list(optimum.second_duals.constraints[1][2])}


@pytest.mark.parametrize("step", ["adaptive", "long"])
def test_solve_names_a_cone_that_has_no_barrier(step):
    with pytest.raises(vb.InputError, match=r"no barrier .*Round"):
        vb.solve(Problem(FIRST, recourse(reach=100)), step=step)
