"""Stochastic semidefinite and linear programs by volumetric barrier decomposition."""

# First, so that an unsupported Numba is named before anything trips over it.
from ._kernels.runtime import support as _support  # noqa: F401

# isort: split
from ._analysis.evaluation import Evaluation, evaluate
from ._analysis.information import ValueOfInformation, value_of_information
from ._analysis.plots import plot_convergence, plot_costs, plot_frontier, plot_saa
from ._analysis.risk import with_cvar, with_entropic_risk
from ._analysis.sampling import Interval, SaaResult, saa, smps_sampler
from ._base.errors import InputError
from ._cones.barriers import (
    Barrier,
    Derivatives,
    HybridBarrier,
    LogarithmicBarrier,
    VolumetricBarrier,
)
from ._formats.cbf import read_cbf
from ._formats.mps import read_mps
from ._formats.sdpa import read_sdpa
from ._formats.smps import read_smps
from ._formats.solution_file import write_solution
from ._interop.cvxpy import cvxpy_solver
from ._interop.linopy import solve_linopy, solve_pypsa
from ._interop.pyomo import from_pyomo, pyomo_solver
from ._model.constraints import LMI, SOC, Linear
from ._model.forms import PrimalProblem, ssdp, ssdp_dual, ssdp_primal
from ._model.nonsymmetric import Exponential, Power
from ._model.problem import Problem
from ._model.result import (
    Certificate,
    Duals,
    Iteration,
    Residuals,
    Result,
    Status,
    Structure,
    Timings,
)
from ._model.stage import Stage
from ._model.trees.tree import Tree
from ._proofs.check import Check, check
from ._solver.paper.eta import eta
from ._solver.paper.parameters import Iterate
from ._solver.paper.rules import LongStep, PrimalStep, ShortStep
from ._solver.settings import StepRule
from ._solver.solve import Solver, solve

__version__ = "0.1.0"

__all__ = [
    "LMI",
    "SOC",
    "Barrier",
    "Certificate",
    "Check",
    "Derivatives",
    "Duals",
    "Evaluation",
    "Exponential",
    "HybridBarrier",
    "InputError",
    "Interval",
    "Iterate",
    "Iteration",
    "Linear",
    "LogarithmicBarrier",
    "LongStep",
    "Power",
    "PrimalProblem",
    "PrimalStep",
    "Problem",
    "Residuals",
    "Result",
    "SaaResult",
    "ShortStep",
    "Solver",
    "Stage",
    "Status",
    "StepRule",
    "Structure",
    "Timings",
    "Tree",
    "ValueOfInformation",
    "VolumetricBarrier",
    "check",
    "cvxpy_solver",
    "eta",
    "evaluate",
    "from_pyomo",
    "plot_convergence",
    "plot_costs",
    "plot_frontier",
    "plot_saa",
    "pyomo_solver",
    "read_cbf",
    "read_mps",
    "read_sdpa",
    "read_smps",
    "saa",
    "smps_sampler",
    "solve",
    "solve_linopy",
    "solve_pypsa",
    "ssdp",
    "ssdp_dual",
    "ssdp_primal",
    "value_of_information",
    "with_cvar",
    "with_entropic_risk",
    "write_solution",
]
