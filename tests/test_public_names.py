"""Programs are written against these names. Add to the lists; never take from them."""

import importlib

import pytest

RELEASED = {
    "eso": """
        BooleanParameter ChatteringError Component ESO EnergyPort Eq EsoError EsoWarning
        Flowsheet IllPosedError InformationPort IntegerParameter InvalidInputError
        LifeCycleError MaterialPort Model OptionParameter PER_COMPOUND Parameter Report
        SimulationContext SolverError Switch Variable analyse der from_sympy to_sympy
    """,
    "solvers": """
        Branch DAESystemFactory Fit NLASystemFactory Optimum Ramp Result Sensitivity StateSpace
        Trajectory as_callable as_equations as_function continuation estimate linearize optimize
        optimize_inputs sensitivity simulate solve
    """,
    "thermo": """
        Compound Correlation Equilibrium MaterialObject MaterialTemplate MissingDataError
        PropertyPackage State check_equilibrium fill_equilibrium
    """,
    "units": """
        AsSequential BlackBox CSTR CheckValve Column ComponentSplitter Compressor ControlValve
        ConversionReactor CurvePump CycleCloser DynamicColumn EquilibriumReactor Expander Feed
        Flash FlashDrum GasVessel GibbsReactor GravityTank HeatExchanger Heater JacketedCSTR
        Mixer MixerSplitter OnOffController PFR PID Pipe PowerLaw PressureSink PressureSource
        Pump Reaction ReliefValve Sensor SequentialUnit Splitter StirredMixerSplitter Tank Unit
        Valve calculate check_unit derivatives material
    """,
    "executive": """
        Manager PackageManager UnitManager grid load manager plugins read_table register samples
        save solver_factory sweep
    """,
}


@pytest.mark.parametrize("name", RELEASED)
def test_every_released_name_is_still_public(name):
    package, released = importlib.import_module(f"esoflow.{name}"), RELEASED[name].split()
    assert set(released) <= set(package.__all__)
    assert all(hasattr(package, member) for member in released)
