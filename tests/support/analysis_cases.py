"""Small problems for the analyses, and their answers from a peer, one scenario at a time."""

import numpy as np

import vbdecomp as vb
from tests.support.extensive import clarabel_solve

K = 7
PROBABILITIES = np.array([0.3, 0.0, 0.05, 0.2, 0.1, 0.25, 0.1])
KINDS = ["slp", "ssdp", "curved"]
SENSES = ["min", "max"]


def symmetric(rng, *shape):
    square = rng.standard_normal((*shape, 3, 3))
    return (square + square.swapaxes(-1, -2)) / 2


class Case:
    """Two first-stage and three recourse variables; the last of those makes recourse complete."""

    def __init__(self, kind, sense, seed=0):
        rng = np.random.default_rng(seed)
        self.kind, self.sense, self.sign = kind, sense, 1 if sense == "min" else -1
        self.cost = self.sign * rng.uniform(-0.5, 0.5, 2)
        self.data = {"cost": self.sign * (rng.uniform(-1, 1, (K, 3)) + np.array([0, 0, 5]))}
        self.data["upper"] = np.column_stack([rng.uniform(1, 2, (K, 2)), np.full(K, np.inf)])
        if kind == "slp":
            own, linked = rng.standard_normal((K, 3, 3)), rng.standard_normal((K, 3, 2))
            own[:, :, 2], side = 1, rng.standard_normal((K, 3)) + 2
        elif kind == "curved":
            own, linked = rng.standard_normal((K, 3, 3)), rng.standard_normal((K, 3, 2))
            own[:, :, 2], side = [1, 0, 0], rng.standard_normal((K, 3))
        else:
            own, linked, side = symmetric(rng, K, 3), symmetric(rng, K, 2), 2 * symmetric(rng, K)
            own[:, 2] = np.eye(3)
        self.data |= {"own": own, "linked": linked, "side": side}
        root = rng.standard_normal((K, 2, 3)) * (kind == "curved")
        self.data["quadratic"] = self.sign * root.mT @ root
        self.quadratic = self.sign * np.array([[2, 1], [1, 1]]) * (kind == "curved")

    def first(self, fixed=None):
        if fixed is not None:
            return vb.Stage(self.cost, lower=fixed, upper=fixed, quadratic=self.quadratic)
        if self.kind == "curved":
            return vb.Stage(
                self.cost, [vb.SOC(np.eye(3, 2, -1), [2, 0, 0])], quadratic=self.quadratic
            )
        if self.kind == "slp":
            return vb.Stage(self.cost, [vb.Linear([[1, 1]], upper=2)], lower=-2)
        disc = vb.LMI([[[1, 0], [0, -1]], [[0, 1], [1, 0]]], 2 * np.eye(2), name="disc")
        return vb.Stage(self.cost, [disc])

    def second(self, pick=lambda array: array, padding=0):
        """`padding` adds a constraint that never binds, which gives the stage another shape."""
        cost, upper, own, linked, side, quadratic = map(pick, self.data.values())
        if self.kind == "slp":
            main = vb.Linear(own, technology=linked, lower=side)
        elif self.kind == "curved":
            main = vb.SOC(own, side, technology=linked)
        else:
            main = vb.LMI(own, side, technology=linked)
        idle = [vb.Linear([[1, 1, 0]], upper=10)] * padding
        quadratic = quadratic if self.kind == "curved" else None
        return vb.Stage(cost, [main, *idle], lower=[-1, -1, 0], upper=upper, quadratic=quadratic)

    def scenario(self, k, padding=0):
        return self.second(lambda array: array[k], padding)

    def mean(self):
        possible = PROBABILITIES > 0
        return self.second(lambda a: np.average(a[possible], 0, PROBABILITIES[possible]))

    def problem(self, form="arrays"):
        second = self.second()
        if form != "arrays":
            second = [self.scenario(k, k % 3 * (form == "shapes")) for k in range(K)]
        return vb.Problem(self.first(), second, PROBABILITIES, sense=self.sense, offset=7.0)

    def peer(self, second, fixed=None):
        problem = vb.Problem(self.first(fixed), second, sense=self.sense, offset=7.0)
        return clarabel_solve(problem, tol=1e-9)

    def costs(self, fixed=None):
        return np.array([self.peer(self.scenario(k), fixed).objective for k in range(K)])


def shortage(demand, limit=np.inf, unit=1.0, **keywords):
    """Order at 1, then buy at most `limit` more at 3. The row is written in `unit`s."""
    row = vb.Linear([[unit]], technology=[[unit]], lower=unit * np.asarray(demand)[:, None])
    second = vb.Stage([3.0], [row], lower=0, upper=limit)
    return vb.Problem(vb.Stage([1.0], lower=0, names=["order"]), second, **keywords)


def uniform_demand(n, rng):
    """The best order is 2/3, and its expected cost is 5/6."""
    return shortage(rng.random(n))
