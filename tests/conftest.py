import os

import pytest

pytest.register_assert_rewrite("tests.support")

# Threads that spin while they wait would take the cores of the other workers.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
