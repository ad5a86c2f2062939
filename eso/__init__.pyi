from .analysis import Report, analyse
from .component import Component, SimulationContext
from .declarations import PER_COMPOUND, Parameter, Switch, Variable
from .equations import Eq
from .errors import (
    ChatteringError,
    EsoError,
    EsoWarning,
    IllPosedError,
    InvalidInputError,
    SolverError,
)
from .flowsheet import Flowsheet
from .life_cycle import LifeCycleError
from .model import Model
from .ports import EnergyPort, InformationPort, MaterialPort
from .protocol import ESO
from .settings import BooleanParameter, IntegerParameter, OptionParameter
from .symbolic import from_sympy, to_sympy
from .tracing import der

__all__ = [
    "BooleanParameter",
    "ChatteringError",
    "Component",
    "ESO",
    "EnergyPort",
    "Eq",
    "EsoError",
    "EsoWarning",
    "Flowsheet",
    "IllPosedError",
    "InformationPort",
    "IntegerParameter",
    "InvalidInputError",
    "LifeCycleError",
    "MaterialPort",
    "Model",
    "OptionParameter",
    "PER_COMPOUND",
    "Parameter",
    "Report",
    "SimulationContext",
    "SolverError",
    "Switch",
    "Variable",
    "analyse",
    "der",
    "from_sympy",
    "to_sympy",
]
