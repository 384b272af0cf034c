"""The scenario interface: all that the Newton system asks of a group, or of the first stage.

A block holds a point (x, s, z) of one conic form, and directions in numbered slots. Each solve adds
to a direction. With w the negated change of the duals of its equations and inequalities W x,

    [ H    W'  ] [ dx ]   [ A'z - c + terms of the cones ]
    [ W  -s/z  ] [ w  ] = [ t/z - (A x - b - s)          ]

`linearise` or `reduce` eliminates all but the links, and `substitute` finishes that solve.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from .._base import tuning
from .._base.arrays import Array
from .._form.conic import ByScenario, ConicForm
from .._form.entries import Entries
from .._kernels.runtime.precision import Numbers, Precision
from .._kernels.sparse.residuals import Sums

# The sums of `substitute`: (ds'z, s'dz, ds'dz), then the crossings of the slacks and of the duals.
PRODUCTS = slice(0, 3)
CROSSINGS = slice(PRODUCTS.stop, PRODUCTS.stop + 2 * len(tuning.TRIAL_LENGTHS))
# The maxima of `substitute` and `adopt_least_squares`, for s and for z: over the cones that a step
# may be clipped in, and then over the others.
RATIOS = PRIMAL, DUAL = 0, 1
FIRM_RATIOS = 2, 3
NOTHING = np.zeros(0)


class Traces(NamedTuple):
    """e's, e'z, e'e, s'z and e'Omega, with e the cones' identity."""

    slacks: float
    duals: float
    order: float
    gap: float
    weights: float


class Layout(NamedTuple):
    """Where each total is in the one array that carries them. The vectors run over the links.

    At a coupling row, `dual_residual` has minus the scenarios' terms and `dual_size` their size.
    """

    sums: slice
    right_side: slice
    dual_residual: slice
    dual_size: slice
    schur: slice
    delayed_right_side: slice

    @classmethod
    def of(cls, links: int, pairs: int, delayed: int = 0) -> Self:
        sums = max(len(Sums._fields), CROSSINGS.stop)
        ends = np.cumsum([0, sums, links, links, links, pairs, delayed]).tolist()
        return cls(*map(slice, ends, ends[1:]))


class Report(NamedTuple):
    """What a verb found. `totals` are weighted sums, in a `Layout` as far as the verb fills it.

    The tables have a row for each scenario, where the structure delays nodes.
    """

    totals: Numbers
    maxima: Array
    delayed_right_side: Array = NOTHING
    delayed_entries: Array = NOTHING


class Solve(NamedTuple):
    """One linear solve. Direction `new` becomes `old` plus the solution for `kind` and `goal`,
    which `_kernels.cones.targets` describes."""

    kind: int
    goal: tuple[float, ...]
    old: int | None
    new: int
    counts_crossings: bool = False


class Move(NamedTuple):
    """A step of these primal and dual `lengths`. With `saves`, the point is first copied.

    No entry of a cone that is clipped falls below `kept_share` of its value. The next directions
    are those for a cost of `damping` on every slack, in groups that have very unlikely scenarios.
    Their own costs are too small to keep their variables from drifting off.
    """

    lengths: Array
    saves: bool
    kept_share: float = 0.0
    damping: float = 0.0


class Arithmetic(NamedTuple):
    """The same for all blocks. With `has_random_matrix`, each kernel compiles in one form only."""

    precision: Precision
    threads: int
    has_random_matrix: bool
    pivot_noise: Array


class ScenarioBlock(ABC):
    """Scenarios of one `Structure`. Arguments called `first` run over the whole first stage."""

    # Bytes that a solve will yet touch, and the part of them that only the saved point needs.
    memory: int
    spare_memory: int

    @abstractmethod
    def load(self, form: ConicForm) -> None:
        """Take the numbers of a form that `has_pattern_of` the last one. It allocates nothing."""

    @abstractmethod
    def linearise(self, first: Numbers) -> Report:
        """Measure the point, as `Sums` and `Maxima`; factor; reduce the predictor, into slot 0."""

    @abstractmethod
    def reduce(self, solve: Solve, first: Numbers | None) -> Report:
        """Reduce one more right-hand side. Given the first stage after a full step along the old
        direction, it also mends what that step would leave of the residuals."""

    @abstractmethod
    def substitute(self, first: Numbers, delayed: Array) -> Report:
        """Finish the latest solve from the first stage's solution, and that at the delayed nodes.

        Reports `PRODUCTS`, `CROSSINGS`, and as `RATIOS` one over the longest steps.
        """

    @abstractmethod
    def advance(self, slot: int | None, move: Move) -> None:
        """Move along a direction, or with None along the identity. `linearise` must follow."""

    @abstractmethod
    def reweigh(self, mu: float) -> Report:
        """Refresh the barrier's weights from the leverage scores, and report `Traces.weights`."""

    @abstractmethod
    def reduce_least_squares(self, side: int) -> Report:
        """For `DUAL`, factor at s = z = e and reduce the least z with A'z = c. Then for `PRIMAL`,
        the least s with A x - b = s."""

    @abstractmethod
    def adopt_least_squares(self) -> Report:
        """Make those the point. Reports `Traces`, and as `RATIOS` minus the least eigenvalues."""

    @abstractmethod
    def place(self, x: Entries, z: Entries) -> None:
        """Take x and z of an earlier solve. `adopt` must follow."""

    @abstractmethod
    def adopt(self, first: Numbers) -> Report:
        """Add s = A x - b, and clamp s and z. Reports as `adopt_least_squares` does."""

    @abstractmethod
    def measure(self, first: Numbers) -> Report:
        """The `Sums` and `Maxima` of `linearise`, at a point that need not be inside."""

    @abstractmethod
    def centre(self, shifts: Array, mu: float) -> None:
        """Shift s and z along the identity. Then add m / (s + z + sqrt(m)) to both, where m is mu
        times the barrier's mean weight. `linearise` must follow."""

    @abstractmethod
    def traces(self) -> Report:
        """The first three of `Traces`."""

    @abstractmethod
    def point(self, saved: bool, is_last: bool) -> tuple[ByScenario, ByScenario]:
        """x and z. If this is the last call, all that only further steps would need is freed."""


class FirstStageBlock(ScenarioBlock):
    """One scenario without links. It adds `incoming`, the others' totals, to its own system."""

    layout: Layout
    incoming: Numbers

    @abstractmethod
    def values(self, slot: int | None = None) -> Numbers:
        """x at the point, or in a direction; and then z, as far as the `linkable` nodes go."""

    @abstractmethod
    def solution(self) -> Numbers:
        """The latest solve's, at every node."""
