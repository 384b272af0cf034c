"""The parts of the work across ranks that need no MPI."""

import sys

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.analysis_cases import shortage
from tests.support.thread_ranks import on_threads
from vbdecomp._analysis.risk import tail_across, weighted_tail
from vbdecomp._base.mpi.cores import fair_share
from vbdecomp._cli import main


@pytest.mark.parametrize(
    ("places", "shares"),
    [
        ([("a", range(8))] * 3, [2, 2, 2]),
        ([("a", range(2))] * 4, [1, 1, 1, 1]),
        ([("a", range(4)), ("a", range(4, 8))], [4, 4]),
        ([("a", range(8)), ("a", range(8)), ("b", range(8))], [4, 4, 8]),
        ([("a", range(6))] * 3 + [("a", range(6, 12))], [2, 2, 2, 6]),
    ],
)
def test_cores_are_divided_among_the_ranks_that_may_use_them(places, shares):
    assert [fair_share(places, rank) for rank in range(len(places))] == shares


@pytest.mark.parametrize("odd", [0.0, np.inf, -np.inf, np.nan])
@pytest.mark.parametrize("alpha", [0, 0.3, 0.999])
def test_the_tail_by_bisection_is_the_tail_by_sorting(alpha, odd):
    rng = np.random.default_rng(1)
    costs, weights = np.r_[odd, rng.integers(-5, 5, 15), 99], np.r_[rng.dirichlet([1] * 16), 0]
    parts = np.split(np.arange(17), [5, 5])
    found = on_threads(
        3, lambda seam: tail_across(costs[parts[seam.rank]], weights[parts[seam.rank]], alpha, seam)
    )
    assert found == pytest.approx([weighted_tail(costs, weights, alpha)] * 3, nan_ok=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"comm": "world"}, "comm: expected an mpi4py"), ({"share": 0.5}, "share: .* with comm")],
)
def test_bad_keywords(options, words):
    with pytest.raises(vb.InputError, match=words):
        vb.solve(shortage([1.0]), **options)


def test_the_command_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert main(["solve", "farmer", "--mpi"]) == 2
    assert "pip install mpi4py" in capsys.readouterr().err
