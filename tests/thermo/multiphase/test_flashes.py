"""Expected values come from `thermo`'s NRTL in a separate Rachford-Rice, and a separate PR code."""

import least_gibbs
import numpy as np
import pytest
from pytest import approx
from wet_mixtures import THREE, water_butanol, water_ethanol_benzene, wet_oil

from esoflow.eso import EsoWarning, InvalidInputError, SolverError
from esoflow.thermo import MaterialTemplate, PropertyPackage

pytestmark = pytest.mark.filterwarnings("error")
ATM = 101325.0
WET = [0.30, 0.30, 0.15, 0.25]


def has(state, **phases):
    for name, share in state.phase_fractions.items():
        expected, fractions = phases.get(name, (0.0, None))
        assert share == approx(expected, abs=2e-6)
        if fractions:
            assert state.phase_compositions[name] == approx(fractions, abs=2e-6)


def test_two_liquids_of_a_binary():
    state = water_butanol().flash([0.75, 0.25], T=298.15, P=ATM)
    has(state, liquid2=(0.506967, [0.980936, 0.019064]), liquid=(0.493033, [0.512537, 0.487463]))
    assert state.x == approx([0.75, 0.25]) and not state.liquid_splits


@pytest.mark.parametrize("beta", [0.0, 0.3])
def test_the_three_phase_line_of_a_binary(beta):
    package = water_butanol()
    state = package.flash([0.75, 0.25], vapor_fraction=beta, P=ATM)
    assert approx(367.1333, abs=1e-4) == state.T and state.vapor_fraction == beta
    butanol = {name: w[1] for name, w in state.phase_compositions.items()}
    assert butanol == approx({"liquid": 0.442554, "liquid2": 0.055159, "vapor": 0.225989}, abs=1e-6)
    for given in ({"h": state.h, "P": ATM}, {"s": state.s, "P": ATM}):
        again = package.flash([0.75, 0.25], **given)
        assert again.phase_fractions == approx(state.phase_fractions, abs=1e-7)


def test_a_ternary_from_two_liquids_to_three_phases():
    flash = water_ethanol_benzene().flash
    has(
        flash([0.35, 0.20, 0.45], T=298.15, P=ATM),
        liquid2=(0.485451, [0.710959, 0.276577, 0.012465]),
        liquid=(0.514549, [0.009453, 0.127754, 0.862793]),
    )
    has(
        flash([0.40, 0.12, 0.48], T=338.0, P=ATM),
        liquid2=(0.425625, [0.871791, 0.124192, 0.004016]),
        liquid=(0.466129, [0.010105, 0.094887, 0.895008]),
        vapor=(0.108246, [0.223877, 0.211658, 0.564465]),
    )
    many = flash([0.40, 0.12, 0.48], T=[337.0, 339.0, 380.0], P=ATM)
    assert many.phase.tolist() == ["two-phase", "three-phase", "vapor"]
    assert many.phase_fractions["vapor"] == approx([0, 0.587536, 1], abs=1e-6)
    assert many.phase_fractions["liquid2"][1] == approx(0.276383, abs=1e-6)
    azeotrope = [0.197699, 0.279022, 0.523279]
    boiling = flash(azeotrope, vapor_fraction=0, P=ATM)
    assert approx(337.1888, abs=1e-4) == boiling.T and boiling.y == approx(azeotrope, abs=2e-6)


def test_water_and_hexane_have_no_false_vapour():
    state = wet_oil("hexane").flash([0.5, 0.5], T=298.15, P=2e5)
    assert state.vapor_fraction == 0
    assert state.phase_compositions["liquid"][0] == approx(3.580349e-4, rel=1e-6)
    assert state.phase_compositions["liquid2"][1] == approx(2.09e-22, rel=1e-3, abs=0)


@pytest.mark.parametrize("two", ["T P", "P h", "P s", "T s", "h s", "T vapor_fraction"])
def test_gas_oil_and_water_from_any_two_conditions(two):
    state = wet_oil().flash(WET, T=350.0, P=30e5)
    has(
        wet_oil().flash(WET, **{name: getattr(state, name) for name in two.split()}),
        vapor=(0.339707, [0.0140109, 0.774387, 0.209047, 0.00255444]),
        liquid=(0.366239, [0.00324124, 0.100848, 0.215665, 0.680245]),
        liquid2=(0.294054, [0.9999985, 1.48042e-6, 0, 0]),
    )


def test_a_lone_liquid_is_the_first_even_when_saturated():
    water = wet_oil().flash(WET, T=350.0, P=30e5).phase_compositions["liquid2"]
    assert wet_oil().flash(water, T=350.0, P=30e5).phase == "liquid"
    assert wet_oil().flash(water, T=340.0, P=60e5).phase_fractions["liquid"] == approx(1)


def test_one_liquid_gives_the_two_phase_answer():
    three = water_ethanol_benzene()
    two = three.replace(phases=("vapor", "liquid"))
    z, T = [0.05, 0.6, 0.35], np.array([300.0, 341.0, 345.0, 400.0])
    ours, theirs = (package.flash(z, T=T, P=ATM) for package in (three, two))
    assert ours.vapor_fraction == approx(theirs.vapor_fraction, abs=1e-8)
    assert ours.h == approx(theirs.h) and theirs.phase_fractions.keys() == {"liquid", "vapor"}


def test_a_two_phase_package_says_how_to_get_the_second_liquid():
    with pytest.warns(EsoWarning, match="phases=.*'liquid2'"):
        water_butanol().replace(phases=("vapor", "liquid")).flash([0.75, 0.25], T=300.0, P=ATM)


def test_phases_that_cannot_be_are_refused():
    with pytest.raises(InvalidInputError, match="never give two liquids"):
        PropertyPackage(["water", "benzene"], phases=THREE)
    with pytest.raises(InvalidInputError, match="Add 'liquid'"):
        PropertyPackage(["water", "benzene"], "PR", phases=("vapor", "liquid2"))


@pytest.mark.parametrize("name", list(least_gibbs.SYSTEMS)[:5])
def test_an_independent_search_finds_no_lower_gibbs_energy(name):
    for package, z, T, P in least_gibbs.states(name, 12):
        assert max(least_gibbs.faults(package.flash(z, T=T, P=P, warn=False))) < 1e-8


def test_a_material_object_has_all_three_phases():
    material = MaterialTemplate(wet_oil()).create_material_object()
    material.set_independent_var(["temperature", "pressure", "molFraction"], [350, 30e5, WET])
    with pytest.warns(EsoWarning, match="liquid's density"):  # that of the water
        material.calc_equilibrium("TP", ["enthalpy", "density", "fugacity"])
    assert material.phase_ids == ("liquid", "vapor", "liquid2")
    assert material.get_prop("phaseFraction", "liquid2") == approx(0.294054, abs=1e-6)
    assert material.get_prop("fugacity", "liquid2") == approx(
        material.get_prop("fugacity", "vapor")
    )
    assert material.get_prop("enthalpy") == approx(wet_oil().flash(WET, T=350, P=30e5).h)
    assert material.validity_check("enthalpy") == {"enthalpy": []}


def test_a_bubble_point_beside_the_edge_of_the_gap():
    state = water_ethanol_benzene().flash([0.550908, 0.403372, 0.04572], vapor_fraction=0, P=ATM)
    assert max(least_gibbs.faults(state)) < 1e-8 and state.phase == "two-phase"


def test_a_short_tie_line_near_the_plait_point():
    state = water_ethanol_benzene().flash([0.0337967, 0.38949157, 0.57671173], T=298.15, P=1e5)
    assert state.phase == "two-phase" and max(least_gibbs.faults(state)) < 1e-8


def test_a_search_along_a_plateau_ends_with_a_reason():
    names = ["water", "hexane", "nitrogen"]
    with pytest.warns(EsoWarning, match="estimates"):
        package = PropertyPackage(names, "NRTL", henry=["nitrogen"], phases=THREE)
    with pytest.raises(SolverError, match="too light to dissolve"):
        package.bubble_point([0.05877872, 0.6940808, 0.24714048], P=55e3)
