"""Follow the paper's Algorithm 1, whose every iterate is a plan that can be carried out.

Two kinds of plant are built before the demand is known. The first stage is their capacities, and
each scenario then runs them, or buys a limited amount of power. The primal rule keeps every
scenario feasible, so the solve can be stopped after any step.

Run with ``python examples/primal_path.py``, and add ``--draw`` for the picture.
"""

import sys

import numpy as np

import vbdecomp as vb

BUILDING, RUNNING = np.array([9.0, 4.0]), np.array([1.0, 9.0])  # base load, and peak load
BUDGET, IMPORT_PRICE, MOST_IMPORTS = 100.0, 30.0, 2.0


def random_demands(scenarios: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).uniform(2, 10, (scenarios, 1))


def plants(demands: np.ndarray) -> vb.Problem:
    """The recourse is each plant's output, and then the imports."""
    first = vb.Stage(BUILDING, [vb.Linear([BUILDING], upper=BUDGET)], lower=0)
    constraints = [
        vb.Linear(np.eye(2, 3), technology=-np.eye(2), upper=0),
        vb.Linear(np.ones((1, 3)), lower=demands),
    ]
    upper = [np.inf, np.inf, MOST_IMPORTS]
    return vb.Problem(first, vb.Stage([*RUNNING, IMPORT_PRICE], constraints, lower=0, upper=upper))


def follow(problem: vb.Problem) -> tuple[vb.Result, list[vb.Iterate]]:
    iterates: list[vb.Iterate] = []
    rule = vb.PrimalStep(y0=[1, 20], watch=iterates.append)
    return vb.solve(problem, step=rule), iterates


def draw(demands: np.ndarray, axes):
    """The iterates among the feasible plans, and what each of them costs."""
    (left, right), problem = axes, plants(demands)
    result, iterates = follow(problem)
    least, most = demands.max() - MOST_IMPORTS, BUDGET / BUILDING
    left.fill([least, most[0], 0, 0], [0, 0, most[1], least], color="0.92", label="feasible plans")
    path: list[vb.Iterate] = []
    vb.solve(problem, step=vb.PrimalStep(gamma=0.8, beta=0.01, watch=path.append), tol=1e-4)
    central = np.array([point.y for point in path if point.delta <= 0.01])
    left.plot(*central.T, color="0.4", linestyle=":", label="central path")
    left.plot(*np.array([point.y for point in iterates]).T, "o-", markersize=4, label="iterates")
    left.plot(*result.first_stage, "k*", markersize=10, label="optimum")
    left.set(xlabel="base-load capacity", ylabel="peak-load capacity")
    left.legend(frameon=False)
    costs = np.array([step.objective for step in result.history])
    right.semilogy(1 + np.arange(len(costs)), costs / result.bound - 1, "o-", markersize=4)
    right.set(xlabel="step", ylabel="cost above the optimum, as a share")
    right.xaxis.get_major_locator().set_params(integer=True)
    return axes


def main() -> tuple[vb.Result, vb.Result]:
    problem = plants(random_demands(1000))
    result, early = follow(problem)[0], vb.solve(problem, step="primal", max_iterations=12)
    print(f"{result.status}: expected cost {result.objective:.3f} in {result.iterations} steps")
    print(
        f"  build {result.first_stage[0]:.2f} of base load and {result.first_stage[1]:.2f} of peak"
    )
    print(f"  after {early.iterations} steps a feasible plan costs {early.objective:.3f}")
    return result, early


if __name__ == "__main__":
    main()
    if "--draw" in sys.argv:
        from matplotlib import pyplot

        draw(random_demands(1000), pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained")[1])
        pyplot.show()
