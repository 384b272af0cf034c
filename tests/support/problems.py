"""Seeded problems that need no outside data. Each is feasible and bounded by construction."""

from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq

import vbdecomp as vb
from vbdecomp._base.arrays import Array
from vbdecomp._cones.inequalities import inequalities_of

UNIT_COST, UNIT_PRICE = 1.0, 3.0


def _symmetric(rng: np.random.Generator, *shape: int) -> Array:
    """Random symmetric matrices of norm about one; the last entry of `shape` is their order."""
    square = rng.standard_normal((*shape, shape[-1]))
    return (square + square.swapaxes(-1, -2)) / np.sqrt(8 * shape[-1])


def _definite(rng: np.random.Generator, *shape: int) -> Array:
    root = _symmetric(rng, *shape)
    return root @ root + 0.5 * np.eye(shape[-1])


def dense_ssdp(
    K: int, m1: int = 10, m2: int = 10, n1: int = 6, n2: int = 8, seed: int = 0
) -> vb.Problem:
    """The paper's form with m1 and m2 variables and blocks of order n1 and n2, all dense.

    Every scenario has its own d, W, T and D. The constants come from a strictly feasible primal
    point and the costs from a strictly feasible dual point.
    """
    rng = np.random.default_rng(seed)
    A, W, T = _symmetric(rng, m1, n1), _symmetric(rng, K, m1, n2), _symmetric(rng, K, m2, n2)
    y, x = rng.standard_normal(m1), rng.standard_normal((K, m2))
    C = np.einsum("i,iab->ab", y, A) - _definite(rng, n1)
    D = np.einsum("i,kiab->kab", y, W) + np.einsum("kj,kjab->kab", x, T) - _definite(rng, K, n2)
    first_dual, second_dual = _definite(rng, n1), _definite(rng, K, n2)
    b = np.einsum("iab,ab->i", A, first_dual) + np.einsum("kiab,kab->i", W, second_dual) / K
    d = np.einsum("kjab,kab->kj", T, second_dual)
    return vb.ssdp(b, A, C, d, W, T, D)


def small(K: int, seed: int = 0) -> vb.Problem:
    """An SSDP that the paper's short steps solve in a moment."""
    return dense_ssdp(K, 3, 3, 3, 3, seed)


def truss(K: int, seed: int = 0) -> vb.Problem:
    """Share a unit volume among 15 bars for the least expected compliance under random loads.

    A cantilever of three square bays has six free nodes, so a scenario is one 13x13 LMI,
    ``[[compliance, load'], [load, stiffness]] >= 0``, and one variable.
    """
    rng = np.random.default_rng(seed)
    nodes = np.array([(x, y) for x in range(4) for y in range(2)], float)
    stiffness = []
    for start, end in combinations(range(8), 2):
        span = nodes[end] - nodes[start]
        if span[0] <= 1 and end >= 2:  # Nodes 0 and 1 are on the wall.
            strain = np.zeros((8, 2))
            strain[start], strain[end] = -span / (span @ span), span / (span @ span)
            column = np.r_[0.0, strain[2:].ravel()]
            stiffness.append(np.outer(column, column))
    loads = 0.02 * rng.standard_normal((K, 12))
    loads[:, 9] -= 0.1
    constant = np.zeros((K, 13, 13))
    constant[:, 0, 1:] = constant[:, 1:, 0] = loads
    corner = np.zeros((1, 13, 13))
    corner[0, 0, 0] = 1
    first = vb.Stage(np.zeros(15), [vb.Linear(np.ones((1, 15)), upper=1)], lower=0)
    return vb.Problem(first, vb.Stage([1.0], [vb.LMI(corner, constant, technology=stiffness)]))


def _demand_moments(K: int, demand: float, seed: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(seed)
    return demand * rng.uniform(0.7, 1.3, K), demand * rng.uniform(0.1, 0.3, K)


def newsvendor(K: int, demand: float = 100, seed: int = 0) -> vb.Problem:
    """Order against the worst demand distribution with each scenario's mean and variance.

    The recourse is a quadratic in the demand z that lies above both -z and -order, which is two
    2x2 LMIs. Its mean bounds minus the sales. The data is left unscaled: entries run from 1 to
    ``demand**2``.
    """
    mean, deviation = _demand_moments(K, demand, seed)
    quadratic = [[[1, 0], [0, 0]], [[0, 0.5], [0.5, 0]], [[0, 0], [0, 1]]]
    constraints = [
        vb.LMI(quadratic, quadratic[1]),
        vb.LMI(quadratic, technology=[quadratic[0]]),
    ]
    moments = np.column_stack([np.ones(K), mean, mean**2 + deviation**2])
    return vb.Problem(vb.Stage([UNIT_COST], lower=0), vb.Stage(UNIT_PRICE * moments, constraints))


def newsvendor_optimum(K: int, demand: float = 100, seed: int = 0) -> tuple[float, float]:
    """The exact (objective, order) of `newsvendor`, from Scarf's bound on the lost sales."""
    mean, deviation = _demand_moments(K, demand, seed)

    def slope(order: float) -> float:
        selling = (1 - (order - mean) / np.hypot(deviation, order - mean)) / 2
        return UNIT_COST - UNIT_PRICE * selling.mean()

    order = brentq(slope, 0, 10 * demand, xtol=1e-14 * demand)
    sales = (order + mean - np.hypot(deviation, order - mean)) / 2
    return float(UNIT_COST * order - UNIT_PRICE * sales.mean()), order


def capacity_expansion(K: int, plants: int = 4, modes: int = 3, seed: int = 0) -> vb.Problem:
    """Build power plants, then dispatch them to random demand: an SLP with tiny scenarios."""
    rng = np.random.default_rng(seed)
    building = np.sort(rng.uniform(6, 16, plants))
    running = np.sort(rng.uniform(3, 6, plants))[::-1]
    demand = rng.uniform(0, 4, (K, modes))
    # Enough capacity for the highest possible demand, and the money to build it.
    rows = vb.Linear(
        [np.ones(plants), building],
        lower=[4 * modes, -np.inf],
        upper=[np.inf, 4 * modes * building.mean()],
    )
    constraints = [
        vb.Linear(np.kron(np.eye(plants), np.ones(modes)), technology=-np.eye(plants), upper=0),
        vb.Linear(np.kron(np.ones(plants), np.eye(modes)), lower=demand),
    ]
    second = vb.Stage(np.kron(running, np.linspace(10, 1, modes)), constraints, lower=0)
    return vb.Problem(vb.Stage(building, [rows], lower=0), second)


def network(K: int, side: int = 8, bought: int = 60, seed: int = 0) -> vb.Problem:
    """Buy capacity on `bought` arcs of a square grid, then route random demand or pay for it.

    A scenario has ``5 side**2 - 4 side`` variables (288 by default) and a balance row a node.
    """
    rng = np.random.default_rng(seed)
    nodes = side * side
    path = sp.eye_array(side, side - 1) - sp.eye_array(side, side - 1, k=-1)
    edges = sp.hstack([sp.kron(path, sp.eye_array(side)), sp.kron(sp.eye_array(side), path)])
    flows = sp.hstack([edges, -edges, sp.eye_array(nodes)], format="csr")
    arcs = flows.shape[1] - nodes
    sources = rng.choice(nodes, max(nodes // 8, 1), replace=False)
    demand = rng.uniform(0.5, 1.5, nodes) * rng.gamma(4, 0.25, (K, nodes))
    demand[:, sources] = -9.0
    chosen = rng.choice(arcs, min(bought, arcs), replace=False)
    upper = np.r_[rng.uniform(0.5, 2, arcs), np.full(nodes, np.inf)]
    upper[chosen] = np.inf
    select = sp.eye_array(arcs + nodes, format="csr")[chosen]
    constraints = [
        vb.Linear(flows, lower=demand),
        vb.Linear(select, technology=-sp.eye_array(len(chosen)), upper=0),
    ]
    cost = np.r_[rng.uniform(0.5, 1.5, arcs), np.full(nodes, 20.0)]
    budget = vb.Linear(np.ones((1, len(chosen))), upper=len(chosen))
    first = vb.Stage(rng.uniform(0.5, 2, len(chosen)), [budget], lower=0)
    return vb.Problem(first, vb.Stage(cost, constraints, lower=0, upper=upper))


def redundant_rows(
    K: int = 64, rows: int = 1000, distinct: int = 40, kind: str = "copies", seed: int = 0
) -> vb.Problem:
    """Four recourse variables under very many rows, most of which do not matter.

    `kind` is "copies" (`distinct` different rows, one of which is repeated to make up the
    rest), "ball" (tangents of a ball) or "minimax" (the residuals of a minimax fit).
    """
    rng = np.random.default_rng(seed)
    first = vb.Stage(0.1 * rng.standard_normal(3), lower=-1, upper=1)
    if kind == "minimax":
        points = np.linspace(-1, 1, rows // 2)
        basis = np.polynomial.chebyshev.chebvander(points, 5)
        signed = np.vstack([basis, -basis])
        target = np.sin(rng.uniform(1, 5, (K, 1)) * points + rng.uniform(0, np.pi, (K, 1)))
        matrix = np.column_stack([signed[:, :3], np.ones(len(signed))])
        fit = vb.Linear(matrix, technology=signed[:, 3:], lower=np.hstack([target, -target]))
        return vb.Problem(first, vb.Stage([0, 0, 0, 1], [fit]))
    if kind not in ("copies", "ball"):
        raise ValueError(f"kind: expected 'copies', 'ball' or 'minimax', got {kind!r}")
    count = distinct if kind == "copies" else rows
    if not 8 <= count <= rows:
        raise ValueError(f"expected between 8 and {rows} different rows, got {count}")
    # The faces of a cube among the normals keep the recourse bounded.
    normals = np.vstack([rng.standard_normal((count - 8, 4)), np.eye(4), -np.eye(4)])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    if kind == "ball":
        technology = normals @ rng.standard_normal((4, 3))
        reach = rng.uniform(1, 2, (K, 1)) + rng.standard_normal((K, 4)) @ normals.T
    else:
        technology, reach = 0.3 * rng.standard_normal((count, 3)), rng.uniform(1, 2, (K, count))
    index = np.r_[np.arange(count), np.zeros(rows - count, int)]
    walls = vb.Linear(normals[index], technology=technology[index], upper=reach[:, index])
    return vb.Problem(first, vb.Stage(rng.standard_normal((K, 4)), [walls]))


def few_large_scenarios(K: int = 2, side: int = 60, seed: int = 0) -> vb.Problem:
    """Too few scenarios to fill the lanes, each a network with 17,760 variables by default."""
    return network(K, side, bought=200, seed=seed)


def large_lmi(K: int = 2, order: int = 60, variables: int = 5, seed: int = 0) -> vb.Problem:
    """A dense matrix block that is large beside its number of variables."""
    return dense_ssdp(K, m1=variables, m2=variables, n1=4, n2=order, seed=seed)


def large_first_stage(
    K: int = 16, size: int = 2000, dense: bool = False, seed: int = 0
) -> vb.Problem:
    """Stock `size` products, then pay for shortages against random demand.

    In the sparse flavour each product meets its own demand, and neighbours share storage. In
    the dense one each of 20 demands draws on every product, so the Schur complement is full.
    """
    rng = np.random.default_rng(seed)
    storage = sp.eye_array(size - 1, size) + sp.eye_array(size - 1, size, k=1)
    cost = rng.uniform(0.5, 1.5, size)
    first = vb.Stage(cost, [vb.Linear(storage, upper=2.5)], lower=0)
    if dense:
        supply, scale = rng.exponential(1 / 20, (20, size)), size / 20
    else:
        supply, scale = sp.eye_array(size), 1.0
    demand = scale * rng.gamma(4, 0.25, (K, supply.shape[0]))
    shortage = vb.Linear(sp.eye_array(supply.shape[0]), technology=supply, lower=demand)
    return vb.Problem(first, vb.Stage(rng.uniform(2, 4, supply.shape[0]), [shortage], lower=0))


def coupled_first_stage(
    K: int = 16, size: int = 2000, kind: str = "budget", seed: int = 0
) -> vb.Problem:
    """Stock `size` products, which each scenario ties together: its Schur complement is full.

    With "budget" all emergency purchases share one limit. With "chain" stock can be passed on to
    the next product. With "yields" five demands draw on every product, at random rates.
    """
    rng = np.random.default_rng(seed)
    first = vb.Stage(rng.uniform(0.5, 1.5, size), lower=0, upper=3)
    if kind == "yields":
        supply, demand = rng.exponential(1, (K, 5, size)), size * rng.gamma(4, 0.25, (K, 5))
        meet = vb.Linear(np.eye(5), technology=supply, lower=demand)
        return vb.Problem(first, vb.Stage(rng.uniform(2, 4, 5), [meet], lower=0))
    each = sp.eye_array(size)
    moves = each if kind == "budget" else sp.eye_array(size, k=-1) - each
    demand = rng.gamma(4, 0.25, (K, size))
    rows = [vb.Linear(sp.hstack([each, moves]), technology=each, lower=demand)]
    if kind == "budget":
        rows.append(vb.Linear([np.repeat([0.0, 1.0], size)], upper=0.2 * size))
    cost = np.r_[rng.uniform(3, 4, size), rng.uniform(1, 2, size) / (1 if kind == "budget" else 5)]
    return vb.Problem(first, vb.Stage(cost, rows, lower=0))


def max_cut(nodes: int = 100, seed: int = 0) -> vb.Problem:
    """The semidefinite bound on a random graph's largest cut: one stage, and one sparse LMI."""
    edges = np.triu(np.random.default_rng(seed).random((nodes, nodes)) < 5 / nodes, 1)
    adjacent = (edges | edges.T).astype(float)
    laplacian = np.diag(adjacent.sum(axis=0)) - adjacent
    diagonal = [sp.coo_array(([1.0], ([i], [i])), (nodes, nodes)) for i in range(nodes)]
    return vb.Problem(vb.Stage(np.ones(nodes), [vb.LMI(diagonal, -laplacian / 4)]))


def primal_ssdp(K: int, order: int, rows: int = 20, seed: int = 0) -> vb.Problem:
    """The paper's primal form, with dense data, a definite feasible point and definite costs."""
    rng = np.random.default_rng(seed)
    A, T, W = _symmetric(rng, 3, rows, order)
    b, d = np.trace(A, axis1=1, axis2=2), np.trace(T + W, axis1=1, axis2=2)
    shifts = np.einsum("jab,kab->kj", W, _definite(rng, K, order))
    C, D = _definite(rng, order), _definite(rng, K, order)
    return vb.ssdp_primal(C, A, b, D, T, W, d + shifts)


def as_lmi(problem: vb.Problem) -> vb.Problem:
    """The LP with its recourse's inequalities on the diagonal of one LMI. It has no equations."""
    rows = inequalities_of(problem.second, problem.scenarios, problem.first.size, 1.0).slack
    own, linked, constant = (table[..., None] * np.eye(table.shape[-1]) for table in rows)
    lmi = vb.LMI(own.squeeze(0), constant[:, 0], technology=linked.squeeze(0))
    return vb.Problem(problem.first, vb.Stage(problem.second.cost, [lmi]))
