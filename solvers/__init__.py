"""Steady and dynamic solvers, and their results."""

from .dae import DAESystemFactory
from .dynamic.inputs import Ramp
from .nla import NLASystemFactory, solve
from .result import Result
from .simulation import simulate
from .trajectory import Trajectory

__all__ = [
    "DAESystemFactory",
    "NLASystemFactory",
    "Ramp",
    "Result",
    "Trajectory",
    "simulate",
    "solve",
]
