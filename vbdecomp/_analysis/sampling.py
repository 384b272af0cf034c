"""Sample average approximation, with the bounds of Mak, Morton and Wood."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.mpi.teamwork import together
from .._base.seam import Seam
from .._formats.smps import load_smps, two_stages
from .._formats.smps.model import SmpsModel
from .._formats.text import PathLike
from .._model.groups import Group
from .._model.problem import Problem, refuse_expectations
from .._model.result import Result, Status
from .._model.trees.tree import require_two_stages
from .._solver.agreement import require_same
from .evaluation import evaluation_of
from .separately import batch_size
from .solving import Series, has_point, progress, quietly

Sampler = Callable[[int, np.random.Generator], Problem]

CONFIDENCE = 0.95
# The evaluation is at least this many independent samples; their means give its interval.
FEWEST_SAMPLES = 20
# Replications start from the optimum of one in so many scenarios, if they number between these.
PILOT_STRIDE, FEWEST_IN_PILOT, MOST_IN_PILOT = 10, 10, 200


@dataclass(frozen=True, repr=False)
class Interval:
    """A 95% confidence interval: `estimate` plus or minus `half_width`."""

    estimate: float
    half_width: float

    def __repr__(self) -> str:
        if not 0 < self.half_width < math.inf:
            return f"{self.estimate:.10g}"
        # Three digits of the half-width, and as many places of the estimate.
        places = max(0, 2 - math.floor(math.log10(self.half_width)))
        if places > 9:
            return f"{self.estimate:.10g} +/- {self.half_width:.3g}"
        return f"{self.estimate:.{places}f} +/- {self.half_width:.{places}f}"


UNKNOWN = Interval(math.nan, math.nan)


@dataclass(frozen=True, eq=False, repr=False)
class SaaResult:
    """The outcome of `saa`.

    Attributes
    ----------
    status, message
        `optimal` if every sample was solved and evaluated; else what went wrong.
    first_stage
        The mean of the replications' decisions.
    lower, upper
        Bounds on the true optimum. One is the expected result of `first_stage`: `upper` for a
        minimisation, and `lower` for a maximisation. The other is the mean of `objectives`.
    gap
        `upper` less `lower`: a bound on how far `first_stage` is from optimal.
    objectives
        The optimum of each replication.
    scenarios
        The size of each replication.
    """

    status: Status
    message: str
    first_stage: Array
    lower: Interval
    upper: Interval
    gap: Interval
    objectives: Array
    scenarios: int

    def __repr__(self) -> str:
        return f"SaaResult({self.status}, lower={self.lower}, upper={self.upper}, gap={self.gap})"


def saa(
    sampler: Sampler,
    *,
    scenarios: int,
    replications: int,
    evaluation: int,
    seed: int = 0,
    comm: Any = None,
    **options: Any,
) -> SaaResult:
    """Decide from samples, and bound the true optimum with 95% confidence.

    Parameters
    ----------
    sampler
        ``sampler(n, rng)`` returns a `Problem` of n scenarios, drawn with the NumPy generator
        `rng`. They may depend on each other, as in a Latin hypercube, if each call is unbiased.
    scenarios, replications
        The size of a sample to solve, and how many of them; at least two.
    evaluation
        How many fresh scenarios the decision is evaluated on; at least two. They are drawn
        a part at a time, so memory does not grow with their number.
    seed
        The same seed gives the same result.
    comm
        An mpi4py communicator, whose ranks all make this call. They take whole samples in turn,
        and each gets the result that one process would.
    **options
        As for `solve`. Limits apply to each of the solves that this makes.
    """
    with together(comm) as seam, quietly(seam.rank > 0):
        scenarios = _checked_count(scenarios, "scenarios", 1)
        replications = _checked_count(replications, "replications", 2)
        evaluation = _checked_count(evaluation, "evaluation", 2)
        seed = _checked_count(seed, "seed", 0)
        study = _Study(sampler, seed, Series(options, seam), seam)
        counts = {"scenarios": scenarios, "replications": replications, "evaluation": evaluation}
        require_same(seam, {**counts, "seed": seed})
        objectives, decisions = study.replicate(scenarios, replications)
        # By convexity, the mean decision is feasible and no worse than the replications' mean.
        decision, optimistic, achieved = decisions.mean(axis=0), _interval(objectives), UNKNOWN
        if np.isfinite(objectives).all():
            achieved = _interval(study.evaluate(decision, evaluation))
    lower, upper = (optimistic, achieved) if study.shape.sense == "min" else (achieved, optimistic)
    # The two errors are uncorrelated, as the evaluation is unbiased whatever the decision.
    gap = Interval(upper.estimate - lower.estimate, math.hypot(lower.half_width, upper.half_width))
    return SaaResult(
        study.status, study.message, decision, lower, upper, gap, objectives, scenarios
    )


class _Shape(NamedTuple):
    """Of a sample: its sense, its first stage's size, and how many scenarios to hold at once."""

    sense: str
    size: int
    largest_sample: int


class _Outcome(NamedTuple):
    """Of one sample. The study stops at the first whose `objective` is not finite."""

    status: Status
    message: str
    objective: float
    decision: Array


class _Study:
    """Every sample has a generator of its own, so the samples can be worked on in any order."""

    def __init__(self, sampler: Sampler, seed: int, solver: Series, seam: Seam) -> None:
        if not callable(sampler):
            raise InputError(
                f"sampler: expected a function of (n, rng), got {type(sampler).__name__}; "
                "smps_sampler makes one from SMPS files"
            )
        self._sampler, self._seed, self._solver, self._seam = sampler, seed, solver, seam
        self.status, self.message = Status.optimal, "Every sample is solved."
        self.shape = _Shape("", 0, 1)

    def _sample(self, count: int, *key: int) -> Problem:
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))
        problem = self._sampler(count, rng)
        require_two_stages(problem, "saa", "sampler's result")
        refuse_expectations(problem, "saa", "sampler's result")
        if not problem.scenarios:
            raise InputError("sampler's result: expected a second stage")
        largest = min(batch_size(stage) for stage, _ in problem._groups)
        self._require_shape(_Shape(problem.sense, problem.first.size, largest))
        return problem

    def _require_shape(self, shape: _Shape) -> None:
        known = self.shape = self.shape if self.shape.sense else shape
        if shape.sense and (shape.sense, shape.size) != (known.sense, known.size):
            raise InputError(
                f"sampler's result: expected the same first stage and sense each time, but got "
                f"{known.size} variables to {known.sense}, then {shape.size} to {shape.sense}"
            )

    def _outcomes(
        self, count: int, work: Callable[[int], _Outcome], label: str, subject: str
    ) -> Iterator[_Outcome]:
        """In order, up to the first that is not finite. Each round gives every rank one sample."""
        seam = self._seam
        for start in progress(range(0, count, seam.size), label):
            own = work(start + seam.rank) if start + seam.rank < count else None
            found = seam.gather((own, self.shape))
            self.shape = found[0][1]
            for index, (outcome, shape) in enumerate(found, start):
                if outcome is None:
                    return
                self._require_shape(shape)
                if outcome.status != Status.optimal:
                    self.status, text = outcome.status, outcome.message
                    self.message = f"{subject} {index}: {text[0].lower()}{text[1:]}"
                yield outcome
                if not math.isfinite(outcome.objective):
                    return

    def _pilot(self, sample: Problem) -> Result | None:
        """The optimum of part of a sample. All start from it, so their order does not matter."""
        if sample.scenarios < PILOT_STRIDE * FEWEST_IN_PILOT or len(sample._groups) > 1:
            return None
        part = slice(0, min(sample.scenarios // PILOT_STRIDE, MOST_IN_PILOT))
        stage, chances = sample._groups[0].stage._take(part), sample.probabilities[part]
        if not chances.any():
            return None
        group = Group(stage, np.arange(len(chances)))
        result = self._solver(sample._with_groups([group], chances / chances.sum()), once=True)
        return result if result.status == Status.optimal else None

    def replicate(self, scenarios: int, replications: int) -> tuple[Array, Array]:
        """Each sample's optimum and decision; NaN from the first that has none."""
        drawn = [self._sample(scenarios, 0, 0)] if self._seam.rank == 0 else []
        pilot = self._seam.gather(self._pilot(drawn[0]) if drawn else None)[0]

        def solved(index: int) -> _Outcome:
            result = self._solver(
                drawn.pop() if drawn else self._sample(scenarios, 0, index), pilot
            )
            objective = result.objective if has_point(result) else math.nan
            return _Outcome(result.status, result.message, objective, result.first_stage)

        outcomes = list(self._outcomes(replications, solved, "Replications", "Replication"))
        objectives = np.full(replications, np.nan)
        objectives[: len(outcomes)] = [outcome.objective for outcome in outcomes]
        if np.isnan(objectives).any():
            return objectives, np.full((1, self.shape.size), np.nan)
        return objectives, np.array([outcome.decision for outcome in outcomes])

    def evaluate(self, decision: Array, total: int) -> Array:
        """The decision's mean result in each sample, up to the first that is not finite."""
        samples = min(total, max(FEWEST_SAMPLES, -(-total // self.shape.largest_sample)))

        def evaluated(index: int) -> _Outcome:
            count = total * (index + 1) // samples - total * index // samples
            found = evaluation_of(self._sample(count, 1, index), decision, self._solver, Seam())
            return _Outcome(found.status, found.message, found.objective, decision)

        outcomes = self._outcomes(samples, evaluated, "Evaluation", "Evaluation sample")
        return np.array([outcome.objective for outcome in outcomes])


def _interval(values: Array) -> Interval:
    """Student's interval for the mean of independent values."""
    from scipy.special import stdtrit  # slow to import

    if not np.isfinite(values).all():
        # One infeasible scenario that can occur makes the expectation infinite for certain.
        return UNKNOWN if np.isnan(values).any() else Interval(float(values.sum()), 0.0)
    error = values.std(ddof=1) / math.sqrt(len(values))
    quantile = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)
    return Interval(float(values.mean()), float(quantile * error))


def _checked_count(value: Any, name: str, least: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{name}: expected a whole number of at least {least}, got {value!r}")


def smps_sampler(
    path: PathLike | Sequence[PathLike], *, relax: bool = False, latin_hypercube: bool = False
) -> Sampler:
    """A sampler for `saa`, from SMPS files that are read once.

    Parameters
    ----------
    path, relax
        As for `read_smps`.
    latin_hypercube
        Stratify each independent source of randomness. Intervals are often much narrower.
    """
    return sampler_of(two_stages(load_smps(path, relax=relax, stacklevel=3)), latin_hypercube)


def sampler_of(model: SmpsModel, latin_hypercube: bool) -> Sampler:
    sources = len(model.factors)

    def sampler(n: int, rng: np.random.Generator) -> Problem:
        n = _checked_count(n, "n", 1)
        model._require_room(n, n)
        if latin_hypercube and sources:
            from scipy.stats import qmc  # slow to import

            return model.from_uniforms(qmc.LatinHypercube(sources, seed=rng).random(n))
        return model.from_uniforms(rng.random((n, sources)))

    return sampler
