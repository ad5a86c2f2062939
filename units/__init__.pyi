from .column.column import Column
from .component_splitter import ComponentSplitter
from .compressor import Compressor, Expander
from .cycle import CycleCloser
from .dynamic.boundaries import PressureSink, PressureSource
from .dynamic.controllers import PID, OnOffController
from .dynamic.curve_pump import CurvePump
from .dynamic.drum import FlashDrum
from .dynamic.gas_vessel import GasVessel
from .dynamic.sensor import Sensor
from .dynamic.stirred import JacketedCSTR, StirredMixerSplitter
from .dynamic.tank import Tank
from .dynamic.tray_column import DynamicColumn
from .dynamic.valves import CheckValve, ControlValve, ReliefValve
from .equilibrium_reactor import EquilibriumReactor, GibbsReactor
from .feed import Feed
from .flash import Flash
from .gravity_tank import GravityTank
from .heat_exchanger import HeatExchanger
from .heater import Heater
from .interop.black_box import BlackBox
from .interop.calculation import calculate, derivatives
from .interop.sequential_unit import AsSequential, SequentialUnit
from .interop.streams import material
from .interop.testing import check_unit
from .kinetic_reactor import CSTR
from .mixer import Mixer
from .pipe import Pipe
from .plug_flow import PFR
from .power_law import PowerLaw
from .pump import Pump
from .reactions import Reaction
from .reactor import ConversionReactor
from .splitter import MixerSplitter, Splitter
from .unit import Unit
from .valve import Valve

__all__ = [
    "AsSequential",
    "BlackBox",
    "CSTR",
    "CheckValve",
    "Column",
    "ComponentSplitter",
    "Compressor",
    "ControlValve",
    "ConversionReactor",
    "CurvePump",
    "CycleCloser",
    "DynamicColumn",
    "EquilibriumReactor",
    "Expander",
    "Feed",
    "Flash",
    "FlashDrum",
    "GasVessel",
    "GibbsReactor",
    "GravityTank",
    "HeatExchanger",
    "Heater",
    "JacketedCSTR",
    "Mixer",
    "MixerSplitter",
    "OnOffController",
    "PFR",
    "PID",
    "Pipe",
    "PowerLaw",
    "PressureSink",
    "PressureSource",
    "Pump",
    "Reaction",
    "ReliefValve",
    "Sensor",
    "SequentialUnit",
    "Splitter",
    "StirredMixerSplitter",
    "Tank",
    "Unit",
    "Valve",
    "calculate",
    "check_unit",
    "derivatives",
    "material",
]
