"""Choose the implementation of `ScenarioBlock` for a structure."""

from .._form.conic import ConicForm
from .._kernels.runtime.precision import SCALAR
from .block import Arithmetic, FirstStageBlock, ScenarioBlock
from .lanes.scattered import ScatteredScenarios
from .lanes.stages import LaneFirstStage, LaneScenarios, OuterProductScenarios
from .structure import Structure


def scenario_block(form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> ScenarioBlock:
    kind = OuterProductScenarios if structure.has_outer_products else LaneScenarios
    kind = ScatteredScenarios if structure.slots else kind
    return kind(form, structure, _fitted(arithmetic, structure))


def first_block(form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> FirstStageBlock:
    return LaneFirstStage(form, structure, _fitted(arithmetic, structure))


def _fitted(arithmetic: Arithmetic, structure: Structure) -> Arithmetic:
    """A large scenario has a tile to itself. Shared coefficients then look like random ones."""
    return (
        arithmetic._replace(precision=SCALAR, has_random_matrix=True)
        if structure.is_large
        else arithmetic
    )
