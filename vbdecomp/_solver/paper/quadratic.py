"""A quadratic cost in dense tables."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Array, Mask
from ..._cones.derivatives import DEPENDENT
from ..._cones.inequalities import times
from ..._form.conic import ConicForm


class QuadraticCost(NamedTuple):
    """A stage's quadratic cost, for the paper's rules.

    ``x'Px / 2``, with the `matrix` P (K or 1, n, n), times each scenario's probability.
    """

    matrix: Array
    probabilities: Array

    @classmethod
    def of(cls, form: ConicForm, probabilities: Array) -> Self | None:
        rows, columns, values = form.quadratic
        if not len(rows):
            return None
        matrix = np.zeros((len(probabilities) if values.is_random else 1, form.size, form.size))
        matrix[:, rows, columns] = values.dense(len(matrix))
        return cls(matrix, probabilities)

    def gradient(self, x: Array) -> Array:
        """(K, n), from each scenario's x or from one for all."""
        return self.probabilities[:, None] * times(x, self.matrix)

    def total(self, x: Array) -> float:
        return float(np.vdot(self.gradient(x), x)) / 2

    def roots(self) -> Array:
        """R with RR' = P, less what may be rounding; zero where the probability is."""
        sizes = np.sqrt(abs(np.diagonal(self.matrix, axis1=1, axis2=2)))
        values, vectors = np.linalg.eigh(_in_units(self.matrix, sizes))
        roots = sizes[..., None] * vectors * np.sqrt(values * (values > DEPENDENT))[:, None]
        is_likely = self.probabilities > 0
        return np.asarray(roots if is_likely.all() else roots * is_likely[:, None, None])

    def compliance(self, directions: Array) -> tuple[Array, Mask]:
        """G, such that ``-gradient @ G`` leads to the minimum along the rows of `directions`; and
        whether each scenario has just one. Rows of zeros are left out."""
        across = directions.swapaxes(1, 2)
        unused = np.eye(directions.shape[1]) * ~directions.any(axis=2, keepdims=True)
        terms = abs(directions) @ abs(self.matrix) @ abs(across) + unused
        sizes = np.sqrt(np.diagonal(terms, axis1=1, axis2=2))
        curvature = _in_units(directions @ self.matrix @ across + unused, sizes)
        is_curved = np.linalg.eigvalsh(curvature)[:, 0] > DEPENDENT
        curvature[~is_curved] = np.eye(directions.shape[1])
        inverse = _in_units(np.linalg.inv(curvature) * is_curved[:, None, None], sizes)
        return across @ inverse @ directions, is_curved


def _in_units(matrices: NDArray[Any], sizes: Array) -> Array:
    sizes = np.where(sizes > 0, sizes, 1.0)
    return matrices / sizes[:, None] / sizes[..., None]
