"""What the ranks of test_mpi.py do. One launch runs every case, and pickles the outcomes."""

import faulthandler
import os
import pickle
import signal
import sys
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import vbdecomp as vb
from tests.support import analysis_cases, coupled, fits, problems, traffic, unsolvable
from tests.support.changes import changed
from tests.support.draws import CURVED, draw
from tests.support.redundancy import with_redundancy
from vbdecomp._base.mpi.teamwork import together
from vbdecomp._kkt.system import NewtonSystem
from vbdecomp._solver import driver
from vbdecomp._solver import solve as entry

RANKS = 4
# Where each rank's scenarios end, as shares of them all: unequal, and with a rank that has none.
CUTS = {1: [1], 2: [0.3, 1], 3: [0, 0.6, 1], 4: [0.2, 0.5, 0.5, 1]}

PROBLEMS = {
    "slp": partial(problems.capacity_expansion, 30),
    "ssdp": partial(problems.dense_ssdp, 10, 3, 3, 3, 3),
    "network": partial(problems.network, 6, 4, 20),
    "two_scenarios": partial(problems.truss, 2),
    "slp_shapes": lambda: analysis_cases.Case("slp", "max").problem("shapes"),
    "ssdp_shapes": lambda: analysis_cases.Case("ssdp", "min").problem("shapes"),
    "curved_shapes": lambda: analysis_cases.Case("curved", "max").problem("shapes"),
    "expectations": partial(coupled.tied, 0, 9),
    "redundant": lambda: with_redundancy(problems.capacity_expansion(9), 0),
    "one_stage": partial(problems.max_cut, 6),
    "time_stamps": lambda: fits.a_reading_in_each_scenario(*fits.WITHIN_REACH["seconds"])[0],
    "infeasible": partial(unsolvable.one_bad_scenario, 9),
    "jointly_infeasible": unsolvable.jointly_infeasible,
    "infeasible_lmi": unsolvable.infeasible_lmi,
    "unbounded": unsolvable.one_unbounded_recourse,
    "tiny_slp": partial(problems.capacity_expansion, 3, 2, 1),
    "tiny_ssdp": partial(problems.dense_ssdp, 3, 2, 1, 2, 2),
}
OPTIONS = [
    *(
        (name, "barrier", kind)
        for name in ("slp", "ssdp")
        for kind in ("volumetric", "logarithmic")
    ),
    *((name, "step", "long") for name in ("tiny_slp", "tiny_ssdp")),
    *((name, "step", "primal") for name in ("slp", "ssdp")),
    ("tiny_slp", "step", vb.ShortStep(gamma=0.7)),
]
DRAWS = [*range(16), *range(CURVED + 80, CURVED + 84)]
DECISIONS = {"good": [0.7], "too_small": [0.2], "outside": [-1.0], "nearly_inside": [-1e-12]}
ALPHAS = (0, 0.5, 0.93)
SAA = {"scenarios": 20, "replications": 5, "evaluation": 60, "seed": 3}


def own_range(problem, rank, size):
    ends = [0, *(round(cut * problem.scenarios) for cut in CUTS[size])]
    return slice(ends[rank], ends[rank + 1])


def part(problem, comm):
    """A rank's problem as a user would write it, and its keywords."""
    own, second, names = own_range(problem, comm.rank, comm.size), problem.second, None
    weights, keywords = (
        problem.probabilities[own],
        {"sense": problem.sense, "offset": problem.offset},
    )
    keywords["expectations"] = [item._take(own) for item in problem.expectations]
    if not len(weights):
        return vb.Problem(problem.first, **keywords), {"comm": comm}
    second = second[own] if isinstance(second, tuple) else second._take(own)
    names, share = problem.scenario_names and problem.scenario_names[own], weights.sum()
    weights = weights / share if share else np.full(len(weights), 1 / len(weights))
    local = vb.Problem(problem.first, second, weights, scenario_names=names, **keywords)
    return local, {"comm": comm, "share": share}


def solved(problem, comm, **options):
    local, keywords = part(problem, comm)
    return vb.solve(local, **keywords, **options)


def solved_again(comm):
    """Before and after a small change of the costs."""
    problem = problems.capacity_expansion(40)
    local, keywords = part(problem, comm)
    solver = vb.Solver(local, **keywords)
    first = solver.solve()
    solver.update(part(changed(problem, "costs", 0.002), comm)[0])
    return first, solver.solve()


def limited_shortage():
    return analysis_cases.shortage(np.linspace(0, 1, 21), 0.4)


def evaluated(problem, decision, comm):
    local, keywords = part(problem, comm)
    found = vb.evaluate(local, decision, **keywords)
    return found, [found.cvar(alpha, comm=comm) for alpha in ALPHAS]


def limited_demand(n, rng):
    return analysis_cases.shortage(rng.random(n), 0.2)


def averse(demand):
    return vb.with_cvar(analysis_cases.shortage(demand), 0.8)


def reductions(comm):
    values = np.random.default_rng(comm.rank).standard_normal(5000) * 10.0 ** (4 * comm.rank - 6)
    odd = [[np.nan, -np.inf, -0.0, -2.0], [1, -np.inf, 0.0, -1.0], [-np.nan, -np.inf, -0.0, -3.0]]
    with together(comm) as seam:
        peaks = seam.max(np.array(odd[comm.rank % 3]))
        items = seam.gather("x" * comm.rank), seam.sum(np.zeros(0)).tolist()
        return values, seam.sum(values), seam.max(values), peaks, items


def threads_used(comm, **options):
    def run(problem, settings, *_):
        return SimpleNamespace(threads=settings.threads, certificate=None)

    with patch.object(entry, "run", run):
        return solved(PROBLEMS["slp"](), comm, **options).threads


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def throw(error, *_, **__):
    raise error


def ctrl_c(*_):
    os.kill(os.getpid(), signal.SIGINT)


def failures(comm):
    """Only rank 1 misbehaves."""
    odd, slp = comm.rank == 1, PROBLEMS["slp"]()
    first, demand = slp.first, analysis_cases.shortage([0.5, 1.0])

    def given(problem=slp, **options):
        return vb.solve(problem if odd else slp, comm=comm, **(options if odd else {}))

    def broken(owner, name, action=lambda *_, **__: throw(MemoryError())):
        with patch.object(owner, name, action if odd else getattr(owner, name)):
            return given()

    def with_first(cost=first.cost, constraints=first.constraints, quadratic=None):
        return given(
            vb.Problem(vb.Stage(cost, constraints, lower=0, quadratic=quadratic), slp.second)
        )

    def sampled(action):
        def sampler(n, rng):
            if odd:
                action()
            return analysis_cases.uniform_demand(n, rng)

        return vb.saa(sampler, **SAA, comm=comm)

    def ctrl_c_while_waiting():
        pids = comm.allgather(os.getpid())
        with together(comm) as seam:
            if comm.rank == 0:
                time.sleep(0.3)
                os.kill(pids[1], signal.SIGINT)
                time.sleep(0.1)
            for _ in range(3):
                seam.sum(np.ones(3))

    def out_of_step():
        with together(comm) as seam:
            seam.sum(np.ones(3 + odd))

    return {
        "not_a_problem": lambda: given("farmer"),
        "bad_option": lambda: given(tol=-1),
        "bad_everywhere": lambda: vb.solve(slp, comm=comm, tol=-1),
        "other_tol": lambda: given(tol=1e-3),
        "other_barrier": lambda: given(barrier="volumetric"),
        "other_gamma": lambda: vb.solve(slp, comm=comm, step=vb.LongStep(gamma=0.1 + odd / 4)),
        "other_cost": lambda: with_first(cost=np.nextafter(first.cost, 99)),
        "other_quadratic": lambda: with_first(quadratic=np.eye(first.size)),
        "other_rows": lambda: with_first(constraints=[vb.Linear(np.ones((2, 4)), lower=12)]),
        "other_size": lambda: given(demand),
        "other_sense": lambda: given(vb.Problem(first, slp.second, sense="max")),
        "one_share": lambda: given(share=0.5),
        "bad_share": lambda: given(share=np.nan),
        "bad_total": lambda: vb.solve(slp, comm=comm, share=0.5),
        "share_of_nothing": lambda: given(vb.Problem(first), share=0.5),
        "callback_raises": lambda: given(callback=partial(throw, KeyError("mine"))),
        "unpicklable": lambda: given(callback=partial(throw, Unpicklable(1, 2))),
        "exit": lambda: given(callback=lambda _: sys.exit("enough")),
        "memory_at_set_up": lambda: broken(NewtonSystem, "__init__"),
        "memory_in_a_step": lambda: broken(NewtonSystem, "correct"),
        "memory_at_the_end": lambda: broken(driver, "scenario_costs"),
        "ctrl_c_twice": lambda: broken(NewtonSystem, "predict", lambda _: (ctrl_c(), ctrl_c())),
        "ctrl_c_while_waiting": ctrl_c_while_waiting,
        "out_of_step": out_of_step,
        "other_decision": lambda: vb.evaluate(demand, [float(odd)], comm=comm),
        "cvar_alone": lambda: vb.evaluate(demand, [1.0], comm=comm).cvar(0.5),
        "other_seed": lambda: vb.saa(limited_demand, **SAA | {"seed": int(odd)}, comm=comm),
        "sampler_raises": lambda: sampled(partial(throw, OSError("no data"))),
        "ctrl_c_in_saa": lambda: sampled(ctrl_c),
        "callback_stops": lambda: given(callback=lambda record: record.iteration == 2),
        "ctrl_c": lambda: given(callback=ctrl_c),
        "time_limit": lambda: given(time_limit=0),
        "after_all_that": given,
    }


def cases(comm, mpi):
    for name, build in PROBLEMS.items():
        yield name, partial(solved, build(), comm)
    for name, decision in DECISIONS.items():
        yield name, partial(evaluated, limited_shortage(), decision, comm)
    yield "shapes_evaluated", partial(evaluated, PROBLEMS["ssdp_shapes"](), [0.3, -0.2], comm)
    yield "again", partial(solved_again, comm)
    yield "reductions", partial(reductions, comm)
    yield "threads", lambda: (threads_used(comm), threads_used(comm, threads=2))
    if comm.size in (2, 4):
        yield "saa", partial(vb.saa, analysis_cases.uniform_demand, **SAA, comm=comm)
        yield "saa_fails", partial(vb.saa, limited_demand, **SAA | {"scenarios": 2}, comm=comm)
    if comm.size == 2:
        for index, (name, option, value) in enumerate(OPTIONS):
            yield f"options{index}", partial(solved, PROBLEMS[name](), comm, **{option: value})
        for count in (16, 1600):
            local = traffic.own_part("capacity_expansion", count, comm)
            counter = traffic.counting(mpi, comm)
            yield f"traffic{count}", lambda a=local, b=counter: traffic.traffic(a, b)[1]
        demand = np.split(np.linspace(0, 1, 17), [7])[comm.rank]
        yield "default_share", partial(vb.solve, averse(demand), comm=comm)
    if comm.size == 3:
        for seed in DRAWS:
            yield f"draw{seed}", partial(solved, draw(seed).problem, comm)
        yield from failures(comm).items()


def main():
    from mpi4py import MPI

    world, outcomes = MPI.COMM_WORLD, {}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    for size in range(1, RANKS + 1):
        comm = world.Split(0 if world.rank < size else MPI.UNDEFINED)
        for name, case in cases(comm, MPI) if comm else ():
            # A case that hangs shows where, and ends the launch.
            faulthandler.dump_traceback_later(240, exit=True)
            try:
                outcomes[size, name] = case()
            except BaseException as error:
                words = " ".join([str(error), *getattr(error, "__notes__", [])])
                outcomes[size, name] = f"{type(error).__name__}: {words}"
            faulthandler.cancel_dump_traceback_later()
        waiting = world.Ibarrier()
        while not waiting.Test():
            time.sleep(0.01)
    (Path(sys.argv[1]) / str(world.rank)).write_bytes(pickle.dumps(outcomes))


if __name__ == "__main__":
    main()
