"""Heater, flash, valve, machines, pipe and component splitter, against closed forms."""

from itertools import combinations
from math import log, pi

import numpy as np
import pytest
from chemicals.iapws import iapws95_MW, iapws95_properties
from fluids.friction import Colebrook
from pytest import approx
from scipy.optimize import brentq
from unit_rigs import R, aromatics, line, package, perfect_gases

from esoflow.eso import EsoWarning, InvalidInputError, SolverError
from esoflow.solvers import simulate, solve
from esoflow.units import (
    ComponentSplitter,
    Compressor,
    Expander,
    Feed,
    Flash,
    Heater,
    Pipe,
    Pump,
    Valve,
)

GAS = {"flow": 2.0, "z": {"A": 1}, "T": 300, "P": 4e5}
LIQUID = {"z": [0.5, 0.5], "T": 360, "P": 2e5}
WATER = {"z": [1], "T": 293.15, "P": 5e5}
CP = 3.5 * R


def test_heater_by_temperature_duty_and_outlet_pressure():
    by_T = solve(line(perfect_gases(), GAS, unit=Heater(T=400, dP="0.5 bar")))
    assert [by_T["unit.duty"], by_T["unit.P"]] == approx([2 * CP * 100, 3.5e5])
    by_duty = solve(line(perfect_gases(), GAS, unit=Heater(duty=2 * CP * 100, P=3.5e5)))
    assert [by_duty["unit.T"], by_duty["unit.dP"]] == approx([400, 5e4])


def test_a_negative_drop_is_accepted_with_a_warning():
    with pytest.warns(EsoWarning, match="positive dP is a drop"):
        assert solve(line(perfect_gases(), GAS, unit=Heater(T=400, dP=-1e4)))["unit.P"] == 4.1e5


def test_duty_with_no_flow_is_explained():
    for duty in (1e3, -1e3):
        with pytest.raises(SolverError, match=r"Nothing flows|too little flows"):
            solve(line(perfect_gases(), GAS | {"flow": 0}, unit=Heater(duty=duty)))


def test_negative_flow_is_refused():
    fs = line(perfect_gases(), GAS, unit=Heater(T=400, duty=-1e3))
    fs.free("feed.flow")
    with pytest.raises(SolverError, match="flow"):
        solve(fs)
    alone = Heater(package=perfect_gases(), T=400)
    for name, value in {"flow": -1, "z": [1, 0, 0, 0], "T": 300, "P": 1e5, "h": 0}.items():
        alone.fix(f"inlet.{name}", value)
    with pytest.raises(SolverError, match="is negative"):
        solve(alone)


def test_heat_passes_from_one_unit_to_another():
    fs = line(perfect_gases(), GAS, heater=Heater())
    fs.add("hot", Feed(flow=1, z={"A": 1}, T=600, P=1e5))
    fs.add("cooler", Heater(T=500))
    fs.connect("hot.outlet", "cooler.inlet")
    fs.connect("cooler.heat_out", "heater.heat_in")
    assert solve(fs)["heater.T"] == approx(350)


def test_an_expander_drives_a_compressor():
    fs = line(perfect_gases(), GAS, compressor=Compressor())
    fs.add("hot", Feed(flow=2, z={"A": 1}, T=600, P=4e5))
    fs.add("turbine", Expander(P=1e5))
    fs.connect("hot.outlet", "turbine.inlet")
    fs.connect("turbine.work_out", "compressor.work_in")
    T = 300 + 600 * (1 - 0.25 ** (1 / 3.5))
    assert solve(fs)["compressor.P"] == approx(4e5 * (T / 300) ** 3.5)


def test_flash_follows_raoult():
    result = solve(line(aromatics(), LIQUID, unit=Flash(T=368, P=101325)))
    light, heavy = (c.vapor_pressure(368) / 101325 for c in aromatics().compounds)
    x = (1 - heavy) / (light - heavy)
    assert result["unit.liquid.z"] == approx([x, 1 - x])
    assert result["unit.vapor.flow"] == approx((0.5 - x) / (light * x - x))


@pytest.mark.parametrize("model", ["ideal", "PR"])
def test_flash_takes_any_two_specifications(model):
    known = solve(line(aromatics(model), LIQUID, unit=Flash(T=368, P=101325)))
    names = "T", "P", "duty", "vapor_fraction"
    for two in [*combinations(names, 2), ("dP", "vapor.flow"), ("P", "liquid.z[benzene]")]:
        flash = Flash(**{name: known[f"unit.{name}"] for name in two})
        result = solve(line(aromatics(model), LIQUID, unit=flash))
        assert [result[f"unit.{n}"] for n in names] == approx([known[f"unit.{n}"] for n in names])


def test_valve_flashes_water_as_the_steam_tables_say():
    fs = line(package("water"), {"z": [1], "vapor_fraction": 0, "P": 5e5}, unit=Valve(P=1e5))
    assert solve(fs)["unit.vapor_fraction"] == approx((640.1 - 417.5) / 2257.4, rel=0.01)


@pytest.mark.parametrize(
    ("unit", "feed", "reason"),
    [
        (Valve(P=3e5), LIQUID, "a valve cannot raise"),
        (Pump(P=1e5), LIQUID, "wrong way"),
        (Compressor(P=1e5), LIQUID | {"T": 450}, "wrong way"),
        (Expander(P=3e5), LIQUID | {"T": 450}, "wrong way"),
        (Pump(P=5e5), LIQUID | {"T": 450}, "a pump takes liquid"),
        (Pipe(length=1e3, diameter=0.002), LIQUID, "Widen"),
        (Pipe(length=0.5, P=2e4), LIQUID | {"T": 450}, "choked"),
    ],
)
def test_the_impossible_is_refused(unit, feed, reason):
    with pytest.raises(SolverError, match=reason):
        solve(line(aromatics(), feed, unit=unit))


def test_a_dynamic_run_warns_where_a_steady_state_is_refused():
    fs = line(aromatics(), LIQUID, unit=Valve(P=1.5e5))
    run = simulate(fs, [0, 1, 2], inputs={"feed.P": [(0, 2e5), (0.5, 1.2e5)]})
    assert any("a valve cannot raise" in text for text in run.warnings)


@pytest.mark.parametrize(
    ("unit", "vapor", "reason"),
    [(Pump, 0.01, "takes liquid"), (Compressor, 0.9, "10 mol % liquid")],
)
def test_a_little_of_the_wrong_phase_is_reported(unit, vapor, reason):
    feed = {"z": [0.5, 0.5], "vapor_fraction": vapor, "P": 1e5}
    with pytest.warns(EsoWarning, match=reason):
        solve(line(aromatics(), feed, unit=unit(P=3e5)))


def test_pump_does_volume_times_pressure():
    density, _, _, _, _, cp, *_ = iapws95_properties(293.15, 5e5)
    feed = WATER | {"flow": density / iapws95_MW}  # a litre a second
    result = solve(line(package("water"), feed, unit=Pump(dP="10 bar", efficiency=0.5)))
    assert result["unit.work"] == approx(2000, rel=3e-3)
    assert result["unit.T"] - 293.15 == approx(1000 / (1e-3 * density * cp), rel=0.01)
    back = solve(line(package("water"), feed, unit=Pump(work=result["unit.work"], efficiency=0.5)))
    assert back["unit.P"] == approx(15e5)


@pytest.mark.parametrize(("kind", "ratio", "share"), [(Compressor, 3, 1.25), (Expander, 0.25, 0.8)])
def test_machines_on_a_perfect_gas_by_any_two_specifications(kind, ratio, share):
    T = 300 * (1 + share * (ratio ** (1 / 3.5) - 1))
    exact = {"P": 4e5 * ratio, "efficiency": 0.8, "T": T, "work": 2 * CP * (T - 300)}
    exact |= {"pressure_ratio": ratio, "dP": 4e5 * abs(ratio - 1), "work_out": -exact["work"]}
    pairs = [(name, "efficiency") for name in exact if name != "efficiency"]
    for two in [*pairs, ("P", "T"), ("P", "work")]:
        unit = kind(**{name: exact[name] for name in two})
        if "efficiency" not in two:
            unit.free("efficiency")
        result = solve(line(perfect_gases(), GAS, unit=unit))
        assert {name: result[f"unit.{name}"] for name in exact} == approx(exact)


def test_expander_takes_wet_steam_at_constant_entropy():
    water = package("water", model="PR")
    result = solve(line(water, {"z": [1], "vapor_fraction": 0.95, "P": 1e6}, unit=Expander(P=1e4)))
    assert result["unit.vapor_fraction"] == approx((6.363 - 0.649) / 7.500, rel=0.02)  # tables


@pytest.mark.parametrize("flow", [0.1, 100.0])
def test_pipe_follows_poiseuille_and_colebrook(flow):
    water = package("water")
    pipe = Pipe(length=50, diameter=0.03, elevation=3, fittings=2)
    result = solve(line(water, WATER | {"flow": flow}, unit=pipe))
    rho, mu = (f(293.15, 5e5, [1], "liquid") for f in (water.mass_density, water.viscosity))
    speed = flow * water.molar_masses[0] / (rho * pi * 0.03**2 / 4)
    reynolds = rho * speed * 0.03 / mu
    friction = 64 / reynolds if reynolds < 2000 else Colebrook(reynolds, 4.5e-5 / 0.03)
    lost = (friction * 50 / 0.03 + 2) * rho * speed**2 / 2
    assert result["unit.dP"] - rho * 9.80665 * 3 == approx(lost, rel=1e-3)
    for freed in ("feed.flow", "unit.diameter", "unit.length"):
        pipe = Pipe(length=50, diameter=0.03, elevation=3, fittings=2, P=result["unit.P"])
        fs = line(water, WATER | {"flow": flow}, unit=pipe)
        fs.fix(freed, 0.3 * fs[freed])
        fs.free(freed)
        assert solve(fs)[freed] == approx(result[freed], rel=1e-5)


def test_pipe_follows_the_isothermal_gas_equation():
    result = solve(line(perfect_gases(), GAS, unit=Pipe(length=100, diameter=0.025, roughness=0)))
    flux = 2 * 0.03 / (pi * 0.025**2 / 4)
    resistance = Colebrook(flux * 0.025 / 2e-5, 0) * 100 / 0.025

    def excess(P):
        return 4e5**2 - P**2 - flux**2 * R * 300 / 0.03 * (resistance + 2 * log(4e5 / P))

    assert result["unit.P"] == approx(brentq(excess, 1e5, 4e5), rel=1e-8)


def test_component_splitter_divides_each_compound():
    splitter = ComponentSplitter(split={"A": 0.9, "B": 0.2}, T1=350, P2=1e5)
    result = solve(line(perfect_gases(), GAS | {"z": [0.5, 0.3, 0.2, 0]}, unit=splitter))
    assert result["unit.outlet1.flow"] * result["unit.outlet1.z"] == approx([0.9, 0.12, 0, 0])
    assert result["unit.outlet2.flow"] * result["unit.outlet2.z"] == approx([0.1, 0.48, 0.4, 0])
    assert [result["unit.duty"], result["unit.outlet2.P"]] == approx([1.02 * CP * 50, 1e5])
    adiabatic = ComponentSplitter(split=np.full(4, 0.5), T1=350, duty=0)
    assert solve(line(perfect_gases(), GAS, unit=adiabatic))["unit.T2"] == approx(250)


def test_component_splitter_with_an_empty_outlet():
    result = solve(line(aromatics(), LIQUID, unit=ComponentSplitter(split=[1, 1])))
    assert [result["unit.outlet2.flow"], *result["unit.outlet2.z"]] == approx([0, 0.5, 0.5])


def test_an_efficiency_in_percent_is_refused():
    with pytest.raises(InvalidInputError, match="efficiency = 75"):
        Pump(P=5e5, efficiency=75)
