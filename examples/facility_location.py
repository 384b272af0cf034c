"""Place a depot now, and a mobile hub once the day's customers are known.

A lorry takes the goods from the depot to the hub, and a van goes from there to each customer.
The cost is in proportion to distance. Each distance is one second-order cone, d >= norm(a - b).

Run with ``python examples/facility_location.py``; add ``--draw`` for a picture, which needs
matplotlib.
"""

import sys

import numpy as np

import vbdecomp as vb

CUSTOMERS = 6
# For each unit of distance, where a van costs one. The depot is supplied from a port.
LORRY_PRICE, SUPPLY_PRICE = 2.5, 1.0
PORT = np.array([0.0, 0.0])
TOWNS = np.array([[2.0, 6.0], [8.0, 7.0], [9.0, 1.0]])


def random_customers(scenarios: int, seed: int = 0) -> np.ndarray:
    """Shape (K, CUSTOMERS, 2). On any one day they are around one of the towns."""
    rng = np.random.default_rng(seed)
    towns = TOWNS[rng.integers(len(TOWNS), size=scenarios)]
    return towns[:, None] + rng.normal(0, 0.9, (scenarios, CUSTOMERS, 2))


def facility_location(customers: np.ndarray) -> vb.Problem:
    """A scenario's variables are the hub's place, and its distances to depot and customers."""
    from_port = vb.SOC(np.eye(3)[[2, 0, 1]], np.r_[0, -PORT])
    depot = vb.Stage([0, 0, SUPPLY_PRICE], [from_port], names=["x", "y", "distance to port"])

    # Cone j has the three rows (distance j, hub - other end).
    trips = 1 + CUSTOMERS
    matrix, technology = np.zeros((trips, 3, 2 + trips)), np.zeros((trips, 3, 3))
    matrix[:, 0, 2:], matrix[:, 1:, :2] = np.eye(trips), np.eye(2)
    technology[0, 1:, :2] = -np.eye(2)
    constant = np.zeros((len(customers), trips, 3))
    constant[:, 1:, 1:] = -customers
    distances = vb.SOC(
        matrix.reshape(3 * trips, -1),
        constant.reshape(-1, 3 * trips),
        technology=technology.reshape(3 * trips, -1),
        sizes=[3] * trips,
    )
    return vb.Problem(depot, vb.Stage(np.r_[0, 0, LORRY_PRICE, np.ones(CUSTOMERS)], [distances]))


def draw(result: vb.Result, customers: np.ndarray, ax):
    """Every day's customers and hub, and the trips of the first day."""
    depot, hubs = result.first_stage[:2], result.second_stage[:, :2]
    ax.plot(*customers.reshape(-1, 2).T, ".", color="0.8", markersize=2, label="customers")
    ax.plot(*hubs.T, ".", color="C0", markersize=4, label="hubs")
    ends = np.vstack([depot, customers[0]])
    trips = ax.plot(*np.array([ends, 0 * ends + hubs[0]]).transpose(2, 0, 1), "C1", linewidth=1)
    trips[0].set_label("one day's trips")
    ax.plot(*np.c_[PORT, depot], "k:")
    ax.plot(*PORT, "k^", label="port")
    ax.plot(*depot, "ks", label="depot")
    ax.set(aspect="equal", title=f"A depot for {len(hubs):,} random days")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def main() -> vb.Result:
    result = vb.solve(facility_location(random_customers(200)))
    x, y, _ = result.first_stage
    print(f"{result.status}: expected cost {result.objective:.4f}")
    print(f"  the depot is at ({x:.3f}, {y:.3f})")
    print(f"  the lorry goes {result.second_stage[:, 2].mean():.3f} on average")
    return result


if __name__ == "__main__":
    result = main()
    if "--draw" in sys.argv:
        from matplotlib import pyplot

        draw(result, random_customers(200), pyplot.subplots(layout="constrained")[1])
        pyplot.show()
