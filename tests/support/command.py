"""The command, and a file for it."""

import sys

COMMAND = [sys.executable, "-m", "vbdecomp"]
# Minimise x with [[x, 2], [2, x]] semidefinite, so x = 2.
SDPA = '"A comment\n1 = mDIM\n1\n2\n1.0\n0 1 1 2 -2\n1 1 1 1 1\n1 1 2 2 1\n'
