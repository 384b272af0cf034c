"""Turn scenarios that share nodes of several stages into a `Tree`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Indices
from .._base.errors import InputError
from .._model.constraints import Linear
from .._model.problem import Problem
from .._model.stage import Stage
from .._model.trees.tree import Tree


def tree_of(problem: Problem, sizes: Sequence[int], paths: Sequence[Sequence[str]]) -> Tree:
    """`problem`'s first stage has `sizes` variables for each stage but the last, in order. Each of
    its scenarios shares those with the scenarios whose `paths` name the same node there.

    A scenario may use the variables of all its nodes, so each stage keeps copies of those before.
    """
    if len(problem._groups) > 1:
        raise InputError("scenarios: expected models of one shape, as they are a tree's leaves")
    first, ends = problem.first, np.cumsum(sizes).tolist()
    stages = [_inner_stage(first, end - size, end) for size, end in zip(sizes, ends, strict=True)]
    nodes = [_numbered([tuple(path[: t + 1]) for path in paths]) for t in range(len(sizes))]
    nodes.append(np.arange(len(paths)))
    parents, chances, before = [], [], np.ones(1)
    for above, own in pairwise(nodes):
        parents.append(above[np.unique(own, return_index=True)[1]])
        reached, equal = np.bincount(own, problem.probabilities), 1 / np.bincount(parents[-1])
        totals = before[parents[-1]]
        chances.append(np.divide(reached, totals, out=equal[parents[-1]], where=totals > 0))
        before = np.asarray(reached, float)
    stages.append(problem._groups[0].stage)
    tree = Tree(stages, parents=parents, sense=problem.sense, offset=problem.offset)
    tree.probabilities = tuple(chances)  # `Problem` has checked their total.
    return tree


def _numbered(keys: Sequence[tuple[str, ...]]) -> Indices:
    """In the order in which they first occur."""
    numbers: dict[tuple[str, ...], int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _inner_stage(first: Stage, start: int, end: int) -> Stage:
    """Copies of the variables before `start`, and then those up to `end`. The last such stage has
    all of them, and so takes the rows and the quadratic cost."""
    assert first.names is not None
    is_copy, is_last = np.arange(end) < start, end == first.size
    names = [f"(copy of {name})" for name in first.names[:start]]
    constraints = list(first.constraints) if is_last else []
    if start:
        copies, before = sp.eye_array(start, end), -sp.eye_array(start)
        constraints.append(Linear(copies, technology=before, lower=0, upper=0, names=names))
    return Stage(
        np.where(is_copy, 0.0, first.cost[:end]),
        constraints,
        lower=np.where(is_copy, -np.inf, first.lower[:end]),
        upper=np.where(is_copy, np.inf, first.upper[:end]),
        names=[*names, *first.names[start:end]],
        quadratic=first.quadratic if is_last else None,
    )
