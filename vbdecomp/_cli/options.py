"""The options that subcommands share: which problem to read, how to solve it, what to print."""

import argparse
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import vbdecomp as vb

from .._formats.smps import load_smps
from .._formats.smps.paths import find_files, is_whole_problem
from .._formats.solution_file import CBF_EXTENSIONS, SDPA_EXTENSIONS, SMPS_EXTENSIONS
from .._formats.text import checked_path, read_lines

_SOLVER_OPTIONS = ("barrier", "step", "tol", "max_iterations", "time_limit", "threads", "presolve")
_MPS, _SDPA, _CBF = "an MPS or LP file", "an SDPA file", "a CBF file"


def add_path(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="SMPS files (a folder, a stem, any one of the files, or all three), or an MPS, QPS, "
        "LP, SDPA or CBF file",
    )
    parser.add_argument("--relax", action="store_true", help="treat integer columns as continuous")


def add_sampling(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sampling")
    group.add_argument(
        "--scenarios", type=int, metavar="N", help="draw a sample of N (default: list them all)"
    )
    group.add_argument(
        "--seed", type=int, default=0, metavar="S", help="the sample's seed (default: 0)"
    )


def add_solver(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--barrier", choices=["hybrid", "volumetric", "logarithmic"], help="(default: hybrid)")
    add(
        "--step",
        choices=["adaptive", "primal", "long", "short"],
        help="the step rule (default: adaptive)",
    )
    add("--tol", type=float, metavar="T", help="on the relative residuals and gap (default: 1e-8)")
    add("--max-iterations", type=int, metavar="N", help="stop after N Newton steps")
    add("--time-limit", type=float, metavar="S", help="stop after S seconds of solving")
    add("--threads", type=int, metavar="N", help="(default: every core, within any CPU quota)")
    text = "do not simplify the problem first"
    add("--no-presolve", dest="presolve", action="store_false", default=None, help=text)


def add_mpi(parser: argparse.ArgumentParser, work: str) -> None:
    text = f"divide the {work} among the ranks that mpiexec or srun has started"
    parser.add_argument("--mpi", action="store_true", help=text)


def add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("-q", "--quiet", action="store_true", help="leave out the log on standard error")


def solver_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `solve` that the user gave, so that the defaults stay those of `solve`."""
    given = {name: getattr(arguments, name) for name in _SOLVER_OPTIONS}
    return {name: value for name, value in given.items() if value is not None}


def smps_path(arguments: argparse.Namespace) -> str | list[str]:
    """The one path, or the three, as `read_smps` takes them."""
    return arguments.paths[0] if len(arguments.paths) == 1 else arguments.paths


def input_files(arguments: argparse.Namespace) -> tuple[Path, ...]:
    path = smps_path(arguments)
    return (checked_path(path, "PATH"),) if one_stage_format(path) else find_files(path)


def read_problem(arguments: argparse.Namespace) -> vb.Problem | vb.Tree:
    """Only this rank's scenarios, with the probabilities that they have in the whole."""
    path = smps_path(arguments)
    if kind := one_stage_format(path):
        if arguments.scenarios is not None:
            raise vb.InputError(f"--scenarios: {path} is {kind}, with no scenarios to sample")
        return read_one_stage(arguments, kind)
    part = arguments.seam.rank, arguments.seam.size
    return load_smps(path, relax=arguments.relax).problem(arguments.scenarios, arguments.seed, part)


def read_one_stage(arguments: argparse.Namespace, kind: str) -> vb.Problem:
    path = arguments.paths[0]
    if kind == _SDPA:
        return vb.read_sdpa(path)
    if kind == _CBF:
        return vb.read_cbf(path, relax=arguments.relax)
    with suppress(vb.InputError):
        stoch = find_files(path)[2]
        warnings.warn(
            f"{path} is read on its own, as {stoch.name} has another core file; to use it as "
            "that core, give all three paths",
            stacklevel=1,
        )
    return vb.read_mps(path, relax=arguments.relax)


def one_stage_format(path: str | list[str]) -> str | None:
    """The kind of file, in words for a message; None for SMPS."""
    if not isinstance(path, str):
        return None
    file = checked_path(path, "PATH")
    return _MPS if is_whole_problem(file) else _conic_format(file)


def _conic_format(path: Path) -> str | None:
    """By the extension, or else by the content: SDPA starts with a count, and CBF with VER."""
    name = path.name.lower().removesuffix(".gz")
    try:
        if path.is_dir() or name.endswith(SMPS_EXTENSIONS):
            return None
        if name.endswith(SDPA_EXTENSIONS):
            return _SDPA
        if name.endswith(CBF_EXTENSIONS):
            return _CBF
        if not path.is_file():
            # A pipe cannot be read twice, and cannot hold the three files of SMPS.
            return _SDPA if path.exists() else None
    except OSError as error:
        raise vb.InputError(f"{path}: {error.strerror}") from None
    lines = (line.strip() for line in read_lines(path))
    first = next((line for line in lines if line and line[0] not in '*"#'), "")
    if re.match(r"VER\b", first, re.IGNORECASE):
        return _CBF
    return _SDPA if re.match(r"[{(\s]*\+?\d", first) else None
