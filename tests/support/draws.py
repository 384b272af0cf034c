"""Seeded problems whose answers are known by construction, in random units and orders.

python -m tests.support.draws --count 2000      counts, and the seeds that fail, for so many draws
                                                without quadratic costs and cones and so many with
python -m tests.support.draws --seed 17         the log of one draw
"""

import argparse
import re
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

import vbdecomp as vb
from tests.support.drawn_stages import Dice, Rows, drawn_part
from tests.support.twists import TWISTS

STATUSES = ("optimal", "optimal", "infeasible", "unbounded")
# From this seed on, draws take these features in turn, each for a whole round of the twists.
CURVED = 1_000_000
FEATURES = ({"quadratic"}, {"cones"}, {"quadratic", "cones"})


class Draw(NamedTuple):
    """`unit` is the factor that multiplied costs of size one."""

    problem: vb.Problem
    family: str
    status: str
    objective: float
    unit: float


def _implied(rng, part, k):
    """A random combination of scenario k's constraints: normal @ variables >= value."""
    normal, value = 0.0, 0.0
    for rows in part.rows:
        lower = rows.lower[k]
        if rows.lengths:
            tails = [rng.normals(length - 1) / 4 for length in rows.lengths]
            heads = [rng.snapped(np.linalg.norm(tail) + rng.random()) for tail in tails]
            weights, sides = np.concatenate(list(map(np.append, heads, tails))), lower
        elif rows.order:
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


def _stage(rng, part, cost, factor, link_units, spread, pick, own_rng=None):
    """In new units and a new order, at `factor` times the cost. `pick` selects scenarios."""

    def units(count):
        more = 0 if own_rng is None else own_rng.uniform(-4, 4, count)
        return _unit(rng, spread * rng.uniform(-5, 6, count) + more)

    def picked(array):
        return array[0] if len(array) == 1 else pick(array)

    own = units(cost.shape[1])
    columns, links = np.r_[link_units, own], part.links
    bounds, *others = part.rows
    constraints = []
    for index in rng.permutation(len(others)):
        rows = others[index]
        if rows.lengths:
            scale = np.repeat(units(len(rows.lengths)), rows.lengths)
            matrix, constant = picked(rows.matrix * scale[:, None] * columns), -rows.lower * scale
            rest = {"technology": matrix[..., :links] if links else None, "sizes": rows.lengths}
            constraints.append(vb.SOC(matrix[..., links:], picked(constant), **rest))
        elif rows.order:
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
    root = None if part.root is None else picked(part.root * own)
    rest = {
        "lower": lower,
        "upper": upper,
        "quadratic": None if root is None else factor * (root.mT @ root),
    }
    return vb.Stage(picked(factor * cost * own), constraints, **rest), own


def draw(seed, twist=None, own_units=False):
    """The seed's remainder by 8 fixes the family and the status. `twist` is one of `TWISTS`.

    With `own_units`, each scenario's rows and variables have units of their own.
    """
    rng = Dice(seed, exact=twist is not None)
    status, semidefinite = STATUSES[seed % 4], seed % 8 >= 4
    features = FEATURES[(seed - CURVED) // 40 % 3] if seed >= CURVED else set()
    has_ray = status == "unbounded" or (status == "infeasible" and rng.random() < 0.25)
    first_moves = not has_ray or rng.random() < 0.5
    first = drawn_part(rng, 1, None, semidefinite, has_ray, False, features)
    counts = rng.choice([1, 2, 3, 7, 8, 9, 30], rng.choice([1, 2], p=[0.8, 0.2]))
    parts = [
        drawn_part(rng, count, first, semidefinite, has_ray, first_moves, features)
        for count in counts
    ]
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
    for part, share in zip([first, *parts], [np.ones(1), *shares], strict=True):
        own = part.point[:, part.links :]
        objective += share @ (part.curvature(own) * own).sum(axis=1) / 2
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
    stage, link_units = _stage(rng, first, first_cost, sign * unit, [], spread, None)
    second, is_listed = [], len(parts) > 1 or own_units
    for part, cost in zip(parts, costs, strict=True):
        given, state = (part, cost, sign * unit, link_units, spread), rng.integers(2**32)
        for k in range(len(cost)) if is_listed else [slice(None)]:
            own = np.random.default_rng([seed, len(second)]) if own_units else None
            second.append(_stage(Dice(state, rng.exact), *given, lambda a, k=k: a[k], own)[0])
    order = rng.permutation(len(second))
    if is_listed:
        second, probabilities = [second[k] for k in order], probabilities[order]
    offset = rng.choice([0, rng.normals(None)])
    problem = vb.Problem(
        stage,
        second if is_listed else second[0],
        probabilities,
        sense="min" if sign > 0 else "max",
        offset=sign * unit * (offset + moved),
    )
    value = {"optimal": objective + offset, "infeasible": np.inf, "unbounded": -np.inf}[status]
    # An objective that is left over from huge terms has no size of its own, but for the user's 1.
    size = max(unit, 1) if moved else unit
    family = ", ".join(["SSDP" if semidefinite else "SLP", *sorted(features)])
    return Draw(problem, family, status, sign * unit * value, size)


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
    parser.add_argument("--start", type=int, nargs="+", default=[0, CURVED], help="first seeds")
    parser.add_argument("--seed", type=int, help="solve only this draw, with its log")
    parser.add_argument("--barrier", default="hybrid")
    parser.add_argument(
        "--own-units", action="store_true", help="give each scenario its own units, and no twist"
    )
    options = parser.parse_args()
    alone = options.seed is not None
    seeds = [start + index for start in options.start for index in range(options.count)]
    counts, totals = Counter(), Counter()
    for seed in [options.seed] if alone else seeds:
        twist = None if options.own_units else twist_of(seed)
        drawn = draw(seed, twist, own_units=options.own_units)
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
