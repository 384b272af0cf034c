"""Choose the implementation of `ScenarioBlock` for a structure."""

from .._form.conic import ConicForm
from .block import Arithmetic, FirstStageBlock, ScenarioBlock
from .lanes.stages import LaneFirstStage, LaneScenarios
from .structure import Structure


def scenario_block(form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> ScenarioBlock:
    return LaneScenarios(form, structure, arithmetic)


def first_block(form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> FirstStageBlock:
    return LaneFirstStage(form, structure, arithmetic)
