"""Add a barrier: choose a mixture of the volumetric and the logarithmic one.

Nothing else is needed for it to work with every cone and step rule, and to have derivatives.

Run with ``python examples/custom_barrier.py``.
"""

import numpy as np

import vbdecomp as vb


class EvenBarrier(vb.Barrier):
    """Half volumetric and half logarithmic."""

    def mixture(self, directions: int, order: int) -> tuple[float, float]:
        return 0.5, 0.5


def main() -> list[vb.Result]:
    # The least mean of u + 2 v, where u v is at least 1 or 9: that is 2 sqrt(10), at u = sqrt(10).
    constant = [[[0, side], [side, 0]] for side in (1, 3)]
    product = vb.LMI([np.diag([0, 1])], constant, technology=[np.diag([1, 0])])
    problem = vb.Problem(vb.Stage([1], lower=0), vb.Stage([2], [product]))
    results = [vb.solve(problem, barrier=EvenBarrier(), step=s) for s in ("adaptive", "long")]
    for result in results:
        print(f"{result.status}: {result.objective:.6f} in {result.iterations} Newton steps")

    value, gradient, hessian = EvenBarrier().evaluate(vb.Stage([0], lower=0, upper=1), [0.25])
    print(f"on [0, 1] at 0.25: {value:.3f}, slope {gradient[0]:.3f}, curvature {hessian[0, 0]:.3f}")
    return results


if __name__ == "__main__":
    main()
