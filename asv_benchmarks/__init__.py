"""The asv benchmarks, and the comparison with other solvers."""

import sys
from pathlib import Path

# asv imports this folder alone, and the problems are in tests/support. The checkout goes last on
# the path, so that its vbdecomp does not hide the one that asv has installed.
sys.path.append(str(Path(__file__).parents[1]))
