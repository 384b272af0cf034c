"""Run vbdecomp and its peers on the same data, check the objectives, and write the results.

Our time is all of a warm `solve`; a peer's leaves out building its model. Neither includes CVXPY's
compilation. The exit status is 1 if an answer of ours is wrong or disputed, or if a solver could
not run.
"""

import argparse
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from tests.support.public import add_data_option

from . import report
from .cases import SUITES
from .contest import Contest, hold_contest
from .isolation import Run
from .sdpa import has_sdpa
from .solvers import DEFAULT_TOL, PEERS

PROGRAM = "python -m asv_benchmarks.compare"


def _positive(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError(f"expected a positive number, got {text}")
    return float(text)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a positive integer, got {text}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=PROGRAM, description=__doc__)
    add = parser.add_argument
    add("suite", nargs="?", choices=SUITES, default="applications", help="(default: %(default)s)")
    add("--problems", nargs="+", metavar="NAME", help="only these problems of the suite")
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="only these peers")
    numbers = {
        "--scale": (1.0, "shrink or grow the problems by this factor"),
        "--tol": (DEFAULT_TOL, "the solvers' tolerance"),
        "--time-limit": (150.0, "seconds for each solver on each problem"),
        "--cap": (1.5, "stop a peer at this multiple of the fastest right peer's time, or inf"),
    }
    for name, (default, text) in numbers.items():
        add(name, type=_positive, default=default, metavar="X", help=f"{text} (default: {default})")
    add(
        "--repeat",
        type=_count,
        metavar="N",
        help="our best of N runs, and one run of each peer (default: the median of up to 3)",
    )
    add_data_option(parser)
    add(
        "--output",
        type=Path,
        default=Path(".asv/compare"),
        metavar="FOLDER",
        help="for SUITE.md, SUITE.json and SUITE.png (default: %(default)s)",
    )
    return parser


def _progress(contest: Contest, run: Run) -> None:
    line = f"{contest.name:<24}{report.title(run.solver):<15}{report.cell(contest, run, True)}"
    print(line, file=sys.stderr)


def main(argv: Sequence[str]) -> int:
    parser = _parser()
    options = parser.parse_args(argv)
    cases = {case.name: case for case in SUITES[options.suite](options.data, options.scale)}
    if unknown := [name for name in options.problems or () if name not in cases]:
        parser.error(f"no problem {unknown[0]!r} in this suite; it has {', '.join(cases)}")
    options.output.mkdir(parents=True, exist_ok=True)
    stem, command = options.output / options.suite, f"{PROGRAM} {shlex.join(argv)}".strip()
    limits = (options.tol, options.time_limit, options.cap)
    peers = options.peers
    if "sdpa" in peers and not has_sdpa() and any("sdpa" in c.solvers for c in cases.values()):
        print("SDPA: skipped, as the program sdpa is not installed", file=sys.stderr)
        peers = [peer for peer in peers if peer != "sdpa"]
    contests: list[Contest] = []
    for name in options.problems or cases:
        if cases[name].build is None:
            print(f"{name}: skipped, as it is not in {options.data}", file=sys.stderr)
            continue
        contests.append(hold_contest(cases[name], peers, *limits, _progress, options.repeat))
        # After every problem, so that a run that is cut short keeps what it has measured.
        stem.with_suffix(".md").write_text(report.markdown(contests, command))
        stem.with_suffix(".json").write_text(report.as_json(contests, command))
    if not contests:
        parser.error("nothing to run; give the folder of public problems with --data")
    print(report.markdown(contests, command), end="")
    report.plot(contests, stem.with_suffix(".png"))
    print(f"wrote {stem}.md, .json and .png", file=sys.stderr)
    failed = any(run.status == "error" for contest in contests for run in contest.runs)
    return int(failed or not all(contest.passed for contest in contests))


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
