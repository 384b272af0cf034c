"""Problems with rows that hold in expectation."""

import numpy as np

import vbdecomp as vb
from vbdecomp._model.transforms import relinked, widened

STATUSES = ("optimal", "optimal", "infeasible", "unbounded")


def cvar_portfolio(returns, limit=None, alpha=0.95, price=0.3):
    """The best mean return, with the loss's CVaR at most `limit`, or else at a `price`."""
    count, assets = returns.shape
    budget = vb.Linear([np.r_[np.ones(assets), 0]], lower=1, upper=1)
    price = price if limit is None else 0
    first = vb.Stage(np.r_[-returns.mean(0), price], [budget], lower=np.r_[[0] * assets, -np.inf])
    excess = vb.Linear([[1]], technology=np.c_[returns, np.ones(count)][:, None], lower=0)
    second = vb.Stage([price / (1 - alpha)], [excess], lower=0)
    if limit is None:
        return vb.Problem(first, second)
    level = np.eye(1, assets + 1, assets)
    cvar = vb.Linear([[1 / (1 - alpha)]], technology=level, upper=limit, names=["cvar"])
    return vb.Problem(first, second, expectations=[cvar])


def with_cost_in_a_row(problem, as_equation=False):
    """The same answer: a new first-stage variable bears the scenarios' linear costs."""
    size, listed = problem.first.size, isinstance(problem.second, tuple)
    stages = problem.second if listed else [problem.second]
    costs = stages[0].cost[..., None, :]
    if listed:
        widest = max(stage.size for stage in stages)
        costs = np.array([[np.pad(stage.cost, (0, widest - stage.size))] for stage in stages])
    stages = [relinked(stage._replace(cost=np.zeros(stage.size)), size + 1) for stage in stages]
    sides = ["upper" if problem.sense == "min" else "lower", *["lower", "upper"] * as_equation]
    row = vb.Linear(costs, technology=-np.eye(1, size + 1, size), **dict.fromkeys(sides, 0))
    return vb.Problem(
        widened(problem.first, 1, cost=1.0),
        stages if listed else stages[0],
        problem.probabilities,
        sense=problem.sense,
        offset=problem.offset,
        expectations=row,
    )


def _recourse(rng, size, links, count, sign, curved):
    """Zero is well inside. The first variable has no upper limit, and earns one a unit."""
    technology = rng.normal(size=(*count, 2, links)) * (np.arange(links) > 0)
    rows = rng.normal(size=(2, size)) * (np.arange(size) > 0)
    constraints = [vb.Linear(rows, technology=technology, lower=[0, -1], upper=[0, np.inf])]
    others, quadratic = np.eye(size)[1:], None
    if curved == "cone":
        constraints.append(vb.SOC(np.r_[0 * others[:1], others], np.eye(size)[0] * 1.2))
    elif curved == "lmi":
        roots = rng.normal(size=(size, 3, 3)) * (np.arange(size) > 0)[:, None, None]
        constraints.append(vb.LMI(roots + roots.mT, 2 * np.eye(3)))
    elif curved == "quadratic":
        quadratic = sign * others.T @ others
    cost = np.where(np.arange(size) > 0, rng.normal(size=(*count, size)), -1)
    bounds = {"lower": np.r_[0, [-1] * (size - 1)], "upper": np.r_[np.inf, [1] * (size - 1)]}
    return vb.Stage(sign * cost, constraints, quadratic=quadratic, **bounds)


def tied(seed, count=None):
    """A problem of the status STATUSES[seed % 4], which its expectations alone decide.

    With a `count` of scenarios, the second stage is one `Stage`.
    """
    rng, status = np.random.default_rng(seed), STATUSES[seed % 4]
    curved = [None, "quadratic", "cone", "lmi"][seed // 4 % 4]
    listed = count is None and rng.random() < 0.3
    count, links, sign = count or rng.choice([2, 5, 9, 30]), rng.integers(2, 5), rng.choice([1, -1])
    sizes = rng.integers(4, 7, count if listed else 1)
    stages = [_recourse(rng, n, links, () if listed else (count,), sign, curved) for n in sizes]
    exists = np.arange(sizes.max()) < sizes[:, None, None]
    # The first stage buys room for the variables that earn: a ray, if the room is cheap.
    cost = np.r_[0.5 if status == "unbounded" else 2, rng.normal(size=links - 1)]
    first = vb.Stage(sign * cost, lower=-1, upper=np.r_[np.inf, [1] * (links - 1)])
    earning = np.eye(1, sizes.max()) * rng.uniform(0.9, 1.1, (count, 1, 1))
    rows = [vb.Linear(earning, technology=-np.eye(1, links), upper=2)]
    sides = np.array([[0, 0], [-0.1, 0.1], [-0.1, np.inf], [-np.inf, 0.1], [-np.inf, np.inf]])
    lower, upper = sides[rng.permutation(5)[:3]].T
    matrix = rng.normal(size=(*[count] * (listed or rng.random() < 0.5), 3, sizes.max()))
    matrix *= (exists if listed else 1) * (np.arange(sizes.max()) > 0)
    technology = rng.normal(size=(3, links)) * (np.arange(links) > 0)
    technology = technology if rng.random() < 0.7 else None
    rows.append(vb.Linear(matrix, technology=technology, lower=lower, upper=upper))
    if status == "infeasible":
        rows.append(vb.Linear(np.eye(1, sizes.max(), 1), lower=1.01, names=["too much"]))
    chances = rng.dirichlet(np.ones(count)) if rng.random() < 0.7 else None
    if chances is not None and rng.random() < 0.5:
        chances[0] *= 1e-3
        chances /= chances.sum()
    second = stages if listed else stages[0]
    return vb.Problem(first, second, chances, sense="min" if sign > 0 else "max", expectations=rows)
