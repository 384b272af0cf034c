"""What the oldest declared versions were chosen for, on whichever versions are installed."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

import vbdecomp as vb
from tests.project.released.record import DATA


def test_scipy_sums_repeated_entries():
    assert sp.csr_array(([1, 2], ([0, 0], [0, 0]))).data.tolist() == [3]


@pytest.mark.skipif(sys.platform != "linux", reason="other wheels may have another BLAS")
def test_threadpoolctl_finds_every_openblas():
    lines = Path("/proc/self/maps").read_text().splitlines()
    loaded = {Path(line.split()[-1]).name for line in lines}
    found = {Path(library["filepath"]).name for library in ThreadpoolController().info()}
    assert {name for name in loaded if "openblas" in name} <= found


def test_cones_that_couple_the_same_variables_twice():
    # Their pattern has repeated entries, which the ordering cannot take.
    matrices = [np.eye(2), np.diag([1, -1]), 1 - np.eye(2), np.ones((2, 2))]
    cones = [vb.LMI(matrices, -least * np.eye(2)) for least in (1, 2)]
    result = vb.solve(vb.Problem(vb.Stage([2, 0, 0, 2], cones, lower=-9)))
    assert result.objective == pytest.approx(4, rel=1e-6)  # the trace of 2 I


@pytest.mark.parametrize(
    "name", [str(path.relative_to(DATA)) for path in sorted(DATA.rglob("*.pickle"))]
)
def test_numpy_reads_the_released_pickles(name):
    assert vb.check(*pickle.loads((DATA / name).read_bytes()))
