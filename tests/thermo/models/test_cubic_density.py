"""What rests on a cubic equation's poor liquid density is warned of, once; and nothing else is."""

import re
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from chemicals.iapws import iapws95_rho
from thermo import Chemical

from esoflow.eso import Eq, Flowsheet
from esoflow.solvers import optimize, simulate, solve
from esoflow.thermo import MaterialTemplate, PropertyPackage
from esoflow.units import Feed, Flash, Heater, Pipe, Pump, Tank, Valve

OIL = PropertyPackage(["hexane", "decane"], "SRK", kij=0)
SHIFTED = OIL.replace(volume_shift=True)
Z = [0.3, 0.7]


@contextmanager
def told(count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught
    assert ["liquid's density" in str(w.message) for w in caught] == [True] * count


def error_in(caught):
    return float(re.search(r"error = (\S+) %", str(caught[0].message))[1]) / 100


def line(package, *units, T=300, **flow):
    fs, last = Flowsheet(package), "feed"
    fs.add("feed", Feed(T=T, P=2e5, z=Z, **(flow or {"flow": 10})))
    for number, unit in enumerate(units):
        fs.add(name := f"unit{number}", unit)
        fs.connect(f"{last}.outlet", f"{name}.inlet")
        last = name
    return fs


@pytest.mark.parametrize("model", ["PR", "SRK"])
@pytest.mark.parametrize("name", ["water", "methanol", "hexadecane"])
def test_the_warning_gives_the_error_and_its_advice_cures_it(model, name):
    package, measured = PropertyPackage([name], model), Chemical(name, T=320, P=1e5).rhol
    with told(1) as caught:
        density = package.mass_density(320.0, 1e5, [1], "liquid")
    assert error_in(caught) == pytest.approx(density / measured - 1, abs=0.015)
    assert "volume_shift=True" in str(caught[0].message)
    with told(0):
        density = package.replace(volume_shift=True).mass_density(320.0, 1e5, [1], "liquid")
    assert density == pytest.approx(measured, rel=0.025)


def test_a_shift_does_not_reach_hot_water():
    package = PropertyPackage(["water"], "PR", volume_shift=True)
    with told(1) as caught:
        density = package.mass_density(np.array([300, 600]), 1.3e7, [1], "liquid")
    assert error_in(caught) == pytest.approx(density[1] / iapws95_rho(600, 1.3e7) - 1, abs=0.02)
    assert "IAPWS" in str(caught[0].message)


def test_a_near_density_a_vapour_and_a_flash_are_quiet():
    with told(0):
        OIL.replace(model="PR", kij=0).mass_density(300, 1e5, Z, "liquid")
        OIL.mass_density(500, 1e5, Z, "vapor")
        assert OIL.flash(Z, T=300, P=1e5).h < 0
        assert OIL.flash(Z, P=1e5, vapor_fraction=0.5).volume > 0.01  # nearly all the vapour's
        assert OIL.flash(Z, T=300, P=1e5, warn=False).volume > 0
        result = solve(line(OIL, Valve(P=1e5), Heater(T=330, dP=0), Flash(T=410, P=1e5)))
        result.stream_table()
        assert result["feed.outlet.vapor_fraction"] == 0 < result["unit2.vapor.density"]


def test_each_way_to_ask_for_it():
    fs = line(OIL)
    result, material = solve(fs), MaterialTemplate(OIL).create_material_object()
    material.set_independent_var(["temperature", "pressure", "fraction"], [300, 1e5, Z])
    material.calc_equilibrium("TP")
    for ask in (
        lambda: OIL.molar_volume(300, 1e5, Z, "liquid"),
        lambda: OIL.flash(Z, T=[300, 310], P=1e5).volume,
        lambda: result["feed.outlet.density"],
        lambda: result.get("feed.outlet.flow", "m^3/h"),
        lambda: result.stream_table(units={"density": "kg/m^3", "volume_flow": "m^3/h"}),
        lambda: fs["feed.volume_flow"],
        lambda: material.calc_prop("density", "liquid"),
    ):
        with told(1):
            ask()


def designed(package):
    fs = line(package)
    fs.free("feed.flow")
    fs.add_equation("size", lambda v: Eq(v["feed.outlet.volume_flow"], 1e-3))
    return fs


@pytest.mark.parametrize(
    "build",
    [
        lambda package: line(package, Pump(dP=1e5), Pump(dP=1e5)),
        lambda package: line(package, Pipe(length=10, diameter=0.05)),
        lambda package: line(package, volume_flow=1e-3),
        designed,
    ],
)
def test_a_solve_that_uses_it(build):
    with told(1):
        assert len(solve(build(OIL)).warnings) == 1
    with told(0):
        solve(build(SHIFTED))


def test_a_pipe_of_wet_gas_does_not_rest_on_it():
    with told(0):
        result = solve(line(OIL, Pipe(length=10, diameter=0.2), T=450))
    assert 0.1 < result["unit0.vapor_fraction"] < 1


def test_a_run_and_an_objective():
    (doubt,) = simulate(line(OIL, Tank(area=1, height=2, draw=5)), [0, 1, 2]).warnings
    assert "unit0: The answer rests on a liquid's density" in doubt
    with told(1):
        optimize(line(OIL), maximize="feed.outlet.volume_flow", vary={"feed.flow": (1, 2)})
