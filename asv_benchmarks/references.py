"""Solve every public problem with default options, and print the outcome beside the expected one.

The exit status is 1 if any of them differs.
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Sequence

from tests.support.outcomes import (
    QUICK_SIZE,
    WITH_VALUE,
    Outcome,
    check,
    error_of,
    is_quick,
)
from tests.support.public import Entry, add_data_option, entries

COLUMNS = {
    "Problem": 28,
    "Expected": 10,
    "Outcome": 27,
    "Objective": 16,
    "Error": 7,
    "Iterations": 10,
    "Seconds": 7,
    "Right": 5,
}


def _row(cells: Sequence[str]) -> str:
    padded = (cell.ljust(width) for cell, width in zip(cells, COLUMNS.values(), strict=True))
    return f"| {' | '.join(padded)} |"


def _cells(entry: Entry, outcome: Outcome, seconds: float) -> list[str]:
    objective = error = iterations = ""
    if outcome.result:
        iterations = str(outcome.result.iterations)
        if entry.expect in (*WITH_VALUE, "integer"):
            objective = f"{outcome.result.objective:.10g}"
            error = f"{error_of(entry, outcome.result):.0e}"
    verdict = "yes" if outcome.right else "NO"
    figures = [objective, error, iterations, f"{seconds:.2f}"]
    return [entry.name, entry.expect, outcome.text, *figures, verdict]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.references", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="only these; large ones must be named"
    )
    parser.add_argument(
        "--quick", action="store_true", help=f"leave out those of over {QUICK_SIZE:,} variables"
    )
    add_data_option(parser)
    options = parser.parse_args(argv)
    if not (known := entries(options.data)):
        parser.error(f"no folder with a reference.json in {options.data}")
    if unknown := sorted(set(options.names) - {entry.name for entry in known}):
        parser.error(f"no such problem: {', '.join(unknown)}")
    chosen = [entry for entry in known if entry.name in options.names]
    chosen = chosen or [entry for entry in known if not entry.is_large]
    print(_row(list(COLUMNS)), _row(["-" * width for width in COLUMNS.values()]), sep="\n")
    counts: Counter[str] = Counter()
    wrong = []
    for entry in filter(is_quick, chosen) if options.quick else chosen:
        start = time.perf_counter()
        outcome = check(entry)
        if outcome.result and outcome.result.status == "interrupted":
            return 130
        print(_row(_cells(entry, outcome, time.perf_counter() - start)), flush=True)
        counts[entry.expect] += 1
        if not outcome.right:
            wrong.append(f"{entry.name}: {outcome.message}")
    kinds = ", ".join(f"{count} {expect}" for expect, count in counts.most_common())
    print(f"\n{counts.total() - len(wrong)} of {counts.total()} as expected ({kinds}).")
    print("The seconds include reading, and any compiling.", *wrong, sep="\n")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
