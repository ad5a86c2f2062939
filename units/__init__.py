"""The unit library."""

from .feed import Feed
from .gravity_tank import GravityTank
from .mixer import Mixer
from .splitter import MixerSplitter, Splitter

__all__ = ["Feed", "GravityTank", "Mixer", "MixerSplitter", "Splitter"]
