"""Run the solvers of one case in turn, and judge their answers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

from .cases import Case, Inputs, Known
from .isolation import Run, run_isolated
from .solvers import PEERS

# No cap is below this, so that small problems show every solver's real time.
SHORTEST_CAP = 2.0
# Solvers mean different things by a tolerance, so a peer that stops too early runs again with
# its tolerance times each of these. Only the run that is right is timed.
TIGHTER = (1e-2, 1e-4)


@dataclass
class Contest:
    name: str
    scenarios: int
    known: Known | None
    runs: list[Run] = field(default_factory=list)

    @property
    def reference(self) -> Known | None:
        """The known answer, or else the optimum that most solvers share, the earliest on a tie."""
        if self.known:
            return self.known
        claims = [Known("optimal", run.objective) for run in self.runs if run.status == "optimal"]
        return max(claims, key=self._support, default=None)

    def _support(self, claim: Known) -> int:
        return sum(_agrees(run, claim) for run in self.runs)

    def error(self, run: Run) -> float:
        return _error(run, self.reference) if self.reference else math.nan

    def is_right(self, run: Run) -> bool:
        return self.reference is not None and _agrees(run, self.reference)

    def claims_wrongly(self, run: Run) -> bool:
        return run.status == "optimal" and not self.is_right(run)

    @property
    def confirmed(self) -> bool:
        """Whether the reference rests on more than one solver's word."""
        return self.known is not None or sum(map(self.is_right, self.runs)) > 1

    @property
    def fastest_peer(self) -> Run | None:
        """The fastest with the right answer; with none, the shortest time that was not enough."""
        peers = [run for run in self.runs if run.solver in PEERS]
        right = [run for run in peers if self.is_right(run)]
        stopped = [run for run in peers if run.status == "time_limit"]
        return min(right or stopped, key=lambda run: run.seconds, default=None)

    @property
    def speedup(self) -> float:
        """Over `fastest_peer`; NaN unless our own answer is right."""
        peer, ours = self.fastest_peer, self.runs[0]
        return peer.seconds / ours.seconds if peer and self.is_right(ours) else math.nan

    @property
    def passed(self) -> bool:
        """Whether our first solver is right, and no peer's optimum stands against it alone."""
        disputed = any(map(self.claims_wrongly, self.runs))
        return self.is_right(self.runs[0]) and (self.confirmed or not disputed)


def _error(run: Run, known: Known) -> float:
    return abs(run.objective - known.objective) / max(1, abs(known.objective))


def _agrees(run: Run, known: Known) -> bool:
    if known.status != "optimal":
        return run.status == known.status
    return run.status in ("optimal", "inaccurate") and _error(run, known) <= known.rtol


def hold_contest(
    case: Case,
    peers: Sequence[str],
    tol: float,
    time_limit: float,
    cap: float,
    report: Callable[[Contest, Run], None],
    repeat: int | None = None,
) -> Contest:
    """A peer gets `time_limit`, or `cap` times the time of the fastest right peer before it.

    With `repeat`, our time is the best of that many, and a peer runs once.
    """
    assert case.build is not None
    inputs = case.build()
    if not isinstance(inputs, Inputs):
        problem = inputs
        inputs = Inputs(problem, lambda: problem, problem.scenarios)
    contest, theirs = Contest(case.name, inputs.scenarios, case.known), cache(inputs.theirs)
    for solver in case.solvers:
        if solver in PEERS and solver not in peers:
            continue
        limit, fastest = time_limit, contest.fastest_peer
        if fastest and contest.is_right(fastest):
            limit = min(limit, max(cap * fastest.seconds, SHORTEST_CAP))
        given, best_of = (theirs(), repeat and 1) if solver in PEERS else (inputs.ours, repeat)
        contest.runs.append(run_isolated(solver, given, tol, limit, best_of))
        report(contest, contest.runs[-1])
        if solver in PEERS and contest.claims_wrongly(contest.runs[-1]):
            for factor in TIGHTER:
                run = run_isolated(solver, given, tol * factor, limit, best_of)
                run = run._replace(note=run.note or f"at tol {tol * factor:g}")
                report(contest, run)
                if contest.is_right(run):
                    contest.runs[-1] = run
                if not contest.claims_wrongly(run):
                    break
    return contest
