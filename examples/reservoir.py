"""Run a reservoir through a year of uncertain inflows, and find what its water is worth.

In each season the inflow is dry, normal or wet. Water that passes the turbines saves fuel, first in
a dear thermal plant and then in a cheap one. docs/tutorial-tree.md explains the model.

Run with ``python examples/reservoir.py``, and add ``--draw`` for the picture.
"""

import sys

import numpy as np

import vbdecomp as vb

DEMAND, CAPACITY, START = 100, 150, 100
INFLOWS, CHANCES = np.array([[20], [60], [110]]), [0.3, 0.4, 0.3]
NAMES = ["level", "turbine", "spill", "cheap", "dear"]


def season(inflow, is_first: bool = False) -> vb.Stage:
    before = None if is_first else [[-1, 0, 0, 0, 0]]
    water = vb.Linear([[1, 1, 1, 0, 0]], technology=before, lower=inflow, upper=inflow)
    power = vb.Linear([[0, 1, 0, 1, 1]], lower=DEMAND, upper=DEMAND)
    upper = [CAPACITY, 90, np.inf, 25, np.inf]
    return vb.Stage([0, 0, 0, 20, 100], [water, power], lower=0, upper=upper, names=NAMES)


def reservoir(seasons: int = 4) -> vb.Tree:
    stages = [season(START, is_first=True)] + [season(INFLOWS)] * (seasons - 1)
    return vb.Tree(stages, [CHANCES] * (seasons - 1))


def water_values(tree: vb.Tree, result: vb.Result) -> list[np.ndarray]:
    """What one more unit of water would save, at each node of each stage."""
    pairs = zip(result.stage_duals, tree.node_probabilities, strict=True)
    return [-duals.constraints[0][:, 0] / reached for duals, reached in pairs]


def draw(tree: vb.Tree, result: vb.Result, ax):
    """The water that each node uses, joined to its parent's and coloured by its value."""
    used, values = [stage[:, 1] for stage in result.stages], water_values(tree, result)
    places = [t + 0.5 * ((np.arange(n) + 0.5) / n - 0.5) for t, n in enumerate(tree.nodes)]
    for t, parents in enumerate(tree.parents, 1):
        ends = [places[t - 1][parents], places[t]], [used[t - 1][parents], used[t]]
        ax.plot(*ends, color="0.8", linewidth=0.7, zorder=1)
    x, y, colours = map(np.concatenate, (places, used, values))
    ax.figure.colorbar(ax.scatter(x, y, c=colours, zorder=2), label="value of water")
    ax.set(xlabel="season, with drier histories on the left", ylabel="water through the turbines")
    ax.set_xticks(range(len(places)))
    return ax


def main() -> vb.Result:
    tree = reservoir()
    result = vb.solve(tree)
    print(f"{result.status}: expected fuel cost {result.objective:,.0f}")
    print(f"  use {result.first_stage[1]:.0f} of the {START} units of water now")
    print(f"  one more unit would save {water_values(tree, result)[0][0]:.1f}")
    return result


if __name__ == "__main__":
    result = main()
    if "--draw" in sys.argv:
        from matplotlib import pyplot

        draw(reservoir(), result, pyplot.subplots(layout="constrained")[1])
        pyplot.show()
