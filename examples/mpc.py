"""Scenario model predictive control: hold a cart at the origin in a random wind.

The first stage is the force to apply now. Each scenario is one future of the wind, and plans the
later forces and the states that follow. The cost is the sum of squares of positions, speeds and
forces, and the motor's force is limited. In a closed loop, one `Solver` plans again at each step.

Run with ``python examples/mpc.py``; add ``--draw`` for a picture, which needs matplotlib.
"""

import sys

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb

STEP, HORIZON, STRONGEST = 0.25, 24, 1.0
# The state is position and speed. The motor and the wind both push the cart.
DRIFT, PUSH = np.array([[1, STEP], [0, 1]]), np.array([STEP**2 / 2, STEP])
START = np.array([1.5, -1.2])
STATE_PRICES, FORCE_PRICE = np.array([1.0, 0.2]), 0.5

# A scenario's variables are the state after each step, then each force but the first.
# state[t] - DRIFT @ state[t - 1] - PUSH * force[t] = PUSH * wind[t]
STATES = sp.eye_array(2 * HORIZON) - sp.kron(sp.eye_array(HORIZON, k=-1), DRIFT)
FORCES = -np.kron(np.eye(HORIZON), PUSH[:, None])
MOTION = np.c_[STATES.toarray(), FORCES[:, 1:]]
PRICES = np.r_[np.tile(STATE_PRICES, HORIZON), np.full(HORIZON - 1, FORCE_PRICE)]
LIMITS = np.r_[np.full(2 * HORIZON, np.inf), np.full(HORIZON - 1, STRONGEST)]
NOW = vb.Stage([0], quadratic=[[2 * FORCE_PRICE]], lower=-STRONGEST, upper=STRONGEST)


def random_winds(scenarios: int, seed: int = 0) -> np.ndarray:
    """Shape (K, HORIZON): each is a random walk."""
    return np.cumsum(np.random.default_rng(seed).normal(0, 0.15, (scenarios, HORIZON)), axis=1)


def pushes(winds: np.ndarray, state: np.ndarray) -> np.ndarray:
    """The right-hand sides of the motion, which are all that changes as time goes on."""
    sides = np.kron(winds, PUSH)
    sides[:, :2] += DRIFT @ state
    return sides


def control(winds: np.ndarray, state: np.ndarray = START) -> vb.Problem:
    sides = pushes(winds, state)
    motion = vb.Linear(MOTION, technology=FORCES[:, :1], lower=sides, upper=sides)
    later = vb.Stage(
        np.zeros(len(PRICES)), [motion], quadratic=np.diag(2 * PRICES), lower=-LIMITS, upper=LIMITS
    )
    return vb.Problem(NOW, later)


def controller(winds: np.ndarray):
    """A function from the winds and the state to the force. One `Solver` serves all its calls."""
    solver = vb.Solver(control(winds))

    def force(winds: np.ndarray, state: np.ndarray) -> float:
        solver.update(control(winds, state))
        return solver.solve().first_stage[0]

    return force


def closed_loop(scenarios: int = 100, steps: int = 100, controller=controller) -> np.ndarray:
    """The state after each step: plan, apply the first force, and let the real wind blow."""
    futures, rng = random_winds(scenarios), np.random.default_rng(1)
    force, states, wind = controller(futures), [START], 0.0
    for _ in range(steps):
        applied = force(wind + futures, states[-1])
        wind = 0.9 * wind + rng.normal(0, 0.15)
        states.append(DRIFT @ states[-1] + PUSH * (applied + wind))
    return np.array(states[1:])


def plans(result: vb.Result) -> tuple[np.ndarray, np.ndarray]:
    """Each scenario's positions from the start, and its forces."""
    later, ones = result.second_stage, np.ones(len(result.second_stage))
    positions = np.c_[START[0] * ones, later[:, : 2 * HORIZON : 2]]
    return positions, np.c_[result.first_stage[0] * ones, later[:, 2 * HORIZON :]]


def draw(result: vb.Result, axes):
    """The plans on two axes. They share their first force, and then fan out."""
    (top, bottom), (positions, forces) = axes, plans(result)
    times, thin = STEP * np.arange(HORIZON + 1), {"linewidth": 0.5, "alpha": 0.3}
    top.plot(times, positions.T, color="C0", **thin)
    top.set(ylabel="position", title=f"A plan for each of {len(forces):,} winds")
    bottom.plot(times[:-1], forces.T, color="C1", **thin)
    bottom.plot(0, forces[0, 0], "ko", label="applied now")
    bottom.set(xlabel="time", ylabel="force")
    bottom.legend(frameon=False)
    return axes


def main() -> vb.Result:
    result = vb.solve(control(random_winds(200)))
    saturated = np.abs(plans(result)[1]).max(axis=1) > STRONGEST - 1e-6
    print(f"{result.status}: expected cost {result.objective:.4f}")
    print(f"  apply a force of {result.first_stage[0]:.3f} now")
    print(f"  the motor reaches its limit in {saturated.mean():.0%} of the scenarios")
    late = closed_loop()[50:, 0]
    print(f"  in a closed loop of 100 steps, the last 50 stay within {np.abs(late).max():.2f}")
    return result


if __name__ == "__main__":
    result = main()
    if "--draw" in sys.argv:
        from matplotlib import pyplot

        draw(result, pyplot.subplots(2, sharex=True, layout="constrained")[1])
        pyplot.show()
