"""Threads in the place of ranks, for tests of the seam's users that need no MPI."""

import threading
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np

import vbdecomp as vb
from vbdecomp._base.seam import Seam
from vbdecomp._model.groups import Group
from vbdecomp._solver.driver import run
from vbdecomp._solver.settings import Settings


class ThreadSeam(Seam):
    def __init__(self, rank, table, barrier):
        self.rank, self.size, self._table, self._barrier = rank, len(table), table, barrier

    def _exchange(self, call, item):
        self._table[self.rank] = call, deepcopy(item)
        self._barrier.wait()
        calls, items = zip(*self._table, strict=True)
        self._barrier.wait()
        assert len(set(calls)) == 1, "the ranks took different branches"
        return list(items)

    def sum(self, values):
        return np.sum(self._exchange("sum", values), axis=0)

    def max(self, values):
        return np.max(self._exchange("max", values), axis=0)

    def gather(self, item):
        return self._exchange("gather", item)


def on_threads(size, work):
    """What `work(seam)` returns on each rank, or the words of its `InputError`."""
    table, barrier = [None] * size, threading.Barrier(size, timeout=300)

    def rank(number):
        try:
            return work(ThreadSeam(number, table, barrier))
        except vb.InputError as error:
            return str(error)
        except Exception:
            barrier.abort()
            raise

    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(rank, range(size)))


def solved_in_parts(problem, parts, barrier, rule):
    """`parts` lists each rank's scenarios."""
    settings, names = (
        Settings(barrier, rule, 1e-8, None, None, 1, False, None),
        problem.scenario_names,
    )

    def work(seam):
        own = list(parts[seam.rank])
        groups = [Group(problem.second._take(own), np.arange(len(own)))] if own else []
        alone = vb.Problem(problem.first, sense=problem.sense, offset=problem.offset)
        local = alone._with_groups(groups, problem.probabilities[own])
        local._expect(tuple(item._take(own) for item in problem.expectations))
        local.scenario_names = names and tuple(names[k] for k in own)
        return run(local, settings, seam)

    return on_threads(len(parts), work)
