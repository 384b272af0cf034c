"""The ellipse of least area around random points, all but a tail of them.

The ellipse is |A x + b| <= 1, and its area is pi / det A. A scenario is one point, and the CVaR of
the norm over the farthest tenth is at most one. With --draw, this needs matplotlib.
"""

import sys

import numpy as np

import vbdecomp as vb

TAIL = 0.1
# log det A is the most of two logarithms, each in an exponential cone. They are those of p and q in
# [[A, L], [L', diag(p, q)]] >= 0, where L = [[p, 0], [r, q]].
NAMES = ["a11", "a12", "a22", "b1", "b2", "p", "q", "r", "log_p", "log_q", "threshold"]
A11, A12, A22, B1, B2, P, Q, R, LOG_P, LOG_Q, THRESHOLD = np.eye(len(NAMES))
ZERO = np.zeros(len(NAMES))


def random_points(count: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).standard_t(5, (count, 2)) @ [[2, 1], [0, 0.7]] + [3, 1]


def least_ellipse(points: np.ndarray) -> vb.Problem:
    block = [[A11, A12, P, ZERO], [A12, A22, R, Q], [P, R, P, ZERO], [ZERO, Q, ZERO, Q]]
    determinant = vb.LMI(np.moveaxis(block, 2, 0))
    logarithms = vb.Exponential([LOG_P, ZERO, P, LOG_Q, ZERO, Q], [0, 1, 0, 0, 1, 0])
    ellipse = vb.Stage(LOG_P + LOG_Q, [determinant, logarithms], names=NAMES)

    x, y = points.T[:, :, None]
    rows = THRESHOLD + 0 * x, x * A11 + y * A12 + B1, x * A12 + y * A22 + B2
    norm = vb.SOC([[1], [0], [0]], technology=np.stack(rows, axis=1))
    excess = vb.Stage([0], [norm], lower=0, names=["excess"])
    cvar = vb.Linear([[1 / TAIL]], technology=[THRESHOLD], upper=1)
    return vb.Problem(ellipse, excess, sense="max", expectations=[cvar])


def shape_of(result: vb.Result) -> tuple[np.ndarray, np.ndarray]:
    """A and b."""
    values = result.first_stage
    return np.array([[A11, A12], [A12, A22]]) @ values, np.array([B1, B2]) @ values


def draw(result: vb.Result, points: np.ndarray, ax):
    (matrix, shift), angles = shape_of(result), np.linspace(0, 2 * np.pi, 200)
    is_tail = result.second_stage[:, 0] > 1e-6
    ax.scatter(*points[~is_tail].T, s=4, label="points")
    ax.scatter(*points[is_tail].T, s=4, label="the farthest tenth")
    circle = np.array([np.cos(angles), np.sin(angles)])
    ax.plot(*np.linalg.solve(matrix, circle - shift[:, None]), "k", label="ellipse")
    ax.set(aspect="equal", title="The least ellipse that holds the tail on average")
    ax.legend(frameon=False, loc="upper left")
    return ax


def main() -> vb.Result:
    points = random_points(2000)
    result = vb.solve(least_ellipse(points))
    matrix, shift = shape_of(result)
    inside = np.linalg.norm(points @ matrix + shift, axis=1) <= 1
    print(f"{result.status}: an area of {np.pi / np.exp(result.objective):.2f}")
    print(f"  it holds {inside.mean():.1%} of the points")
    return result


if __name__ == "__main__":
    result = main()
    if "--draw" in sys.argv:
        from matplotlib import pyplot

        draw(result, random_points(2000), pyplot.subplots(layout="constrained")[1])
        pyplot.show()
