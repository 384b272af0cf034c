"""Describe a problem without solving it: its sizes, and how many scenarios it has.

No scenarios are listed, so this works however many there are.
"""

import argparse
from typing import Any

import vbdecomp as vb

from .._formats.smps import load_smps
from .._formats.smps.model import MAX_SCENARIOS
from .._formats.smps.tree_model import TreeModel
from .._model.trees.tree import in_words
from .._reductions.finder import Search
from . import options
from .output import Exit, aligned, print_json, print_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_path(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    path = options.smps_path(arguments)
    scenarios: int | None
    if kind := options.one_stage_format(path):
        problem, scenarios, sources, numbers = options.read_one_stage(arguments, kind), 0, 0, 0
    else:
        model = load_smps(path, relax=arguments.relax)
        if isinstance(model, TreeModel):
            return _describe_tree(model, arguments.json)
        problem, scenarios, sources = model.problem(1), model.scenarios, len(model.factors)
        numbers = len({slot for factor in model.factors for slot in factor.slots})
    second = problem._groups[0].stage if problem.scenarios else None
    split = None if problem.scenarios else Search().split(problem)
    if arguments.json:
        # JSON readers hold numbers as doubles; a count past their range is null.
        count = scenarios if scenarios is not None and scenarios < 1e308 else None
        record = {"sense": problem.sense, "scenarios": count}
        record |= {"random_numbers": numbers, "independent_sources": sources}
        record["found_scenarios"] = split.structure.scenarios if split else 0
        stages = {"first_stage": _sizes(problem.first), "second_stage": second and _sizes(second)}
        print_json({**record, **stages})
        return Exit.optimal
    rows = [("Sense", problem.sense), ("First stage", _words(problem.first))]
    if second is not None:
        count_words = "infinitely many" if scenarios is None else in_words(scenarios)
        if scenarios is None or scenarios > MAX_SCENARIOS:
            count_words += "; sample them with 'solve --scenarios N' or 'saa'"
        rows += [("Second stage", _words(second)), ("Scenarios", count_words)]
        rows += [("Random numbers", f"{numbers:,}"), ("Independent sources", f"{sources:,}")]
    elif split is None:
        rows.append(("Structure", "Found no scenarios worth solving apart."))
    else:
        rows.append(("Structure", str(split.structure)))
        if split.plan.shapes == 1:
            rows.append(("Each scenario", _words(split.problem._groups[0].stage)))
    print_lines(aligned(rows))
    return Exit.optimal


def _describe_tree(model: TreeModel, as_json: bool) -> int:
    stages, nodes = model.example_stages(), model.nodes
    if as_json:
        counts = [count if count < 1e308 else None for count in nodes]
        sizes = [{"nodes": n, **_sizes(stage)} for n, stage in zip(counts, stages, strict=True)]
        print_json({"sense": model.sense, "scenarios": counts[-1], "stages": sizes})
    else:
        rows = [
            (f"Stage {t}", f"{in_words(count)} node{'s' * (count > 1)} of {_words(stage)}")
            for t, (count, stage) in enumerate(zip(nodes, stages, strict=True))
        ]
        print_lines(aligned([("Sense", model.sense), *rows, ("Scenarios", in_words(nodes[-1]))]))
    return Exit.optimal


def _sizes(stage: vb.Stage) -> dict[str, Any]:
    matrices = [part for item in stage.constraints for part in (item._matrix, item._technology)]
    rows, cones = stage._constraint_counts()
    return {
        "variables": stage.size,
        "rows": rows,
        "lmi_orders": [],
        **{f"{kind.lower()}_orders": orders for kind, orders in cones.items()},
        "coefficients": sum(len(matrix.rows) for matrix in matrices if matrix is not None),
        **({"quadratic_entries": len(stage.quadratic.rows)} if stage.quadratic else {}),
    }


def _words(stage: vb.Stage) -> str:
    return f"{stage._describe()}, {_sizes(stage)['coefficients']:,} coefficients"
