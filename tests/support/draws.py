"""Seeded problems whose answers are known by construction, in random units and orders.

python -m tests.support.draws --count 2000      counts, and the seeds that fail
python -m tests.support.draws --seed 17         the log of one draw
"""

import argparse
import re
import sys
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import vbdecomp as vb
from tests.support.twists import TWISTS

STATUSES = ("optimal", "optimal", "infeasible", "unbounded")
FREE, LOWER, UPPER, RANGE, EQUATION = range(5)


class Dice(np.random.Generator):
    """Real numbers; or with `exact`, quarters, whose sums and products are never rounded."""

    def __init__(self, seed, exact):
        super().__init__(np.random.PCG64(seed))
        self.exact = exact

    def snapped(self, values, step=0.25):
        return np.ceil(values / step) * step if self.exact else values

    def normals(self, shape):
        return self.snapped(self.standard_normal(shape))

    def sizes(self, least, most, shape):
        return self.snapped(self.uniform(least, most, shape))

    def dual_bases(self, count, order):
        """Two stacks of matrices, each the inverse of the other's transpose."""
        if not self.exact:
            return [np.linalg.qr(self.standard_normal((count, order, order)))[0]] * 2
        basis = np.eye(order) + np.tril(self.integers(-1, 2, (count, order, order)), -1)
        return basis, np.linalg.inv(basis).round().mT

    def probabilities(self, count):
        shares = self.dirichlet(np.full(count, self.choice([1, 100])))
        return (1 + self.multinomial(64 - count, shares)) / 64 if self.exact else shares


class Draw(NamedTuple):
    """`unit` is the factor that multiplied costs of size one."""

    problem: vb.Problem
    family: str
    status: str
    objective: float
    unit: float


@dataclass
class Rows:
    """`matrix` is (1 or K, rows, first-stage and own variables). An LMI lists all n*n entries."""

    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray | None = None
    order: int = 0


@dataclass
class Part:
    """A stage in plain arrays. Its first rows are the bounds; `cost` covers all its variables."""

    links: int
    point: np.ndarray
    direction: np.ndarray
    cost: np.ndarray
    ray: np.ndarray
    rows: list[Rows] = field(default_factory=list)

    def add(self, rows, duals):
        self.rows.append(rows)
        self.cost += (duals[:, None, :] @ rows.matrix)[:, 0]

    def activity(self, matrix):
        return (matrix @ self.point[:, :, None])[:, :, 0]


def _add_ranges(rng, part, matrix, kinds, side, degenerate):
    """Sides that hold at the point, and multipliers on those that are active."""
    at = part.activity(matrix)
    active = (rng.random(at.shape) < 0.6) & (kinds != FREE) | (kinds == EQUATION)
    near = at - side * rng.sizes(0.1, 2, at.shape) * ~active
    far = np.where(kinds == RANGE, at + side * rng.sizes(0.1, 2, at.shape), side * np.inf)
    near, far = np.where(kinds == FREE, -far, near), np.where(kinds == EQUATION, near, far)
    duals = side * active * rng.sizes(0.2, 2, at.shape) * (rng.random(at.shape) >= degenerate)
    part.add(Rows(matrix, np.minimum(near, far), np.maximum(near, far)), duals)


def _add_lmi(rng, part, copies):
    """A slack and a multiplier that are complementary; the slack grows along the direction."""
    (count, width), order = part.point.shape, int(rng.integers(1, 6))
    matrix = rng.normals((copies, order, order, width))
    matrix = ((matrix + matrix.swapaxes(1, 2)) / 2).reshape(copies, order * order, width)
    matrix = _steered(matrix, part.direction, np.eye(order).ravel())
    bases = rng.dual_bases(count, order)
    active, sizes = rng.random((count, order)) < 0.5, rng.sizes(0.2, 2, (count, order))
    slack, dual = (
        np.einsum("kai,ki,kbi->kab", basis, sizes * mask, basis).reshape(count, -1)
        for basis, mask in zip(bases, (~active, active), strict=True)
    )
    part.add(Rows(matrix, part.activity(matrix) - slack, order=order), dual)


def _steered(matrix, direction, rates):
    """Change the column of the direction's largest entry so that matrix @ direction = rates."""
    column = np.abs(direction).argmax()
    matrix[..., column] = 0
    matrix[..., column] = (rates - matrix @ direction) / direction[column]
    return matrix


def _part(rng, count, first, semidefinite, has_ray, first_moves):
    """A stage and its optimum. Its direction leads inside, and with `has_ray` never out again."""
    links, size = 0 if first is None else first.point.shape[1], int(rng.integers(2, 7))
    kinds = rng.choice(5, size, p=[0.25, 0.45, 0.1, 0.15, 0.05])
    kinds[0] = rng.choice([FREE, LOWER])
    side = np.where(kinds == UPPER, -1.0, 1.0)
    direction = side * rng.snapped(rng.uniform(0.5, 1, size), 1)
    direction *= kinds < (RANGE if has_ray else EQUATION)
    point = rng.normals((count, size))
    if first is not None:
        point = np.hstack([np.tile(first.point, (count, 1)), point])
        direction = np.r_[first.direction * first_moves, direction]
    part = Part(links, point, direction, np.zeros(point.shape), direction * has_ray)
    degenerate = rng.choice([0, 0.3])
    _add_ranges(rng, part, np.eye(links + size)[None, links:], kinds, side, degenerate)
    for _ in range(rng.integers(0 if semidefinite else 1, 3)):
        height = int(rng.integers(1, 6))
        kinds = rng.choice(5, height, p=[0.05, 0.35, 0.3, 0.15, 0.15])
        side = np.where(kinds == UPPER, -1.0, 1.0)
        matrix = rng.normals((rng.choice([1, count]), height, links + size))
        matrix *= rng.random(matrix.shape[1:]) < rng.choice([0.5, 1])
        # Linear programs are well posed without an interior, so some are left without one.
        if semidefinite or has_ray or rng.random() < 0.7:
            rates = side * rng.sizes(0.2, 1, height) * (kinds < (RANGE if has_ray else EQUATION))
            matrix = _steered(matrix, direction, rates)
        _add_ranges(rng, part, matrix, kinds, side, degenerate)
    for _ in range(rng.integers(0 if first is None else 1, 3) if semidefinite else 0):
        _add_lmi(rng, part, rng.choice([1, count]))
    return part


def _implied(rng, part, k):
    """A random combination of scenario k's constraints: normal @ variables >= value."""
    normal, value = 0.0, 0.0
    for rows in part.rows:
        lower = rows.lower[k]
        if rows.order:
            root = rng.normals((rows.order, rng.integers(1, rows.order + 1)))
            weights, sides = (root @ root.T).ravel() / rng.snapped(rows.order, 8), lower
        else:
            sides = np.where(np.isfinite(lower), lower, rows.upper[k])
            weights = np.where(np.isfinite(lower), 1, -1) * rng.sizes(0.2, 1, len(lower))
            weights *= np.isfinite(sides) & (rng.random(len(lower)) < 0.7)
        normal = normal + weights @ rows.matrix[k % len(rows.matrix)]
        value += weights @ np.where(weights != 0, sides, 0)
    return normal, value


def _contradict(rng, first, part):
    """Give up to three scenarios a row each, such that together they are infeasible."""
    count, width = part.point.shape
    guilty = rng.choice(count, min(count, rng.integers(1, 4 - rng.exact)), replace=False)
    normal, value = _implied(rng, first, 0)
    share = rng.integers(2) / len(guilty)
    pulls = rng.normals((len(guilty), part.links))
    pulls += share * normal - pulls.mean(axis=0)
    margin = rng.snapped(10 ** rng.uniform(-3, 0))
    matrix, upper = np.zeros((count, 1, width)), np.full((count, 1), rng.choice([1, np.inf]))
    for k, pull in zip(guilty, pulls, strict=True):
        matrix[k, 0], upper[k] = _implied(rng, part, k)
        matrix[k, 0, : part.links] += pull
        upper[k] += share * value - margin
    part.rows.append(Rows(matrix, np.full((count, 1), -np.inf), upper))


def _unit(rng, digits):
    return 4 ** np.round(digits / np.log10(4)) if rng.exact else 10**digits


def _stage(rng, part, cost, link_units, spread, pick):
    """The stage in new units and a new order. `pick` selects scenarios from an array."""

    def units(count):
        return _unit(rng, spread * rng.uniform(-5, 6, count))

    def picked(array):
        return array[0] if len(array) == 1 else pick(array)

    own = units(cost.shape[1])
    columns, links = np.r_[link_units, own], part.links
    bounds, *others = part.rows
    constraints = []
    for index in rng.permutation(len(others)):
        rows = others[index]
        if rows.order:
            root = np.sqrt(units(rows.order))
            scale, square = np.outer(root, root).ravel(), (rows.order, rows.order)
            matrix = (rows.matrix * scale[:, None] * columns).swapaxes(1, 2)
            matrix = matrix.reshape(*matrix.shape[:2], *square)
            constant = -(rows.lower * scale).reshape(-1, *square)
            constant = picked(constant + constant.swapaxes(1, 2)) / 2
            technology = picked(matrix[:, :links]) if links else None
            constraints.append(vb.LMI(picked(matrix[:, links:]), constant, technology=technology))
        else:
            scale = units(rows.matrix.shape[1])
            matrix = picked(rows.matrix * scale[:, None] * columns)
            sides = {"lower": picked(rows.lower * scale), "upper": picked(rows.upper * scale)}
            technology = matrix[..., :links] if links else None
            constraints.append(vb.Linear(matrix[..., links:], technology=technology, **sides))
    lower, upper = picked(bounds.lower / own), picked(bounds.upper / own)
    return vb.Stage(picked(cost * own), constraints, lower=lower, upper=upper), own


def draw(seed, twist=None):
    """The seed's remainder by 8 fixes the family and the status. `twist` is one of `TWISTS`."""
    rng = Dice(seed, exact=twist is not None)
    status, semidefinite = STATUSES[seed % 4], seed % 8 >= 4
    has_ray = status == "unbounded" or (status == "infeasible" and rng.random() < 0.25)
    first_moves = not has_ray or rng.random() < 0.5
    first = _part(rng, 1, None, semidefinite, has_ray, False)
    counts = rng.choice([1, 2, 3, 7, 8, 9, 30], rng.choice([1, 2], p=[0.8, 0.2]))
    parts = [_part(rng, count, first, semidefinite, has_ray, first_moves) for count in counts]
    probabilities = rng.probabilities(counts.sum())
    shares = np.split(probabilities, np.cumsum(counts)[:-1])
    links = first.point.shape[1]
    first_cost, costs = first.cost, [part.cost[:, links:] for part in parts]
    objective = rate = 0.0
    for part, share, cost in zip(parts, shares, costs, strict=True):
        first_cost += share @ part.cost[:, :links]
        objective += share @ (cost * part.point[:, links:]).sum(axis=1)
        rate += share @ cost @ part.direction[links:]
    objective += first_cost[0] @ first.point[0]
    if has_ray:
        cost, along = first_cost[0], first.direction
        if not first_moves:
            cost, along, rate = costs[0][rng.integers(counts[0])], parts[0].direction[links:], 0.0
        excess = rate + cost @ along + 10 ** rng.uniform(-2, 0)
        cost -= along * rng.snapped(excess / (along @ along))
    if status == "infeasible":
        _contradict(rng, first, parts[-1])

    moved = (
        TWISTS[twist](rng, [first, *parts], [first_cost, *costs], [[1], *shares]) if twist else 0
    )

    spread, sign = rng.choice([0, 0.3, 1]), rng.choice([1, -1])
    # In small enough units, a row may be violated by all that tells it from its neighbour.
    spread *= twist != "parallel_rows"
    unit = _unit(rng, spread * rng.uniform(-8, 8))
    stage, link_units = _stage(rng, first, sign * unit * first_cost, [], spread, None)
    second = []
    for part, cost in zip(parts, costs, strict=True):
        given, state = (part, sign * unit * cost, link_units, spread), rng.integers(2**32)
        for k in range(len(cost)) if len(parts) > 1 else [slice(None)]:
            second.append(_stage(Dice(state, rng.exact), *given, lambda a, k=k: a[k])[0])
    order = rng.permutation(len(second))
    if len(parts) > 1:
        second, probabilities = [second[k] for k in order], probabilities[order]
    offset = rng.choice([0, rng.normals(None)])
    problem = vb.Problem(
        stage,
        second if len(parts) > 1 else second[0],
        probabilities,
        sense="min" if sign > 0 else "max",
        offset=sign * unit * (offset + moved),
    )
    value = {"optimal": objective + offset, "infeasible": np.inf, "unbounded": -np.inf}[status]
    # An objective that is left over from huge terms has no size of its own, but for the user's 1.
    size = max(unit, 1) if moved else unit
    return Draw(problem, "SSDP" if semidefinite else "SLP", status, sign * unit * value, size)


def twist_of(seed):
    """The families and statuses take the twists in turn, and one turn without."""
    return [None, *TWISTS][seed // 8 % (1 + len(TWISTS))]


def quoted_error(result):
    found = re.search(r"relative error of (\d\S*\d)", result.message)
    return float(found[1]) if found else np.inf


def outcome(drawn, result):
    """ "right", "wrong" for a false claim or an understated error, or "unsolved" for no claim."""
    if result.status not in STATUSES:
        error = abs(result.objective - drawn.objective) / max(1, abs(result.objective))
        return "wrong" if error > quoted_error(result) else "unsolved"
    close = np.isclose(result.objective, drawn.objective, rtol=1e-6, atol=1e-6 * drawn.unit)
    return "right" if result.status == drawn.status and close else "wrong"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--seed", type=int, help="solve only this draw, with its log")
    parser.add_argument("--barrier", default="hybrid")
    options = parser.parse_args()
    alone = options.seed is not None
    seeds = [options.seed] if alone else range(options.start, options.start + options.count)
    counts, totals = Counter(), Counter()
    for seed in seeds:
        twist = twist_of(seed)
        drawn = draw(seed, twist)
        result = vb.solve(drawn.problem, barrier=options.barrier, verbose=alone)
        verdict = outcome(drawn, result)
        counts[twist or "plain", drawn.status, verdict] += 1
        counts[twist or "plain", drawn.status, "steps"] += result.iterations
        totals[verdict] += 1
        if verdict != "right":
            what = f"{drawn.family}, {twist or 'plain'}, {drawn.objective:.10g}"
            print(f"seed {seed}: {verdict}; {what}; got {result}")
    for kind in sorted({key[:2] for key in counts}):
        tally = {name: counts[*kind, name] for name in ("right", "unsolved", "wrong")}
        print(*kind, tally, f"mean steps {counts[*kind, 'steps'] / sum(tally.values()):.1f}")
    print(f"{totals['right']} right, {totals['unsolved']} unsolved, {totals['wrong']} wrong")
    # Some twists go beyond what doubles can hold, so only the plain draws must be solved.
    plain = Counter()
    for (twist, _, verdict), count in counts.items():
        plain[verdict] += count * (twist == "plain")
    return int(totals["wrong"] > 0 or plain["unsolved"] > 0.01 * plain["right"])


if __name__ == "__main__":
    sys.exit(main())
