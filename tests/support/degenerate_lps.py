"""LPs of small integers, full of ties, dependent rows and fixed variables."""

import numpy as np

import vbdecomp as vb


def integer_rows(rng, rows, columns, density):
    return rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < density)


def sides_around(rng, activity):
    kind = rng.integers(0, 4, activity.shape[-1])  # equation, lower, upper, range
    slack = rng.integers(0, 3, activity.shape) * (rng.random() < 0.8) * (kind != 0)
    lower, upper = activity - slack, activity + slack
    return {
        "lower": np.where(kind == 2, -np.inf, lower),
        "upper": np.where(kind == 1, np.inf, upper),
    }


def bounds(rng, size, free):
    kind = rng.choice(4, size, p=[free, 0.6 - free, 0.35, 0.05])
    return np.array([-np.inf, 0, 0, 1])[kind], np.array([np.inf, np.inf, 4, 1])[kind]


def costs(rng, shape, upper):
    return np.where(np.isinf(upper), abs(rng.integers(-1, 6, shape)), rng.integers(-3, 6, shape))


def degenerate_lp(seed, wide):
    """A `wide` one has hundreds of first-stage variables, and few scenarios and rows."""
    rng = np.random.default_rng(seed)
    n1, count = (
        rng.integers(*((300, 900) if wide else (1, 30))),
        rng.integers(1, 12 if wide else 60),
    )
    n2, m2, m1 = rng.integers(1, 60), rng.integers(1, 12 if wide else 40), rng.integers(1, 12)
    free = rng.choice([0, 0.01 if wide else 0.1])
    (low1, up1), (low2, up2) = bounds(rng, n1, free), bounds(rng, n2, free)
    y = np.clip(rng.integers(0, 4, n1), low1, up1)
    x = np.clip(rng.integers(0, 4, (count, n2)), low2, up2)
    own = integer_rows(rng, m1, n1, 0.3)
    recourse = integer_rows(rng, m2, n2, rng.choice([0.1, 0.3]))
    technology = integer_rows(rng, m2, n1, rng.choice([0.1, 0.5]))
    if wide or rng.random() < 0.4:
        technology = technology * rng.integers(1, 3, (count, m2, n1))
    if m2 > 2 and rng.random() < 0.4:
        for matrix in (recourse, technology):
            matrix[..., -1, :] = matrix[..., 0, :] + matrix[..., 1, :]
    upset = (rng.random() < 0.15) * rng.integers(-2, 3, (count, m2))
    sides = sides_around(rng, technology @ y + x @ recourse.T + upset)
    rows = vb.Linear(recourse, technology=technology, **sides)
    first_rows = vb.Linear(own, **sides_around(rng, own @ y))
    first = vb.Stage(costs(rng, n1, up1), [first_rows], lower=low1, upper=up1)
    second = vb.Stage(costs(rng, (count, n2), up2), [rows], lower=low2, upper=up2)
    return vb.Problem(first, second, rng.dirichlet(np.ones(count)))
