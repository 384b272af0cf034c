"""Seeded trees, and the same problems written node by node in CVXPY."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

import vbdecomp as vb


class Written(NamedTuple):
    """`values` and `rows` have each node's variable and its linear constraint, by stage."""

    model: cp.Problem
    values: list[list[cp.Variable]]
    rows: list[list[cp.Constraint]]


def _shape(rng, depth, is_regular):
    """Each later stage's parents, the length of its leading axis, and its probabilities."""
    count = 1
    for _ in range(depth):
        if is_regular:
            outcomes = rng.integers(1, 4)
            parents, chances = np.arange(count * outcomes) // outcomes, rng.uniform(1, 3, outcomes)
            chances /= chances.sum()
        else:
            parents = rng.permutation(np.repeat(np.arange(count), rng.integers(1, 4, count)))
            chances = rng.uniform(1, 3, len(parents))
            chances /= np.bincount(parents, chances)[parents]
        count = len(parents)
        yield parents, chances


def _numbers(rng, count, size, above):
    """A stage's data, of which about half is random. Zero is strictly feasible."""

    def draw(*shape):
        return rng.standard_normal((count, *shape) if count and rng.random() < 0.5 else shape)

    def symmetric(*shape):
        square = draw(*shape, 2, 2)
        return square + square.swapaxes(-1, -2)

    root = draw(size, size)
    return {
        "cost": (3 * draw(size), 1),
        "square": (root @ root.mT + 0.1 * np.eye(size), 2),
        "upper": (0.5 + abs(draw(size)), 1),
        "W": (draw(2, size), 2),
        "T": (draw(2, above), 2),
        "side": (0.1 + abs(draw(2)), 1),
        "F": (draw(3, size), 2),
        "G": (draw(3, above), 2),
        "A": (symmetric(size), 3),
        "B": (symmetric(above), 3),
    }


def _stage(data, sign, is_root, is_curved):
    d = {name: value for name, (value, _) in data.items()}

    def technology(name):
        return {"technology": None if is_root else d[name]}

    constraints = [vb.Linear(d["W"], upper=d["side"], **technology("T"))]
    if is_curved:
        constraints.append(vb.LMI(d["A"], 2 * np.eye(2), **technology("B")))
        constraints.append(vb.SOC(d["F"], [2, 0, 0], **technology("G")))
    quadratic = sign * d["square"] if is_curved else None
    return vb.Stage(sign * d["cost"], constraints, lower=-1, upper=d["upper"], quadratic=quadratic)


def _node(data, index, before, is_curved):
    """One node's variable, cost and constraints."""
    d = {
        name: value if value.ndim == rank else value[index] for name, (value, rank) in data.items()
    }
    x = cp.Variable(len(d["cost"]))
    rows = [d["W"] @ x + d["T"] @ before <= d["side"], x >= -1, x <= d["upper"]]
    if not is_curved:
        return x, d["cost"] @ x, rows
    cone = d["F"] @ x + d["G"] @ before
    matrix = d["A"].reshape(-1, 4).T @ x + d["B"].reshape(-1, 4).T @ before
    rows += [cp.norm(cone[1:]) <= cone[0] + 2, cp.reshape(matrix, (2, 2), "C") + 2 * np.eye(2) >> 0]
    return x, d["cost"] @ x + cp.quad_form(x, cp.psd_wrap(d["square"])) / 2, rows


def drawn_tree(seed, depth=3):
    """Even seeds have independent stages. Seeds from 4 on have cones and quadratic costs."""
    rng, is_regular, is_curved = np.random.default_rng(seed), seed % 2 == 0, seed >= 4
    sign, later = -1 if seed % 3 == 2 else 1, list(_shape(rng, depth, is_regular))
    stages, values, linear, rows = [], [], [], []
    total, reached, before = 0, np.ones(1), [np.zeros(1)]
    for t, (parents, chances) in enumerate([(np.zeros(1, int), np.ones(1)), *later]):
        data = _numbers(rng, len(chances) * bool(t), rng.integers(1, 4), before[0].shape[0])
        if t:  # Something must say how many outcomes there are.
            data["side"] = (0.1 + rng.random((len(chances), 2)), 1)
        stages.append(_stage(data, sign, t == 0, is_curved))
        outcomes = np.arange(len(parents)) % len(chances)
        nodes = [
            _node(data, k, before[up], is_curved) for k, up in zip(outcomes, parents, strict=True)
        ]
        reached, before = reached[parents] * chances[outcomes], [x for x, _, _ in nodes]
        total += sum(chance * cost for chance, (_, cost, _) in zip(reached, nodes, strict=True))
        values.append(before)
        linear.append([own[0] for _, _, own in nodes])
        rows += [row for _, _, own in nodes for row in own]
    tree = vb.Tree(
        stages,
        [chances for _, chances in later],
        parents=None if is_regular else [parents for parents, _ in later],
        sense="min" if sign > 0 else "max",
        offset=seed,
    )
    objective = cp.Minimize(total + seed) if sign > 0 else cp.Maximize(seed - total)
    return tree, Written(cp.Problem(objective, rows), values, linear)


def inventory(outcomes=3, periods=3, most=10.0, items=1):
    """Buy at a price that rises from 1 by a half each period, to meet demands from 1 to 3. The
    variables are what is bought, and what is left in stock."""
    each = np.eye(items)
    first = vb.Linear(np.hstack([each, -each]), lower=0, upper=0)
    names = [f"{name} {item}" for name in ("buy", "stock") for item in range(items)]
    limits = {"lower": 0, "upper": np.repeat([most, np.inf], items), "names": names}
    stages = [vb.Stage(np.repeat([1, 0.1], items), [first], **limits)]
    for t in range(1, periods):
        demand = np.linspace(1, 3, outcomes)[:, None] * np.ones(items)
        balance = vb.Linear(
            np.hstack([each, -each]),
            technology=np.hstack([0 * each, each]),
            lower=demand,
            upper=demand,
            names=[f"balance {item}" for item in range(items)],
        )
        stages.append(vb.Stage(np.repeat([1 + t / 2, 0.1], items), [balance], **limits))
    return vb.Tree(stages)
