"""A cone program as one sparse matrix, with no stages yet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, Indices

EQUATION, INEQUALITY, SECOND_ORDER, SEMIDEFINITE = range(4)


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise ``cost @ x`` with ``matrix @ x + constant`` in a product of cones.

    Cone i has `sizes[i]` consecutive rows. Each linear row is a cone of its own, and a
    semidefinite cone's rows are a packed lower triangle.
    """

    cost: Array
    matrix: sp.csr_array
    constant: Array
    kinds: Indices
    sizes: Indices

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def incidence(self) -> sp.csr_array:
        """Which columns each cone touches."""
        matrix, height = self.matrix, len(self.constant)
        index = matrix.indices.dtype
        pattern = sp.csr_array(
            (np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape
        )
        ends = np.append(self.starts, height).astype(index)
        rows_of_cones = sp.csr_array(
            (np.ones(height, bool), np.arange(height, dtype=index), ends), (len(self.sizes), height)
        )
        return rows_of_cones @ pattern

    @cached_property
    def degrees(self) -> Indices:
        """How many cones touch each column."""
        return np.bincount(self.incidence.indices, minlength=len(self.cost))

    def without_infinite_rows(self) -> "ConeProgram":
        """Replace a linear row with an infinite side by 1 >= 0, or by one that cannot hold."""
        infinite = np.isinf(self.constant) & np.repeat(self.kinds <= INEQUALITY, self.sizes)
        if not infinite.any():
            return self
        matrix = sp.diags_array(1.0 - infinite, format="csr") @ self.matrix
        constant = np.where(infinite, np.sign(self.constant), self.constant)
        return ConeProgram(self.cost, matrix, constant, self.kinds, self.sizes)
