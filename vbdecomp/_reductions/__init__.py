"""Turn a problem into an easier one, and carry the answer back.

Each of the `STEPS` looks at the end of a `Chain`, and may add reductions to it.
"""

from .activities import lift_activities
from .chain import Chain
from .presolve import presolve
from .request import Request
from .rotation import balance_cones
from .scenario_units import even_out_units
from .scenarios import find_scenarios

__all__ = ["Chain", "Request", "reduce"]

# Presolve follows the search, as it would make like scenarios differ.
STEPS = (balance_cones, find_scenarios, presolve, even_out_units, lift_activities)


def reduce(chain: Chain, request: Request) -> None:
    """Apply the steps in order. If the time runs out in one, the chain so far is still valid."""
    for step in STEPS:
        step(chain, request)
