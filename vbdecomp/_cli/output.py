"""What every subcommand writes: answers on standard output, all else on standard error."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._model.stage import Stage

LISTED_VARIABLES = 25
# In a long list, values below this share of the largest are only counted.
NEGLIGIBLE = 1e-6


class Exit(IntEnum):
    optimal = 0
    not_optimal = 1
    bad_input = 2
    # As a shell reports an end by SIGINT and by SIGPIPE.
    interrupted = 130
    broken_pipe = 141


def tell(message: str) -> None:
    """One line on standard error."""
    print("vbdecomp:", *(line.strip() for line in message.splitlines()), file=sys.stderr)


def print_lines(lines: Iterable[str]) -> None:
    try:
        print("\n".join(lines), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}") from None


def print_json(record: Mapping[str, Any]) -> None:
    print_lines([json_text(record)])


def json_text(record: Mapping[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(record), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def aligned(rows: Sequence[tuple[str, str]], indent: str = "") -> list[str]:
    """Labels and their texts, in two columns."""
    width = max((len(label) for label, _ in rows), default=0)
    return [f"{indent}{label:<{width}}  {text}" for label, text in rows]


def variable_names(stage: Stage) -> Sequence[str]:
    """Unnamed variables are x1, x2 and so on, as SDPA counts them."""
    return stage.names or [f"x{index + 1}" for index in range(stage.size)]


def named_values(stage: Stage, values: Array) -> dict[str, float]:
    return dict(zip(variable_names(stage), values.tolist(), strict=True))


def decision_lines(stage: Stage, values: Array) -> list[str]:
    """The values in the model's order; of a long list, the largest and a count of the rest."""
    sizes = np.abs(values)
    listed = np.ones(len(sizes), bool)
    if len(sizes) > LISTED_VARIABLES:
        listed = sizes > NEGLIGIBLE * sizes.max()
        listed[np.argsort(-sizes, kind="stable")[LISTED_VARIABLES:]] = False
    pairs = zip(named_values(stage, values).items(), listed, strict=True)
    lines = aligned([(name, f"{value: .7g}") for (name, value), show in pairs if show], "  ")
    if not listed.all():
        lines.append(
            f"  {np.sum(~listed):,} not shown, of magnitude up to {sizes[~listed].max():.3g}; "
            "--json lists them all"
        )
    return lines
