"""What a reduction is, and the chain of them that leads from one problem to an easier one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from .._model.point import Point
from .._model.problem import Problem
from .._model.result import Structure


class Reduction(ABC):
    """One change to a problem, with the ways between the points before it and after it.

    Under MPI, every rank has the same reductions, and makes the same calls of them.
    """

    # Whether the residuals of a point that is carried back are at most `margin` times what they
    # were. If not, they are measured again on the problem as written.
    keeps_residuals = True
    margin = 1.0

    @abstractmethod
    def forward(self, point: Point) -> Point:
        """A start for the reduced problem, from a point of the original."""

    @abstractmethod
    def back(self, point: Point, is_proof: bool) -> Point:
        """A point of the original, from one of the reduced problem, which it may overwrite.

        A proof is a ray, or multipliers that show infeasibility. It is a point of the same problem
        with all costs, bounds and right-hand sides taken as zero.
        """


class Chain:
    """The reductions that turned the problem as `written` into `problem`.

    `plans` has, by name, whatever a step found that may serve the next problem too; it starts with
    those of the last. `notes` are for the log.
    """

    def __init__(self, written: Problem, plans: Mapping[str, Any] | None = None) -> None:
        self.written = self.problem = written
        self.reductions: list[Reduction] = []
        self.plans = dict(plans or {})
        self.notes: list[str] = []
        self.structure: Structure | None = None

    def add(self, problem: Problem, *reductions: Reduction) -> None:
        """`reductions` lead from the chain's end to `problem`."""
        self.problem = problem
        self.reductions += reductions

    @property
    def keeps_residuals(self) -> bool:
        return all(item.keeps_residuals for item in self.reductions)

    @property
    def margin(self) -> float:
        return math.prod(item.margin for item in self.reductions)

    def forward(self, point: Point) -> Point:
        for reduction in self.reductions:
            point = reduction.forward(point)
        return point

    def back(self, point: Point, is_proof: bool = False) -> Point:
        for reduction in reversed(self.reductions):
            point = reduction.back(point, is_proof)
        return point
