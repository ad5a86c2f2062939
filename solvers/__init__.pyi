from .branch import Branch, continuation
from .dae import DAESystemFactory
from .dynamic.inputs import Ramp
from .embedding.callables import as_callable
from .embedding.equations import as_equations
from .embedding.function import as_function
from .estimation.fit import Fit
from .estimation.regression import estimate
from .linearisation import StateSpace, linearize
from .nla import NLASystemFactory, solve
from .optimisation.dynamic import optimize_inputs
from .optimisation.steady import Optimum, optimize
from .result import Result
from .sensitivities import Sensitivity, sensitivity
from .simulation import simulate
from .trajectory import Trajectory

__all__ = [
    "Branch",
    "DAESystemFactory",
    "Fit",
    "NLASystemFactory",
    "Optimum",
    "Ramp",
    "Result",
    "Sensitivity",
    "StateSpace",
    "Trajectory",
    "as_callable",
    "as_equations",
    "as_function",
    "continuation",
    "estimate",
    "linearize",
    "optimize",
    "optimize_inputs",
    "sensitivity",
    "simulate",
    "solve",
]
