"""What all blocks share. Kernels read the arrays by reference, so these may change."""

import numpy as np

from ..._kernels.precision import Precision


class Controls:
    def __init__(self, has_random_matrix: bool, may_delay: bool, precision: Precision) -> None:
        self.precision = precision
        # The same for all blocks, so that each kernel is compiled in one form only.
        self.has_random_matrix = has_random_matrix
        self.may_delay = may_delay  # see delays.py
        self.goal = np.zeros(3)  # see _kernels.targets
        self.lengths = np.zeros(2)  # of the primal and the dual step
        self.kept_share = np.zeros(1)  # see clipping.py; zero for a step that is not clipped
        self.keep = np.zeros(1)  # whether the point is to be saved before it moves
        self.noise = np.zeros(1)  # see _kernels.ldl
