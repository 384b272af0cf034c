"""Decide from samples of an SMPS problem, and bound its true optimum with 95% confidence.

The exit status is 0 if every sample was solved and evaluated, 1 if not, and 2 for bad input.
"""

import argparse
from dataclasses import asdict

import numpy as np

import vbdecomp as vb

from .._analysis.sampling import sampler_of
from .._analysis.solving import quietly
from .._formats.smps import load_smps, two_stages
from . import options
from .output import Exit, aligned, decision_lines, named_values, print_json, print_lines

_COUNTS = {
    "scenarios": (200, "the size of each sample that is solved"),
    "replications": (10, "how many samples are solved"),
    "evaluation": (10_000, "fresh scenarios on which the decision is evaluated"),
    "seed": (0, "the seed of all the samples"),
}
_INTERVALS = {"lower": "Lower bound", "upper": "Upper bound", "gap": "Gap"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_path(parser)
    add = parser.add_argument_group("sampling").add_argument
    for name, (default, text) in _COUNTS.items():
        add(
            f"--{name}", type=int, default=default, metavar="N", help=f"{text} (default: {default})"
        )
    add("--latin-hypercube", action="store_true", help="stratify, for narrower intervals")
    options.add_solver(parser)
    options.add_output(parser)
    options.add_mpi(parser, "samples")


def run(arguments: argparse.Namespace) -> int:
    path = options.smps_path(arguments)
    if kind := options.one_stage_format(path):
        raise vb.InputError(f"{path} is {kind}, with no scenarios to sample")
    model = two_stages(load_smps(path, relax=arguments.relax))
    counts = {name: getattr(arguments, name) for name in _COUNTS}
    with quietly(arguments.quiet):
        sampler = sampler_of(model, arguments.latin_hypercube)
        found = vb.saa(sampler, **counts, comm=arguments.seam, **options.solver_options(arguments))
    example = model.problem(1)
    if arguments.json:
        print_json(
            {
                "status": found.status,
                "message": found.message,
                "sense": example.sense,
                **counts,
                **{name: asdict(getattr(found, name)) for name in _INTERVALS},
                "objectives": found.objectives,
                "first_stage": named_values(example.first, found.first_stage),
            }
        )
    else:
        sizes = "{replications:,} of {scenarios:,} scenarios, then {evaluation:,} to evaluate"
        rows = [("Status", f"{found.status}: {found.message}"), ("Samples", sizes.format(**counts))]
        rows += [(f"{label} (95%)", str(getattr(found, key))) for key, label in _INTERVALS.items()]
        lines = aligned(rows)
        if example.first.size and np.isfinite(found.first_stage).all():
            lines += ["", "First-stage decision", *decision_lines(example.first, found.first_stage)]
        print_lines(lines)
    return Exit.optimal if found.status == vb.Status.optimal else Exit.not_optimal
