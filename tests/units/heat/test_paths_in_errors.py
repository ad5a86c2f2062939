"""An error names a variable as the user does, and not by the part that holds it."""

import pytest

from esoflow.eso import EsoError, Flowsheet
from esoflow.solvers import solve
from esoflow.thermo import PropertyPackage
from esoflow.units import DynamicHeatExchanger, Feed, HeatExchanger


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"cold_T": -3}, "cold_T = -3 K"),
        ({"cold_T": "3 bar"}, "cold_T = '3 bar'"),
        ({}, "hx.cold_T"),
        ({"cold_T": 310, "hot_T": 330}, "hx.cold_T"),
        ({"cold_T": 310, "cold_dP": 2e5}, "hx.cold_T = 310 K, hx.cold_dP = 200000 Pa"),
    ],
)
def test_a_side_with_its_own_package(given, named):
    water, fs = PropertyPackage(["water"]), Flowsheet(PropertyPackage(["toluene"]))
    fs.add("hot", Feed(flow=1, T=340, P=1e5, z=[1]))
    fs.add("cold", Feed(flow=1, T=300, P=1e5, z=[1], package=water))
    with pytest.raises(EsoError) as error:
        fs.add("hx", HeatExchanger(cold_package=water, **given))
        fs.connect("hot.outlet", "hx.hot_inlet")
        fs.connect("cold.outlet", "hx.cold_inlet")
        solve(fs)
    assert named in str(error.value) and "_side.cold" not in str(error.value)


def test_a_keyword_for_a_part():
    with pytest.raises(EsoError, match=r"^cold_holdup = -1 kg"):
        DynamicHeatExchanger(hot_holdup=1, cold_holdup=-1, wall_capacity=1)
