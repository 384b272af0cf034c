"""Chains and trees that are written as one stage: models in CVXPY, and stores in arrays."""

from collections.abc import Callable
from functools import partial

import vbdecomp as vb
from tests.support import chain_models, tree_models
from tests.support.periods import chain, chains, ring, storage, tree

from .applications import Compiled, compile_model, scaled


def _pruned(branching: tuple[int, ...], scale: float) -> tuple[int, ...]:
    """Below full scale, only the first stages are kept."""
    return branching[: max(2, round(len(branching) * min(scale, 1)))]


CHAINS: dict[str, Callable] = {
    "hydro_cascade": lambda scale: chain_models.hydro_cascade(12, scaled(2000, scale)),
    "building_control": lambda scale: chain_models.building_control(16, scaled(1500, scale)),
    "production_plan": lambda scale: chain_models.production_plan(60, scaled(730, scale)),
    "drawdown": lambda scale: chain_models.cdar(scaled(10_000, scale), 50),
}
TREES: dict[str, Callable] = {
    "hydrothermal": lambda scale: tree_models.hydrothermal_tree(_pruned((3,) * 7, scale), 6, 4),
    "mpc": lambda scale: tree_models.mpc_tree(_pruned((3,) * 5 + (1,) * 25, scale), 10),
    "pension": lambda scale: tree_models.pension_tree(_pruned((12, 8, 6, 5), scale), 12),
    "expansion": lambda scale: tree_models.expansion_tree(_pruned((3, 3, 3), scale), 4, 96),
    "by_paths": lambda scale: tree_models.split_tree(_pruned((4,) * 5, scale), 7),
}


def compiled(model: Callable, scale: float = 1.0) -> Compiled:
    return compile_model(model(scale))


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
