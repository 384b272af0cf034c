"""Models over time, written as one stage."""

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb


def storage(parents, stores=2, *, lag=1, has_cap=False, squares=0.0, seed=0):
    """Stores that pass goods down a line, at nodes that each follow their parent, or none if -1.

    The variables are what is bought, passed on and held at each node, and then each store's size.
    """
    rng, count = np.random.default_rng(seed), len(parents)
    nodes = np.flatnonzero(parents >= 0)
    before = sp.csr_array((np.ones(len(nodes)), (nodes, parents[nodes])), (count, count))
    late, same, each = (
        sp.linalg.matrix_power(before, lag),
        sp.eye_array(count),
        sp.eye_array(stores),
    )
    size, down = count * stores, sp.eye_array(stores, k=-1)
    balance = [
        sp.eye_array(size),
        0.9 * sp.kron(late, down) - sp.eye_array(size),
        sp.kron(0.98 * before - same, each),
        sp.csr_array((size, stores)),
    ]
    room = [sp.csr_array((size, 2 * size)), sp.eye_array(size), -sp.kron(np.ones((count, 1)), each)]
    demand = rng.uniform(0.5, 1.5, size)
    rows = [
        vb.Linear(sp.hstack(balance), lower=demand, upper=demand),
        vb.Linear(sp.hstack(room), upper=0),
    ]
    if has_cap:
        emitted = np.r_[rng.uniform(0, 1, size), np.zeros(2 * size + stores)]
        rows.append(vb.Linear(emitted[None], upper=0.4 * size))
    prices = rng.uniform(1, 3, size) * np.tile(1 + np.arange(stores) / stores, count)
    cost = np.r_[prices, np.full(2 * size, 0.05), np.full(stores, 0.03 * count)] / count
    curvature = sp.diags_array(np.r_[np.full(size, squares / count), np.zeros(2 * size + stores)])
    return vb.Problem(vb.Stage(cost, rows, lower=0, quadratic=curvature if squares else None))


def chain(periods):
    return np.arange(periods) - 1


def ring(periods):
    return chain(periods) % periods


def chains(count, periods):
    return np.where(np.arange(count * periods) % periods, chain(count * periods), -1)


def tree(branches, depth):
    return (np.arange((branches ** (depth + 1) - 1) // (branches - 1)) - 1) // branches
