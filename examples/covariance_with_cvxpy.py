"""Bound a random covariance matrix, written in CVXPY and decomposed by naming the solver.

A bound U is chosen now, and costs its trace. If the covariance S turns out not to lie below it,
a semidefinite top-up V with U + V >= S is bought at a higher price.

Run with ``python examples/covariance_with_cvxpy.py``, after ``pip install cvxpy``.
"""

import cvxpy as cp
import numpy as np

import vbdecomp as vb

LATE_PRICE = 4.0


def sample_covariances(scenarios: int, seed: int = 0) -> np.ndarray:
    """Shape (K, 3, 3): each is estimated from ten draws of one correlated normal vector."""
    mixing = np.array([[1.0, 0.6, -0.2], [0.0, 0.8, 0.5], [0.0, 0.0, 0.4]])
    draws = np.random.default_rng(seed).standard_normal((scenarios, 10, 3)) @ mixing
    return draws.swapaxes(1, 2) @ draws / 10


def main() -> tuple[float, np.ndarray]:
    covariances = sample_covariances(100)
    U = cp.Variable((3, 3), PSD=True, name="U")
    top_ups = [cp.Variable((3, 3), PSD=True) for _ in covariances]
    late_cost = LATE_PRICE * cp.mean(cp.hstack([cp.trace(V) for V in top_ups]))
    covered = [U + V >> S for V, S in zip(top_ups, covariances, strict=True)]
    model = cp.Problem(cp.Minimize(cp.trace(U) + late_cost), covered)

    model.solve(solver=vb.cvxpy_solver(first_stage=[U]))

    print(model.solver_stats.extra_stats["structure"])
    print(f"{model.status}: expected cost {model.value:.4f}, with the bound")
    print(U.value.round(3))
    return model.value, U.value


if __name__ == "__main__":
    main()
