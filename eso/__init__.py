"""Models, ports, flowsheets, the Equation Set Object and structural analysis."""

from .analysis import Report, analyse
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
from .model import Model
from .ports import EnergyPort, InformationPort, MaterialPort
from .protocol import ESO
from .symbolic import from_sympy, to_sympy
from .tracing import der

__all__ = [
    "ESO",
    "PER_COMPOUND",
    "ChatteringError",
    "EnergyPort",
    "Eq",
    "EsoError",
    "EsoWarning",
    "Flowsheet",
    "IllPosedError",
    "InformationPort",
    "InvalidInputError",
    "MaterialPort",
    "Model",
    "Parameter",
    "Report",
    "SolverError",
    "Switch",
    "Variable",
    "analyse",
    "der",
    "from_sympy",
    "to_sympy",
]
