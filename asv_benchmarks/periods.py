"""Chains and trees of stores, written as one stage."""

from functools import partial

import vbdecomp as vb
from tests.support.periods import chain, chains, ring, storage, tree


def _tree(branches: int, nodes: int):
    depth = 1
    while len(tree(branches, depth)) < nodes:
        depth += 1
    return tree(branches, depth)


# Each has its nodes' parents as a function of their number, that number, and the model's options.
PERIODS = {
    "ring_with_cap": (ring, 8760, {"stores": 5, "has_cap": True}),
    "wide_chain": (chain, 2000, {"stores": 20}),
    "quadratic_chain": (chain, 4000, {"stores": 8, "squares": 1.0}),
    "three_chains": (partial(chains, 3), 3000, {"stores": 4}),
    "binary_tree": (partial(_tree, 2), 30_000, {"stores": 3, "lag": 2}),
    "bushy_tree": (partial(_tree, 8), 4000, {"stores": 6, "has_cap": True}),
}


def periods_problem(name: str, scale: float = 1.0) -> vb.Problem:
    parents, count, options = PERIODS[name]
    return storage(parents(max(round(count * scale), 8)), **options)
