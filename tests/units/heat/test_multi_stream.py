import numpy as np
import pytest
from lng import light_gases, lng_plant
from pytest import approx
from unit_rigs import R, aromatics, package, perfect_gases, two_sided

from esoflow.eso import Flowsheet, InvalidInputError, SolverError
from esoflow.executive import load, save
from esoflow.solvers import solve
from esoflow.units import Feed, HeatExchanger, MultiStreamExchanger

pytestmark = pytest.mark.filterwarnings("ignore::esoflow.eso.EsoWarning")
CP = 3.5 * R


def fed(exchanger, fluid=None, **feeds):
    fs = Flowsheet(fluid or perfect_gases())
    fs.add("x", exchanger)
    for name, feed in feeds.items():
        given = (
            feed
            if isinstance(feed, dict)
            else {"flow": feed[0] / CP, "T": feed[1], "z": [1, 0, 0, 0]}
        )
        fs.add(name, Feed(**{"P": 1e5} | given))
        fs.connect(f"{name}.outlet", f"x.{name}_inlet")
    return fs


# Each has its capacity in W/K and its inlet. Hot 1 leaves at 300 K and hot 2 at 350 K, so the hot
# curve runs through (0, 300), (50, 350), (250, 400), (350, 500); the cold one has the slope 1/2.
STREAMS = {"hot1": (1, 500), "hot2": (3, 400), "cold1": (2, 260)}
OUTLETS = {"hot1_T": 300, "hot2_T": 350}


@pytest.mark.parametrize("given", [{"cold1_T": 435}, {"approach": 15}])
@pytest.mark.parametrize(
    ("idle", "outlet"),
    [
        ((0, 270), {"hot3_T": 265}),
        ((0, 700), {"hot3_T": 600}),
        ((5, 270), {"hot3_T": 270}),
        ((5, 380), {"hot3_duty": 0}),
        ((5, 600), {"hot3_duty": 0}),
    ],
)
def test_an_idle_stream_changes_nothing(idle, outlet, given):
    given = given | outlet | {"hot1_T": 300}
    result = solve(fed(MultiStreamExchanger(3, 1, zones=7, **given), **STREAMS, hot3=idle))
    assert result["x.hot_composite"] == approx([300, 350, 362.5, 375, 387.5, 400, 450, 500])
    assert result["x.approach"] == approx(15) and not result.warnings


def test_composite_curves_of_constant_capacities():
    fs = fed(MultiStreamExchanger(zones=7, **OUTLETS), **STREAMS)
    result = solve(fs)
    assert result["x.hot_composite"] == approx([300, 350, 362.5, 375, 387.5, 400, 450, 500])
    assert (result["x.cold1_T"], result["x.approach"]) == approx((435, 15))
    pieces = (50, 40, 65), (200, 65, 15), (100, 15, 65)
    assert result["x.UA"] == approx(sum(Q * np.log(a / b) / (a - b) for Q, a, b in pieces))
    curves = fs["x"].composite_curves()
    assert curves.hot_T.values == approx(
        np.interp(curves.index, [0, 50, 250, 350], [300, 350, 400, 500])
    )
    assert result.balances().closed.all() and not result.warnings


def test_an_approach_takes_the_place_of_an_outlet():
    """Two streams at the cold end give up heat until one of the differences has shrunk."""
    streams = {"hot1": (1, 400), "cold1": (1, 300), "cold2": (1, 300)}
    result = solve(fed(MultiStreamExchanger(1, 2, zones=4, approach=10, cold1_T=330), **streams))
    assert (result["x.hot1_T"], result["x.cold2_T"]) == approx((310, 360))


def test_a_pinch_between_the_zones_is_not_hidden():
    assert (
        "approach of 15 K"
        in solve(fed(MultiStreamExchanger(zones=2, **OUTLETS), **STREAMS)).warnings[0]
    )
    crossed = fed(MultiStreamExchanger(zones=2, **OUTLETS), **STREAMS | {"cold1": (2, 280)})
    with pytest.raises(SolverError, match="cross.* at 400 K where the cold ones are at 405 K"):
        solve(crossed)


def test_a_hot_stream_that_would_be_heated_is_refused():
    with pytest.raises(SolverError, match="hot2 would be heated"):
        solve(fed(MultiStreamExchanger(zones=2, hot1_T=300, hot2_T=410), **STREAMS))


def test_bad_input():
    for keywords in ({"zones": 0}, {"hot": 0}, {"packages": {"warm": None}}, {"hot3_T": 300}):
        with pytest.raises(InvalidInputError):
            MultiStreamExchanger(**keywords)


STEAM = {
    "package": package("water", model="IAPWS"),
    "flow": 1,
    "z": [1],
    "P": 5e5,
    "vapor_fraction": 1,
}
OIL = {"flow": 10, "z": [0.5, 0.5], "T": 300, "P": 5e5}
LATENT = 2108.0e3 * 0.018015268  # J/mol at 5 bar, from the steam tables


def test_streams_may_have_packages_of_their_own(tmp_path):
    own = {"hot1": STEAM["package"]}
    multi = MultiStreamExchanger(zones=5, packages=own, hot1_vapor_fraction=0, hot2_T=350)
    two = HeatExchanger(hot_package=STEAM["package"], hot_vapor_fraction=0)
    plants = {
        "x.hot1_duty": fed(
            multi, aromatics(), hot1=STEAM, hot2=OIL | {"T": 400, "flow": 2}, cold1=OIL
        ),
        "unit.hot_side.duty": two_sided(aromatics(), STEAM, OIL, two),
    }
    for path, fs in plants.items():
        save(fs, tmp_path / "case.toml")
        result = solve(load(tmp_path / "case.toml"))
        assert -result[path] == approx(LATENT, rel=1e-4)
        assert result.balances().closed.all() and not result.warnings
        assert result.balances().loc["total", "energy"]["added"] == approx(0, abs=1e-6)
        assert "<svg" in str(result.diagram().svg) and len(result.stream_table()) > 3


def test_two_packages_are_rated_as_one_is():
    """Against condensing steam, the cold side closes in on its temperature exponentially."""
    unit = HeatExchanger(hot_package=STEAM["package"], cold_package=perfect_gases(), UA=40)
    gas = {"package": perfect_gases(), "z": [1, 0, 0, 0], "T": 300, "P": 1e5}
    fs = two_sided(None, STEAM, gas, unit)
    result = solve(fs)
    steam = result["hot.T"]
    assert result["unit.cold_T"] == approx(steam - (steam - 300) * np.exp(-40 / CP))
    assert unit.composite_curves().hot_T.values == approx(steam)


def test_a_mixed_refrigerant_plant_solves_cold():
    """Its approach is found again from enthalpies at given temperatures."""
    result = solve(lng_plant(circulation=None, approach=3))
    assert result.balances().closed.all() and result["tank.vapor_fraction"] < 0.1

    def heat_below(name, T):
        inlet, outlet = (f"box.{name}_{port}" for port in ("inlet", "outlet"))
        cold, hot = (outlet, inlet) if "hot" in name else (inlet, outlet)
        low, high, part = result[f"{cold}.h"], result[f"{hot}.h"], 0.5
        for _ in range(4):
            P = result[f"{cold}.P"] + part * (result[f"{hot}.P"] - result[f"{cold}.P"])
            h = light_gases().flash(result[f"{inlet}.z"], T=T, P=P, warn=False).h
            part = np.clip((h - low) / (high - low), 0, 1)
        return result[f"{inlet}.flow"] * (high - low) * part

    T = np.linspace(118.15, 298.15, 61)
    given = heat_below("hot1", T) + heat_below("hot2", T)
    assert (heat_below("cold1", T - 2.6) > given - 1e3).all()
    assert (heat_below("cold1", T - 3.1) < given - 1e3).any()


def test_a_design_is_found_past_a_jump_of_an_absent_phase():
    """The work of a rating case, specified, gives its circulation and its approach back."""
    z = np.array([0.1275, 0.2802, 0.3809, 0.0114, 0.2])
    given = {"high": 38.12e5, "low": 3.104e5, "gas": 18.86, "ambient": 294.95, "cold_end": 123.58}
    expected, design = solve(lng_plant(z, None, approach=2.5, **given)), lng_plant(z, None, **given)
    design.fix("compressor.work", expected["compressor.work"])
    found = solve(design)
    assert found["closer.flow"] == pytest.approx(expected["closer.flow"])
    assert found["box.approach"] == pytest.approx(2.5)
