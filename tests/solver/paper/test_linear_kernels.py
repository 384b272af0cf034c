"""The three ways to differentiate a linear program's barrier agree with its LMI form."""

import numpy as np
import pytest

import vbdecomp as vb
from vbdecomp._base.seam import Seam
from vbdecomp._cones.derivatives import frame_work
from vbdecomp._solver.paper.equations import FreeProblem
from vbdecomp._solver.paper.in_slacks import suits_slacks

SHAPES = {"slacks": (11, 15), "table": (9, 27), "overlaps": (3, 20)}


def both_forms(variables, rows, K=3):
    rng = np.random.default_rng(rows)
    W, T = rng.standard_normal((K, 2, rows)), rng.standard_normal((K, variables, rows))
    cost = (T * rng.uniform(0.5, 2, (K, 1, rows))).sum(axis=2)
    first = vb.Stage([1, -1], lower=-1, upper=1)
    linear = vb.Linear(T.swapaxes(1, 2), technology=W.swapaxes(1, 2), lower=-1)
    diagonal = vb.LMI(
        *(T[..., None] * np.eye(rows), np.eye(rows)), technology=W[..., None] * np.eye(rows)
    )
    return [vb.Problem(first, vb.Stage(cost, [item])) for item in (linear, diagonal)]


def way(problem):
    free = FreeProblem(problem, Seam())
    batch = free.parts[1].batch(free.origin, free.directions)
    by_overlaps, by_table = frame_work(batch.inequalities)
    return "slacks" if suits_slacks(batch) else "table" if by_table < by_overlaps else "overlaps"


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("kind", [vb.LogarithmicBarrier, vb.HybridBarrier, vb.VolumetricBarrier])
def test_eta_is_that_of_the_diagonal_lmi(name, kind):
    linear, lmi = both_forms(*SHAPES[name])
    assert way(linear) == name
    ours, theirs = (vb.eta(p, 1e-3, [0.02, -0.01], barrier=kind(c1=3, c2=2)) for p in (linear, lmi))
    for found, expected in zip(ours, theirs, strict=True):
        assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", SHAPES)
def test_the_duals_prove_the_optimum(name):
    problem = both_forms(*SHAPES[name], K=9)[0]
    result = vb.solve(problem, step="primal")
    assert result.status == "optimal" and vb.check(problem, result)
