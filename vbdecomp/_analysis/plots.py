"""Pictures. Each draws on the Axes that it is given, or on a new one, and returns it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import InputError
from .._model.problem import Problem, refuse_expectations
from .._model.result import Result
from .._model.trees.tree import require_two_stages
from .evaluation import Evaluation
from .frontier import frontier
from .legends import draw_legend, label_verbatim
from .risk import checked_share
from .sampling import SaaResult
from .solving import Series, sign_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Points of the frontier that are closer than this share of its extent get one label.
SAME_POINT = 0.03


def plot_convergence(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The relative gap and residuals after each Newton step."""
    _require(result, Result, "result", "solve")
    ax = _axes(ax)
    steps = [record.iteration for record in result.history]
    for name in ("gap", "primal_residual", "dual_residual"):
        errors = np.maximum([getattr(record, name) for record in result.history], 1e-16)
        ax.semilogy(steps, errors, marker="." * (len(steps) <= 100), label=name.replace("_", " "))
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Newton step", ylabel="relative error")
    draw_legend(ax, frameon=False)
    return ax


def plot_costs(
    evaluation: Evaluation,
    ax: "Axes | None" = None,
    *,
    alpha: float = 0.95,
    label: str | None = None,
) -> "Axes":
    """The distribution of a decision's total cost, with its mean and its CVaR at `alpha`.

    Call it again with the same Axes and another `label` to compare decisions. The label is shown
    as it is, never as mathematics.
    """
    _require(evaluation, Evaluation, "evaluation", "evaluate")
    cvar = evaluation.cvar(alpha)
    shown = np.isfinite(evaluation.costs) & (evaluation.probabilities > 0)
    if not shown.any():
        raise InputError(f"evaluation: expected some finite cost to draw. {evaluation.message}")
    ax = _axes(ax)
    costs, weights = evaluation.costs[shown], evaluation.probabilities[shown]
    missing = evaluation.probabilities[~shown].sum()
    remark = missing and f"{missing:.1%} without a finite cost"
    title = ", ".join(filter(None, ["" if label is None else str(label), remark]))
    # A density, so that decisions with bins of different widths can be compared.
    heights, edges = np.histogram(costs, np.clip(int(len(costs) ** 0.5), 15, 60), weights=weights)
    lines = [(evaluation.objective, "mean", "-"), (cvar, f"CVaR at {alpha:g}", "--")]
    *_, (shape,) = ax.hist(
        edges[:-1],
        edges.tolist(),
        weights=heights / np.diff(edges),
        histtype="stepfilled",
        alpha=0.35,
    )
    if title:
        label_verbatim(shape, title)
    for value, name, style in lines:
        if np.isfinite(value):
            colour = shape.get_facecolor()[:3]
            ax.axvline(value, color=colour, linestyle=style, label=f"{name}: {value:,.6g}")
    ax.set(xlabel=f"total {_noun(evaluation.sense)}", ylabel="probability density")
    draw_legend(ax)
    return ax


def plot_frontier(
    problem: Problem,
    ax: "Axes | None" = None,
    *,
    alpha: float = 0.95,
    weights: Iterable[float] = (0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1),
    **options: Any,
) -> "Axes":
    """The mean against the CVaR of the best decision for each of the `weights` of `with_cvar`.

    It solves once for each weight, starting from the last optimum, with `options` as for `solve`.
    """
    require_two_stages(problem, "plot_frontier")
    refuse_expectations(problem, "plot_frontier")
    if not isinstance(weights, Iterable) or not (weights := list(weights)):
        raise InputError(f"weights: expected one or more numbers from 0 to 1, got {weights!r}")
    shares = sorted(checked_share(weight, "weights", True) for weight in weights)
    alpha, solver, ax = checked_share(alpha, "alpha", False), Series(options), _axes(ax)
    points = frontier(problem, alpha, shares, solver)
    ax.plot(*points.T, marker="o", label="best decisions, by weight")
    extent = np.maximum(np.ptp(points, axis=0), 1e-4 * np.abs(points).max(axis=0))
    starts = [0]
    for index, point in enumerate(points):
        if (np.abs(point - points[starts[-1]]) > SAME_POINT * extent).any():
            starts.append(index)
    # Labels go on the side of the curve where the worse decisions are; that is always empty.
    sign = sign_of(problem.sense)
    for start, end in zip(starts, [*starts[1:], len(points)], strict=True):
        text = f"{shares[start]:g}" + (f" to {shares[end - 1]:g}" if end > start + 1 else "")
        ax.annotate(
            text,
            tuple(points[start]),
            xytext=(5 * sign, 5 * sign),
            textcoords="offset points",
            ha="center" if not start else "left" if sign > 0 else "right",
            va="bottom" if sign > 0 else "top",
        )
    ax.margins(0.18, 0.1)
    noun = _noun(problem.sense)
    ax.set(xlabel=f"CVaR at {alpha:g} of the {noun}", ylabel=f"mean {noun}")
    draw_legend(ax, frameon=False, loc="upper right" if sign > 0 else "lower left")
    return ax


def plot_saa(results: Iterable[SaaResult], ax: "Axes | None" = None) -> "Axes":
    """The bounds from several calls of `saa`, with their 95% intervals, against sample size."""
    studies = list(results) if isinstance(results, Iterable) else [results]
    if not studies:
        raise InputError("results: expected at least one result of saa")
    for study in studies:
        _require(study, SaaResult, "results", "saa")
    studies.sort(key=lambda study: study.scenarios)
    ax, sizes = _axes(ax), np.array([study.scenarios for study in studies])
    # A little apart, so that one interval does not hide the other.
    for name, shift in (("upper", 1.02), ("lower", 0.98)):
        intervals = [getattr(study, name) for study in studies]
        estimates, widths = np.array([(item.estimate, item.half_width) for item in intervals]).T
        estimates[np.isinf(estimates)] = np.nan
        ax.errorbar(shift * sizes, estimates, widths, marker="o", capsize=3, label=f"{name} bound")
    ax.set(xscale="log", xlabel="scenarios in a replication", ylabel="optimum, with 95% intervals")
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.set_xticks([], minor=True)
    draw_legend(ax, frameon=False)
    return ax


def _noun(sense: str) -> str:
    return "cost" if sense == "min" else "profit"


def _require(value: Any, kind: type, name: str, source: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: expected what {source} returns, got {type(value).__name__}")


def _axes(ax: "Axes | None") -> "Axes":
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib") from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax: expected a matplotlib Axes, got {type(ax).__name__}")
    return ax
