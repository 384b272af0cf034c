"""Solve a problem, and print its first-stage decision.

The iteration log goes to standard error. The exit status is 0 for an optimum, 1 for any other
outcome, and 2 for bad input.
"""

import argparse
import fnmatch
import re
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import vbdecomp as vb

from .._base.seam import Seam
from .._formats.solution_file import checked_destination
from .._formats.writing import is_stream, own_descriptor, starts_a_file
from .._solver.agreement import AS_WRITTEN
from . import options
from .output import (
    Exit,
    aligned,
    decision_lines,
    named_values,
    print_json,
    print_lines,
    variable_names,
)


class _Recourse(NamedTuple):
    """The scenarios of all ranks, and their costs."""

    scenarios: int
    expected: float
    least: float
    most: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_path(parser)
    options.add_sampling(parser)
    options.add_solver(parser)
    choice = parser.add_argument_group("problems of one stage").add_mutually_exclusive_group()
    choice.add_argument(
        "--first-stage",
        nargs="+",
        metavar="PATTERN",
        help="the variables that the scenarios share, with * and ? as wildcards (default: search)",
    )
    choice.add_argument("--no-decompose", action="store_true", help="do not search for scenarios")
    options.add_output(parser)
    parser.add_argument("--output", metavar="FILE", help="write the whole solution there, as JSON")
    options.add_mpi(parser, "scenarios")


def run(arguments: argparse.Namespace) -> int:
    seam = arguments.seam
    output = None if arguments.output is None else _output_file(arguments)
    problem = options.read_problem(arguments)
    given = options.solver_options(arguments)
    given["decompose"] = not arguments.no_decompose
    if arguments.first_stage is not None:
        given["decompose"] = _matching(arguments.first_stage, problem)
    result = vb.solve(problem, verbose=not arguments.quiet, comm=seam, share=AS_WRITTEN, **given)
    recourse = _recourse(problem, result, seam)
    if output is not None and seam.size > 1 and isinstance(problem, vb.Problem):
        start = sum(seam.gather(problem.scenarios)[: seam.rank])
        numbers = map(str, range(start, start + problem.scenarios))
        problem.scenario_names = problem.scenario_names or tuple(numbers)
    # After "--output /dev/stdout > FILE", the file must hold the solution and nothing else.
    is_taken = output is not None and own_descriptor(output) == 1 and starts_a_file(1)
    try:
        with redirect_stdout(sys.stderr if is_taken else sys.stdout):
            if arguments.json:
                print_json(_record(problem, result, recourse))
            else:
                print_lines(_summary(problem, result, recourse, arguments))
    finally:
        # Even if nobody reads the summary any more, as after "| head".
        if output is not None:
            vb.write_solution(output, problem, result)
    return Exit.optimal if result.status == vb.Status.optimal else Exit.not_optimal


def _matching(patterns: list[str], problem: vb.Problem | vb.Tree) -> list[int]:
    """Brackets are common in names, so they stand for themselves."""
    if problem.scenarios:
        count = len(problem.stages) if isinstance(problem, vb.Tree) else "two"
        raise vb.InputError(f"--first-stage: expected a problem of one stage, but this has {count}")
    names, found = variable_names(problem.first), []
    for pattern in patterns:
        matches = re.compile(fnmatch.translate(pattern.replace("[", "[[]"))).match
        own = [at for at, name in enumerate(names) if matches(name)]
        if not own:
            examples = ", ".join(names[:3])
            raise vb.InputError(
                f"--first-stage: no variable matches {pattern!r}; the names begin {examples}"
            )
        found += own
    return found


def _output_file(arguments: argparse.Namespace) -> Path:
    """Several ranks write a file each: plan.json becomes plan.0.json, plan.1.json and so on."""
    path, seam = checked_destination(arguments.output), arguments.seam
    if seam.size > 1:
        if is_stream(path):
            raise vb.InputError(
                f"--output: expected a file's name, as each rank writes one; got {path}"
            )
        path = checked_destination(path.with_name(f"{path.stem}.{seam.rank}{path.suffix}"))
    for source in options.input_files(arguments):
        with suppress(OSError):  # A missing input is for the reader to report.
            if path.is_file() and path.samefile(source):
                raise vb.InputError(
                    f"--output: {path} is the input {source}, which would be lost; choose "
                    "another name"
                )
    return path


def _recourse(problem: vb.Problem | vb.Tree, result: vb.Result, seam: Seam) -> _Recourse:
    costs = result.scenario_costs
    chances = (
        problem.node_probabilities[-1] if isinstance(problem, vb.Tree) else problem.probabilities
    )
    with np.errstate(all="ignore"):  # A failed solve may leave infinities.
        count, expected = seam.sum(np.array([len(costs), chances @ costs]))
    least, most = seam.max(np.array([-costs.min(initial=np.inf), costs.max(initial=-np.inf)]))
    return _Recourse(int(count), expected, -least, most)


def _record(
    problem: vb.Problem | vb.Tree, result: vb.Result, recourse: _Recourse
) -> dict[str, Any]:
    return {
        "status": result.status,
        "message": result.message,
        "sense": problem.sense,
        "objective": result.objective,
        "bound": result.bound,
        "iterations": result.iterations,
        "scenarios": recourse.scenarios,
        "found_scenarios": 0 if problem.scenarios else result.structure.scenarios,
        "residuals": asdict(result.residuals),
        "timings": asdict(result.timings),
        "first_stage": named_values(problem.first, result.first_stage),
    }


def _summary(
    problem: vb.Problem | vb.Tree,
    result: vb.Result,
    recourse: _Recourse,
    arguments: argparse.Namespace,
) -> list[str]:
    optimal = result.status == vb.Status.optimal
    has_point = result.status not in (vb.Status.infeasible, vb.Status.unbounded)
    rows = [("Status", result.status if optimal else f"{result.status}: {result.message}")]
    if has_point:
        rows += [("Objective", f"{result.objective:.10g}"), ("Bound", f"{result.bound:.10g}")]
    if recourse.scenarios:
        sample = "" if arguments.scenarios is None else f", sampled with seed {arguments.seed}"
        rows.append(("Scenarios", f"{recourse.scenarios:,}{sample}"))
    elif result.structure.scenarios:
        rows.append(("Structure", str(result.structure)))
    if recourse.scenarios and has_point:
        spread = f"from {recourse.least:.7g} to {recourse.most:.7g}"
        label = "Later stages" if isinstance(problem, vb.Tree) else "Second stage"
        rows.append((label, f"{recourse.expected:.7g} expected, {spread}"))
    rows.append(("Iterations", f"{result.iterations:,} in {result.timings.total:.3g} s"))
    if not (has_point and problem.first.size):
        return aligned(rows)
    title = "First-stage decision" if recourse.scenarios else "Solution"
    title += "" if optimal else " (the best point reached, not an optimum)"
    return [*aligned(rows), "", title, *decision_lines(problem.first, result.first_stage)]
