"""Kelly's portfolio: the shares of wealth with which it grows fastest in the long run.

A scenario is one month's returns r. Its only variable is the growth g <= log(1 + r @ shares),
which is the exponential cone (g, 1, 1 + r @ shares). With --draw, this needs matplotlib.
"""

import sys

import numpy as np

import vbdecomp as vb

ASSETS = {
    # The mean and the spread of the logarithm of a month's gain.
    "cash": (0.002, 0.0),
    "shares": (0.006, 0.05),
    "start-ups": (0.004, 0.16),
    "options": (-0.03, 0.35),
}


def random_returns(count: int, seed: int = 0) -> np.ndarray:
    rng = np.random.default_rng(seed)
    means, spreads = np.transpose(list(ASSETS.values()))
    shocks = 0.6 * rng.normal(size=(count, 1)) + 0.8 * rng.normal(size=(count, len(ASSETS)))
    return np.expm1(means + spreads * shocks)


def kelly(returns: np.ndarray) -> vb.Problem:
    count, assets = returns.shape
    budget = vb.Linear(np.ones((1, assets)), lower=1, upper=1)
    shares = vb.Stage(np.zeros(assets), [budget], lower=0, names=ASSETS)
    gains = np.zeros((count, 3, assets))
    gains[:, 2] = returns
    logarithm = vb.Exponential([[1], [0], [0]], [0, 1, 1], technology=gains)
    return vb.Problem(shares, vb.Stage([1], [logarithm], names=["growth"]), sense="max")


def draw(result: vb.Result, ax):
    """Wealth over twenty years of other months: the median, and the middle half of 500 paths."""
    returns = random_returns(500 * 240, seed=1).reshape(500, 240, -1)
    greediest = np.eye(len(ASSETS))[returns.mean(axis=(0, 1)).argmax()]
    plans = {"Kelly's shares": result.first_stage, "the highest mean return": greediest}
    years = np.arange(1, 241) / 12
    for label, shares in plans.items():
        low, median, high = np.percentile(np.cumprod(1 + returns @ shares, axis=1), [25, 50, 75], 0)
        ax.fill_between(years, low, high, alpha=0.2)
        ax.plot(years, median, label=label)
    ax.set(yscale="log", xlabel="years", ylabel="wealth", title="Kelly's portfolio")
    ax.legend(frameon=False, loc="lower left")
    return ax


def main() -> vb.Result:
    result = vb.solve(kelly(random_returns(20_000)))
    print(f"{result.status}: wealth grows by {np.expm1(12 * result.objective):.1%} a year")
    for name, share in zip(ASSETS, result.first_stage, strict=True):
        print(f"  {name:<10}{share:6.1%}")
    return result


if __name__ == "__main__":
    result = main()
    if "--draw" in sys.argv:
        from matplotlib import pyplot

        draw(result, pyplot.subplots(layout="constrained")[1])
        pyplot.show()
