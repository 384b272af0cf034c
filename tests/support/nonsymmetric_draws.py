"""Seeded two-stage problems in exponential and power cones, whose answers are planted."""

from typing import NamedTuple

import numpy as np

import vbdecomp as vb
from tests.support.draws import STATUSES, Draw


class Part(NamedTuple):
    """Cones of three rows: `matrix @ point + constant` is a slack orthogonal to `dual`.

    The arrays have a leading axis of scenarios. An alpha of zero is an exponential cone.
    """

    alphas: np.ndarray
    matrix: np.ndarray
    constant: np.ndarray
    dual: np.ndarray


def touching(rng, alphas, count):
    """Points on the cones' boundaries, their inward normals, and directions into both cones."""
    shape = count, len(alphas)
    x, b = rng.normal(size=shape), rng.lognormal(0, 0.5, shape)
    exponential = [x * b, b, b * np.exp(x)], [-1 + 0 * x, x - 1, np.exp(-x)]
    a, sign = b * np.exp(x), rng.choice([-1, 1], shape)
    mean = a**alphas * b ** (1 - alphas)
    power = [a, b, sign * mean], [alphas * mean / a, (1 - alphas) * mean / b, -sign]
    point, normal = np.moveaxis(np.where(alphas > 0, power, exponential), 1, -1)
    return point, normal, np.where(alphas[:, None] > 0, [1.0, 1, 0], [-1.0, 1, 2])


def _part(rng, point, has_interior, ray):
    """Each cone is slack, or touched on its side, or at its tip. The `ray` stays in all of them."""
    count, width = point.shape
    alphas = np.r_[np.zeros(rng.integers(4)), rng.uniform(0.05, 0.95, rng.integers(4))]
    alphas = alphas if len(alphas) else np.zeros(1)
    slack, dual, inward = touching(rng, alphas, count)
    state = rng.choice(3, (count, len(alphas), 1), p=[0.4, 0.5, 0.1])
    slack = np.select([state == 0, state == 1], [slack + inward, slack], 0.0).reshape(count, -1)
    dual = np.select([state == 1, state == 2], [dual, dual + inward], 0.0).reshape(count, -1)
    matrix = rng.normal(size=(count if rng.random() < 0.7 else 1, slack.shape[1], width))
    matrix = np.broadcast_to(matrix, (count, *matrix.shape[1:])).copy()
    if has_interior:
        matrix[..., -1] = inward.ravel()
    if ray is not None:
        wanted = touching(rng, alphas, count)[0] + rng.integers(2) * inward
        matrix += (wanted.reshape(count, -1) - matrix @ ray)[..., None] * ray / (ray @ ray)
    return Part(alphas, matrix, slack - np.einsum("kij,kj->ki", matrix, point), dual)


def _constraints(rng, part, units, links, spread):
    """In these units of the variables. The rows change by a map that keeps each cone."""
    alphas, (count, _, width) = part.alphas, part.matrix.shape
    whole = np.concatenate([part.matrix * units, part.constant[..., None]], axis=2)
    a, b, c = np.moveaxis(whole.reshape(count, -1, 3, width + 1), 2, 0)
    size, tilt = 10 ** rng.uniform(-spread, spread, (2, len(alphas), 1))
    alphas_of_rows = alphas[:, None]
    a = np.where(alphas_of_rows > 0, a * tilt, a + np.log(tilt) * b)
    c = c * np.where(alphas_of_rows > 0, tilt**alphas_of_rows, tilt)
    whole = size[:, None] * np.stack([a, b, c], axis=2)
    for chosen, kind in (alphas == 0, vb.Exponential), (alphas > 0, vb.Power):
        rows = whole[:, chosen].reshape(count, -1, width + 1)
        rows = rows if links else rows[0]
        options = {"alpha": alphas[chosen]} if kind is vb.Power else {}
        if chosen.any():
            technology = rows[..., :links] if links else None
            yield kind(rows[..., links:-1], rows[..., -1], technology=technology, **options)


def draw(seed, spread=0.0, count=None):
    """The seed's remainder by 4 fixes the status. Units differ by up to `spread` powers of ten."""
    rng, status = np.random.default_rng(seed), STATUSES[seed % 4]
    count, (links, own) = count or rng.choice([1, 3, 8, 20]), rng.integers(2, 6, 2)
    first_point, ray = rng.normal(size=(1, links)), rng.normal(size=links + own)
    point = np.c_[first_point.repeat(count, axis=0), rng.normal(size=(count, own))]
    is_unbounded, probabilities = status == "unbounded", rng.dirichlet(np.full(count, 3.0))
    first = _part(rng, first_point, True, ray[:links] if is_unbounded else None)
    second = _part(rng, point, True, ray if is_unbounded else None)
    cost = np.einsum("ki,kij->kj", second.dual, second.matrix)
    first_cost = first.dual[0] @ first.matrix[0] + probabilities @ cost[:, :links]
    cost = cost[:, links:]
    value = first_cost @ first_point[0] + probabilities @ (cost * point[:, links:]).sum(axis=1)
    if is_unbounded:
        gain = first_cost @ ray[:links] + probabilities @ cost @ ray[links:] + 0.3
        first_cost -= gain * ray[:links] / (ray[:links] @ ray[:links])

    units, sign = 10 ** rng.uniform(-spread, spread, links + own), rng.choice([1, -1])
    later = list(_constraints(rng, second, units, links, spread))
    if status == "infeasible":
        # One scenario gets a row that contradicts a combination of its cones.
        _, normal, inward = touching(rng, second.alphas, count)
        weights = (normal + rng.integers(2) * inward).reshape(count, -1)
        row = np.einsum("ki,kij->kj", weights, second.matrix)[:, None] * units
        most = -(weights * second.constant).sum(axis=1, keepdims=True) - 0.1
        most[np.arange(count) != rng.integers(count)] = np.inf
        later.append(vb.Linear(row[..., links:], technology=row[..., :links], upper=most))
    box = np.inf if is_unbounded else 10 / units
    (now, then), earlier = np.split(box + 0 * units, [links]), units[:links]
    constraints = list(_constraints(rng, first, earlier, 0, spread))
    problem = vb.Problem(
        vb.Stage(sign * first_cost * earlier, constraints, lower=-now, upper=now),
        vb.Stage(sign * cost * units[links:], later, lower=-then, upper=then),
        probabilities,
        sense="min" if sign > 0 else "max",
    )
    value = {"optimal": value, "infeasible": np.inf, "unbounded": -np.inf}[status]
    return Draw(problem, "exponential and power", status, sign * value, 1.0)
