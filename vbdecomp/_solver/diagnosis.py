"""Find out whether a problem that does not converge is infeasible or unbounded.

The path's own iterates usually grow into the proof. Where they stall instead, auxiliary two-stage
problems go through the same driver. Every branch here depends only on values that the seam has
combined, so all processes take it together.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._cones.barriers import LogarithmicBarrier
from .._kernels.runtime.precision import DOUBLE, EXTENDED
from .._model.point import Point
from .._model.problem import Problem
from .._model.result import Status
from .._model.stage import Stage
from .._proofs import auxiliary, findings
from .._proofs.cleaning import Farkas, cleaned_farkas, cleaned_ray
from .._proofs.constraint_map import ConstraintMap
from .._proofs.evidence import farkas_evidence, ray_evidence
from .._proofs.units import Units, natural_units
from .._proofs.violations import violations
from .adaptive import AdaptiveStep
from .algorithm import Measures, Path
from .monitor import Inspection, Monitor, Progress
from .settings import Setup

# Suspect iterates that may fail as proofs before the auxiliary problems are asked, and the steps
# that each of those gets.
PROOF_PATIENCE, MOST_AUXILIARY_STEPS = 6, 100
# The error of a point that counts as feasible, whatever the user's tolerance.
FEASIBLE = 1e-8
# Before the gap has closed, its violations times its distance from the origin must be this small.
PLAINLY_FEASIBLE = 1e-12
# The ray problem is solved this far, and its iterates are tried from this error on.
FINEST_AUXILIARY, PROMISING = 1e-11, 1e-5
# A scenario is unlikely if its probability, as a share of the mean, is below this many times the
# tolerance, and below the second figure.
UNLIKELY, NEVER_UNLIKELY = 10.0, 1e-4


class Diagnosis:
    """What has been proved of a problem so far."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self._problem, self._progress = problem, progress
        self._farkas: Farkas | None = None
        self._ray: Array | None = None
        self._feasible: Array | None = None
        self._map: ConstraintMap | None = None
        self._sizes: Units | None = None
        self._suspicions = self._tries = 0
        self._angles, self._least_error = np.ones(2), np.inf
        self._movable: Array | float = 1.0
        self._asked: set[str] = set()
        self._precision = DOUBLE

    # Most solves need neither. Python 3.11's cached_property would hold one lock for all threads.
    @property
    def _system(self) -> ConstraintMap:
        self._map = self._map or ConstraintMap(self._problem, self._progress.seam)
        return self._map

    @property
    def _units(self) -> Units:
        self._sizes = self._sizes or natural_units(self._system)
        return self._sizes

    @property
    def status(self) -> Status | None:
        """A ray alone rules out an optimum, but proves neither status."""
        if self._farkas:
            return Status.infeasible
        if self._ray is None:
            return None
        if self._feasible is None:
            return self._progress.limit() or Status.numerical_error
        return Status.unbounded

    def inspect(self, path: Path, measures: Measures) -> Status | None:
        self._angles = np.minimum(self._angles, measures.angles)
        # A problem whose error keeps falling is only badly scaled.
        if measures.lenient_error < self._least_error / 2:
            self._least_error, self._suspicions = measures.lenient_error, 0
        if not measures.suspicion or self._suspicions >= PROOF_PATIENCE:
            return None
        self._suspicions += 1
        if measures.suspicion == Status.infeasible:
            self._try_farkas(path, self._system.sign)
        else:
            self._try_ray(path)
        if self._ray is not None or self._suspicions == PROOF_PATIENCE:
            self.investigate()
        return self.status

    def watch_anew(self) -> Inspection:
        """Another path's iterates may yet grow into a proof."""
        self._suspicions, self._least_error = 0, np.inf
        return self.inspect

    def investigate(self) -> None:
        """Solve the auxiliary problems that could still tell something."""
        self._settle_feasibility()
        if self._is_open("ray") and self._ray is None:
            self._seek_ray(auxiliary.ray_problem(self._system, self._units))

    def insist(self) -> None:
        """As a last resort, solve them again with twice the digits."""
        self.investigate()
        if self.status not in (Status.infeasible, Status.unbounded):
            self._asked, self._precision = set(), EXTENDED
            with suppress(InputError):  # They do not fit in memory.
                self.investigate()

    def examine_unlikely(self) -> None:
        """Look for a ray in scenarios so unlikely that their costs hide within the tolerance."""
        problem, seam = self._problem, self._progress.seam
        count = max(seam.sum(np.array([problem.scenarios], float))[0], 1)
        least = min(UNLIKELY * self._progress.settings.tol, NEVER_UNLIKELY) / count
        suspects = (problem.probabilities > 0) & (problem.probabilities < least)
        for stage, indices in problem._groups if suspects.any() else ():
            gain = stage.cost if problem.sense == "max" else -stage.cost
            is_open = (gain > 0) & np.isinf(stage.upper) | (gain < 0) & np.isinf(stage.lower)
            # A likely scenario would have the same rays.
            is_covered = _has_fixed_rays(stage) and (problem.probabilities[indices] >= least).any()
            suspects[indices] &= is_open.any(axis=-1) & (not is_covered)
        total = seam.sum(np.array([suspects.sum()], float))[0]
        if not total or not self._is_open("ray"):
            return
        self._movable = np.zeros(self._system.width)
        for part in self._system.groups:
            part.of_columns(self._movable)[suspects[part.indices]] = 1
        self._seek_ray(auxiliary.ray_problem(self._system, self._units, suspects / total))
        if self._ray is not None:
            self._settle_feasibility()

    def _settle_feasibility(self) -> None:
        if self._is_open("feasibility") and self._feasible is None:
            problem = auxiliary.feasibility_problem(self._system)
            self._solve(problem, "feasibility", self._inspect_growth, self._note_feasible)

    def _is_open(self, phase: str) -> bool:
        return not (self._farkas or phase in self._asked or self._progress.limit())

    def _seek_ray(self, rays: Problem) -> None:
        self._solve(rays, "ray", self._inspect_gain, partial(self._inspect_gain, best=True))

    def _solve(self, problem: Problem, phase: str, inspect: Inspection, end: Inspection) -> None:
        """`inspect` sees each iterate, and `end` the best one."""
        self._asked.add(phase)
        self._tries = 0
        tol = FEASIBLE if phase == "feasibility" else FINEST_AUXILIARY
        progress, barrier = self._progress, LogarithmicBarrier()
        monitor = Monitor(problem, progress, phase, inspect, MOST_AUXILIARY_STEPS)
        settings = replace(progress.settings, barrier=barrier, rule=AdaptiveStep(), tol=tol)
        monitor.follow(settings, Setup(self._precision))
        if monitor.path is not None and monitor.status != Status.time_limit:
            end(monitor.path, monitor.best)

    def _note_feasible(self, path: Path, best: Measures) -> None:
        # The gap counts too: far along a ray, any point has small relative residuals.
        if not self._farkas and best.lenient_error <= FEASIBLE:
            x = self._system.flatten(path.point(best=True))[0]
            if max(violations(self._system, x, units=self._units)) <= 10 * FEASIBLE:
                self._feasible = x

    def _inspect_growth(self, path: Path, measures: Measures) -> Status | None:
        if measures.residuals.primal <= PLAINLY_FEASIBLE and self._try_feasible(path):
            return Status.optimal
        if measures.suspicion == Status.infeasible and self._is_worth_a_try():
            self._try_farkas(path, 1.0)
        return Status.infeasible if self._farkas else None

    def _is_worth_a_try(self) -> bool:
        """Cleaning costs many steps, so after some failures it is tried ever more rarely."""
        self._tries += 1
        return self._tries <= PROOF_PATIENCE or self._tries.bit_count() == 1

    def _inspect_gain(self, path: Path, measures: Measures, best: bool = False) -> Status | None:
        is_clear = self._ray is None and _is_clear_of_zero(measures, -self._system.sign, best)
        if is_clear and (best or self._is_worth_a_try()):
            self._try_ray(path, best)
        return None if self._ray is None else Status.unbounded

    def _try_farkas(self, path: Path, sign: float) -> None:
        _, rows, bounds = self._system.flatten(path.point(best=False))
        found = cleaned_farkas(self._system, self._units, Farkas(sign * rows, sign * bounds))
        # Nearly parallel columns let a feasible point be huge, and such rows a dual one.
        if found and farkas_evidence(self._system, *found).survives(self._angles[1]):
            self._farkas = found

    def _try_feasible(self, path: Path) -> bool:
        """Without costs the duals may never converge, and a point near the origin needs none."""
        system = self._system
        x = system.flatten(path.point(best=False))[0]
        distance = 1 + system.largest(np.abs(x) / self._units.columns)
        if distance * max(violations(system, x, units=self._units)) <= PLAINLY_FEASIBLE:
            self._feasible = x
        return self._feasible is not None

    def _try_ray(self, path: Path, best: bool = False) -> None:
        guess = self._system.flatten(path.point(best))[0] * self._movable
        found = cleaned_ray(self._system, self._units, guess)
        if found is not None and ray_evidence(self._system, found).survives(self._angles[0]):
            self._ray = found

    def proof(self) -> findings.Proof | None:
        """Of `status`, if that is infeasible or unbounded, in as few scenarios as will do."""
        if self._farkas:
            rows, bounds = (self._system.sign * y for y in self._narrowest(self._farkas))
            point = self._system.point(np.zeros_like(bounds), rows, bounds)
            return findings.Proof(Status.infeasible, point)
        if self._ray is not None and self._feasible is not None:
            ray = findings.narrowed_ray(self._system, self._units, self._ray)
            return findings.Proof(Status.unbounded, self._without_duals(ray))
        return None

    def _without_duals(self, x: Array) -> Point:
        return self._system.point(x, np.zeros(self._system.height), np.zeros_like(x))

    def _narrowest(self, proof: Farkas) -> Farkas:
        """Where a proof stays spread widely, see if its heaviest scenarios are infeasible alone."""
        system, units, few = self._system, self._units, findings.FEW_SCENARIOS[-1]
        proof = findings.narrowed(system, units, proof)
        ranking = findings.carriers(system, units, proof)
        if len(ranking) <= few or self._progress.limit():
            return proof
        problem, *masks = auxiliary.only_scenarios(system, ranking[:few])
        inner = Diagnosis(problem, self._progress)
        inner._settle_feasibility()
        if inner._farkas:
            whole = Farkas(np.zeros(system.height), np.zeros(system.width))
            found = findings.narrowed(inner._system, inner._units, inner._farkas)
            for target, mask, values in zip(whole, masks, found, strict=True):
                target[mask > 0] = values
            if farkas_evidence(system, *whole).is_exact:
                return whole
        return proof

    def feasible_point(self) -> Point:
        """Where the ray starts."""
        assert self._feasible is not None
        return self._without_duals(self._feasible)

    def remark(self) -> str:
        """A sentence on what is known short of a proof, if anything is."""
        if self._ray is not None:
            return " There is no optimum: the problem is unbounded unless it is infeasible."
        if self._feasible is not None:
            return " The problem is feasible."
        if "feasibility" in self._asked and not self._progress.limit():
            return " No feasible point was found, nor a proof that there is none."
        return ""


def _has_fixed_rays(stage: Stage) -> bool:
    """Whether all its scenarios have the same recourse matrix, costs and infinite sides."""
    matrices = stage.quadratic, *(item._matrix for item in stage.constraints)
    sides = stage.lower, stage.upper, *(side for c in stage.constraints for side in c._sides[:2])
    tables = stage.cost, *map(np.isinf, sides)
    is_random = any(matrix and matrix.scenarios for matrix in matrices)
    return not is_random and all(t.ndim == 1 or (t == t[0]).all() for t in tables)


def _is_clear_of_zero(measures: Measures, sign: float, is_last_chance: bool) -> bool:
    """Whether the ray problem's optimum seems to have this sign."""
    least = min(sign * measures.objective, sign * measures.bound)
    is_near = is_last_chance or measures.lenient_error <= PROMISING
    return is_near and least > abs(measures.objective - measures.bound)
