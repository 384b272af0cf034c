"""A suite's results as a Markdown table, as JSON and as a plot."""

import math
import platform
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from vbdecomp._cli.output import json_text

from .contest import Contest
from .highs import CORES
from .isolation import Run
from .solvers import BARRIERS, PEERS, PRIMAL_BARRIERS, SOLVERS, title

PACKAGES = ("vbdecomp", "numba", "numpy", "clarabel", "scs", "highspy", "piqp", "cvxpy")


def machine() -> dict[str, Any]:
    processor, versions = platform.processor() or platform.machine(), {}
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(": ")[2] for line in lines if line.startswith("model name"))
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return {"processor": processor, "cores": CORES, "versions": versions}


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def cell(contest: Contest, run: Run, iterations: bool = False) -> str:
    """The seconds, and what is amiss if anything is."""
    if run.status == "time_limit":
        return f"> {_rounded(run.seconds)}"
    if run.status == "error":
        return f"failed ({run.note})"
    text = (f"{run.iterations} / " if iterations else "") + _rounded(run.seconds)
    remarks = [] if run.status == "optimal" else [run.status.replace("_", " ")]
    if not contest.is_right(run) and math.isfinite(error := contest.error(run)):
        remarks.append(f"off by {error:.0e}")
    if run.note:
        remarks.append(run.note)
    return f"{text} ({', '.join(remarks)})" if remarks else text


def _solvers(contests: Sequence[Contest]) -> list[str]:
    present = {run.solver for contest in contests for run in contest.runs}
    return [solver for solver in SOLVERS if solver in present]


def _speedup(contest: Contest) -> str:
    if contest.fastest_peer is None or math.isnan(contest.speedup):
        return ""
    bound = "> " if contest.fastest_peer.status == "time_limit" else ""
    return f"{bound}{_rounded(contest.speedup)}x"


def _objective(contest: Contest) -> str:
    if contest.reference is None:
        return "unknown"
    if contest.reference.status != "optimal":
        return contest.reference.status
    return f"{contest.reference.objective:.8g}{'' if contest.confirmed else ' (unconfirmed)'}"


def mean_speedup(contests: Sequence[Contest]) -> float:
    """The geometric mean, over the problems that have a speed-up."""
    ratios = [contest.speedup for contest in contests if not math.isnan(contest.speedup)]
    return geometric_mean(ratios) if ratios else math.nan


def _over_best(contest: Contest) -> dict[str, float]:
    """Each barrier's time over the best's; empty if one fails, other than by its limit."""
    runs = [run for run in contest.runs if run.solver in BARRIERS | PRIMAL_BARRIERS]
    right = [run.seconds for run in runs if contest.is_right(run)]
    if not right or not all(contest.is_right(run) or run.status == "time_limit" for run in runs):
        return {}
    return {run.solver: run.seconds / min(right) for run in runs}


def barrier_means(contests: Sequence[Contest]) -> dict[str, float]:
    rows = [row for row in map(_over_best, contests) if row]
    return {name: geometric_mean(row[name] for row in rows) for name in (rows[0] if rows else ())}


def _summary(contests: Sequence[Contest]) -> str:
    if means := barrier_means(contests):
        what = "each barrier's time over the best's"
        figures = ", ".join(f"{name} {mean:.2f}" for name, mean in means.items())
        left_out = [contest.name for contest in contests if not _over_best(contest)]
    elif not math.isnan(mean := mean_speedup(contests)):
        bound = "> " * any(_speedup(contest).startswith(">") for contest in contests)
        what, figures = "the speed-ups", f"{bound}{_rounded(mean)}x"
        left_out = [contest.name for contest in contests if math.isnan(contest.speedup)]
    else:
        return ""
    without = f", without {', '.join(left_out)}" if left_out else ""
    return f"Geometric mean of {what}{without}: {figures}.\n\n"


def markdown(contests: Sequence[Contest], command: str) -> str:
    from tabulate import tabulate

    solvers = _solvers(contests)
    with_peers = any(solver in PEERS for solver in solvers)
    rows = []
    for contest in contests:
        cells = {run.solver: cell(contest, run, not with_peers) for run in contest.runs}
        rows.append(
            {"Problem": contest.name, "K": f"{contest.scenarios:,}" if contest.scenarios else ""}
            | ({"Steps": str(contest.runs[0].iterations or "")} if with_peers else {})
            | {title(solver): cells.get(solver, "") for solver in solvers}
            | ({"Speed-up": _speedup(contest)} if with_peers else {})
            | {"Objective": _objective(contest)}
        )
    align = ["left"] + ["right"] * (len(rows[0]) - 1)
    table = tabulate(rows, "keys", "pipe", disable_numparse=True, colalign=align)
    legend = (
        "Seconds. The speed-up is over the fastest peer with the right answer."
        if with_peers
        else "Iterations / seconds."
    )
    setup = machine()
    versions = ", ".join(f"{name} {number}" for name, number in setup["versions"].items())
    return (
        f"{table}\n\n{_summary(contests)}"
        f"{legend} `>` marks a solver that was stopped at that time.\n"
        f"`{command}` on {setup['cores']} cores of {setup['processor']}; {versions}.\n"
    )


def as_json(contests: Sequence[Contest], command: str) -> str:
    problems = [
        {
            "name": contest.name,
            "scenarios": contest.scenarios,
            "reference": contest.reference and contest.reference._asdict(),
            "confirmed": contest.confirmed,
            "speedup": contest.speedup,
            "runs": [
                run._asdict() | {"error": contest.error(run), "right": contest.is_right(run)}
                for run in contest.runs
            ],
        }
        for contest in contests
    ]
    means = {"mean_speedup": mean_speedup(contests), "barrier_means": barrier_means(contests)}
    return (
        json_text({"command": command, "machine": machine(), "problems": problems} | means) + "\n"
    )


def plot(contests: Sequence[Contest], path: Path) -> None:
    """One row a problem and one mark a solver, on a logarithmic axis of seconds."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    solvers = _solvers(contests)
    figure = Figure(figsize=(9, 1.5 + 0.5 * max(len(contests), 3)), layout="constrained")
    axes = figure.subplots()
    for row, contest in enumerate(contests):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95" if row % 2 else "white", zorder=0)
        # Capped peers share one time, so each solver has its own height within the row.
        for place, run in enumerate(contest.runs):
            marker = ">" if run.status == "time_limit" else "o" if contest.is_right(run) else "x"
            height = row + 0.8 * ((place + 0.5) / len(contest.runs) - 0.5)
            colour, size = f"C{solvers.index(run.solver)}", 6 if run.solver in PEERS else 9
            axes.plot(run.seconds, height, marker, color=colour, markersize=size)
    labels = [
        contest.name + (f", K = {contest.scenarios:,}" if contest.scenarios else "")
        for contest in contests
    ]
    axes.set(xscale="log", xlabel="seconds", ylim=(len(contests) - 0.5, -0.5))
    axes.set_yticks(range(len(contests)), labels)
    axes.secondary_yaxis("right").set_ticks(range(len(contests)), list(map(_speedup, contests)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(axis="x", color="0.85")
    keys = [("o", f"C{index}", title(solver)) for index, solver in enumerate(solvers)]
    keys += [(">", "0.4", "stopped unfinished"), ("x", "0.4", "wrong answer")]
    handles = [Line2D([], [], ls="", marker=mark, color=c, label=text) for mark, c, text in keys]
    figure.legend(handles=handles, loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=130)
