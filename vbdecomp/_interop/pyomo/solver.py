"""The solver that Pyomo calls. Importing this registers it."""

import io
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stderr
from importlib.metadata import version
from typing import Any, TextIO

from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import (
    OptSolver,
    Solution,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from ..._base.errors import InputError
from ..._model.result import Result, Status
from ..program import WITHOUT_POINT, require_known, row_duals, solve_model
from .model import Reading, named_variables, read_model, require_model

NAME = "vbdecomp"
ENDINGS = {
    Status.optimal: (SolverStatus.ok, TerminationCondition.optimal),
    Status.inaccurate: (SolverStatus.warning, TerminationCondition.other),
    Status.infeasible: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.unbounded: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.iteration_limit: (SolverStatus.aborted, TerminationCondition.maxIterations),
    Status.time_limit: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.interrupted: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.numerical_error: (SolverStatus.error, TerminationCondition.solverFailure),
}
# Scripts pass these to any solver. They concern files, or what the model's suffixes say already.
WITHOUT_EFFECT = ("keepfiles", "report_timing", "suffixes", "symbolic_solver_labels")


@SolverFactory.register(NAME, doc="Two-stage stochastic programs, by decomposition")
class Decomposition(OptSolver):
    """What `pyomo_solver` returns. `result` is that of its last solve."""

    def __init__(self, first_stage: Any = None, **keywords: Any) -> None:
        super().__init__(type=NAME, **keywords)
        self._capabilities.linear = self._capabilities.quadratic_objective = True
        # An iterator would serve only one solve.
        is_spent = isinstance(first_stage, Iterator)
        self._first_stage = list(first_stage) if is_spent else first_stage
        self.result: Result | None = None

    def _get_version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version(NAME).split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        logfile: str | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = True,
        options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> SolverResults:
        started = time.perf_counter()
        require_model(model, "model")
        given = {**self.options, **(options or {})}
        given |= {name: value for name, value in keywords.items() if name not in WITHOUT_EFFECT}
        require_known(given)
        if timelimit is not None:
            given["time_limit"] = timelimit
        reading = read_model(model)
        if self._first_stage is not None:
            given.setdefault("decompose", _columns(model, self._first_stage, reading))
        with _logging(tee, logfile) as is_wanted:
            given["verbose"] = is_wanted or given.get("verbose", False)
            self.result = result = solve_model(
                model, reading.program, given | {"warm": bool(warmstart)}
            )
        results = _summary(model, reading, result)
        if result.status not in WITHOUT_POINT:
            _add_solution(results, model, reading, result)
            if load_solutions:
                model.solutions.load_from(results)
                results.solution.clear()
        results.solver.wallclock_time = time.perf_counter() - started
        return results


def _columns(model: Any, first_stage: Any, reading: Reading) -> list[int]:
    """Fixed and unused variables have no column."""
    named = named_variables(model, first_stage)
    for variable in named:
        if variable.model() is not model.model():
            raise InputError(f"first_stage: {variable.name!r} is a variable of another model")
    ids = set(map(id, named))
    return [at for at, variable in enumerate(reading.variables) if id(variable) in ids]


class _Copies(io.TextIOBase):
    def __init__(self, streams: list[TextIO]) -> None:
        self._streams = streams

    def write(self, text: str) -> int:
        for stream in self._streams:
            print(text, end="", file=stream, flush=True)
        return len(text)


@contextmanager
def _logging(tee: bool, logfile: str | None) -> Iterator[bool]:
    """Send the log where Pyomo's solvers do, and say whether anyone asked for it."""
    with ExitStack() as stack:
        streams = [sys.stdout] if tee else []
        if logfile is not None:
            streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
        if streams:
            stack.enter_context(redirect_stderr(_Copies(streams)))
        yield bool(streams)


def _summary(model: Any, reading: Reading, result: Result) -> SolverResults:
    results, program = SolverResults(), reading.program
    solver, problem = results.solver, results.problem
    solver.name, solver.message, solver.time = NAME, result.message, result.timings.total
    solver.termination_message = result.message
    solver.status, solver.termination_condition = ENDINGS[result.status]
    problem.name = model.name
    problem.number_of_constraints, problem.number_of_variables = program.matrix.shape
    problem.number_of_nonzeros = program.matrix.nnz
    if reading.objective is not None:
        problem.sense = reading.objective.sense
    # Short of an optimum the points are not feasible, so their values bound nothing.
    if result.status == Status.optimal:
        problem.lower_bound, problem.upper_bound = sorted((result.bound, result.objective))
    return results


def _add_solution(results: SolverResults, model: Any, reading: Reading, result: Result) -> None:
    """In the form that ``model.solutions.load_from`` takes, now or later."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = {
        Status.optimal: SolutionStatus.optimal,
        Status.inaccurate: SolutionStatus.other,
    }.get(result.status, SolutionStatus.stoppedByLimit)

    def add(table: Any, letter: str, components: list[Any], entries: list[dict[str, Any]]) -> None:
        labels = [f"{letter}{at}" for at in range(len(components))]
        symbols.addSymbols(zip(components, labels, strict=True))
        table.update(zip(labels, entries, strict=True))

    suffixes = dict(active_import_suffix_generator(model))
    values = [{"Value": value} for value in result.first_stage.tolist()]
    if "rc" in suffixes:
        for entry, cost in zip(values, result.first_duals.bounds.tolist(), strict=True):
            entry["Rc"] = cost
    add(solution.variable, "x", reading.variables, values)
    if "dual" in suffixes:
        duals = row_duals(result, reading.program).tolist()
        add(solution.constraint, "c", reading.constraints, [{"Dual": dual} for dual in duals])
    if reading.objective is not None:
        add(solution.objective, "o", [reading.objective], [{"Value": result.objective}])
    results.solution.insert(solution)
    results._smap = symbols
