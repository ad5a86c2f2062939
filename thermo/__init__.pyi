from .compound import Compound
from .correlations import Correlation
from .equilibrium import Equilibrium
from .equilibrium_hooks import check_equilibrium, fill_equilibrium
from .errors import MissingDataError
from .material import MaterialObject, MaterialTemplate
from .package import PropertyPackage
from .state import State

__all__ = [
    "Compound",
    "Correlation",
    "Equilibrium",
    "MaterialObject",
    "MaterialTemplate",
    "MissingDataError",
    "PropertyPackage",
    "State",
    "check_equilibrium",
    "fill_equilibrium",
]
