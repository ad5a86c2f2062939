import cold_flowsheets as cold
import numpy as np
import pytest
from cold_flowsheets import ATM, benchmark_column, package
from verification import faults

from esoflow.eso import IllPosedError, InvalidInputError, SolverError
from esoflow.solvers import solve
from esoflow.thermo import Compound, PropertyPackage
from esoflow.units import Column, Feed, Heater, Mixer, Pump, Valve

pytestmark = pytest.mark.filterwarnings("ignore::esoflow.eso.EsoWarning")
UNSPECIFIED = {"reflux_ratio": None, "boilup_ratio": None}
WINE = {"flow": 10.0, "z": [0.3, 0.7], "T": 340.0, "P": ATM}


def solved(fs):
    result = solve(fs)
    assert faults(fs, result) == []
    return result


def ethanol_column(feeds=(WINE,), specifications=None, **keywords):
    properties = package("ethanol", "water", model="NRTL")
    return cold.column(properties, feeds, specifications, **{"P": ATM} | keywords)


@pytest.mark.parametrize("model", ["ideal", "PR", "SRK", "NRTL", "Wilson", "UNIQUAC"])
def test_benchmark_column_with_every_model(model):
    r = solved(benchmark_column(model))
    assert r["col.L[condenser]"] == pytest.approx(1.4 * r["col.distillate.flow"])
    assert r["col.V[reboiler]"] == pytest.approx(1.3 * r["col.bottoms.flow"])
    assert r["col.T"].shape == (42,) and np.all(np.diff(r["col.T"]) > 0)
    assert r["col.x.benzene[20]"] == r["col.tray20.x[benzene]"]
    assert r["col.condenser_duty"] < 0 < r["col.reboiler_duty"]


def test_stepping_down_from_the_distillate_gives_the_same_trays():
    """Lewis and Matheson's method: a dew point and the balances over the top, tray by tray."""
    r = solve(benchmark_column(trays=12, feed_tray=7))
    properties, D, top = (
        package("benzene", "toluene"),
        r["col.distillate.flow"],
        r["col.distillate.z"],
    )
    reflux, first = properties.bubble_point(top, P=ATM), properties.dew_point(top, P=ATM)
    leaving = D * reflux.h + 2.4 * D * (first.h - reflux.h)
    y = top
    for tray in range(1, 8):
        dew = properties.dew_point(y, P=ATM)
        assert r[f"col.T[{tray}]"] == pytest.approx(dew.T, abs=1e-6)
        L, h_liquid = 1.4 * D, properties.bubble_point(dew.x, P=ATM).h
        for _ in range(30):
            y = (L * dew.x + D * top) / (L + D)
            h_vapor = properties.dew_point(y, P=ATM).h
            L = (leaving - D * h_vapor) / (h_vapor - h_liquid)


def test_total_reflux_approaches_fenske():
    r = solved(benchmark_column(trays=6, feed_tray=3, reflux_ratio=1e6, boilup_ratio=1e6))
    properties, T = package("benzene", "toluene"), r["col.T"][1:]
    K = properties.k_values(T, ATM, [0.5, 0.5], [0.5, 0.5])
    top, bottom = r["col.distillate.z"], r["col.bottoms.z"]
    separation = top[0] / top[1] * bottom[1] / bottom[0]
    assert separation == pytest.approx(np.prod(K[:, 0] / K[:, 1]), rel=1e-4)


def test_ethanol_comes_close_to_the_azeotrope_and_no_further():
    r = solved(
        ethanol_column(
            specifications={"distillate.flow": 3.2}, trays=60, feed_tray=55, reflux_ratio=20
        )
    )
    x = np.linspace(0.8, 0.99, 400)
    y = package("ethanol", "water", model="NRTL").bubble_point(np.c_[x, 1 - x], P=ATM).y[:, 0]
    azeotrope = np.interp(0.0, x - y, x)
    assert azeotrope - 0.01 < r["col.distillate.z[ethanol]"] < azeotrope


def test_depropaniser_with_two_purities():
    properties = package("ethane", "propane", "butane", "pentane", model="PR")
    feed = {"flow": 40.0, "z": [0.02, 0.4, 0.38, 0.2], "vapor_fraction": 0.0, "P": "17 bar"}
    purities = {"distillate.z[butane]": 0.01, "bottoms.z[propane]": 0.005}
    r = solved(cold.column(properties, [feed], purities, trays=30, feed_tray=15, P="17 bar"))
    # With no pentane overhead and no ethane below, the balances alone give the split.
    assert r["col.distillate.flow"] == pytest.approx(40 * (0.42 - 0.005) / 0.985, rel=1e-5)
    K = properties.bubble_point(feed["z"], P=17e5)
    alpha, z = K.y / K.x, np.array(feed["z"])
    roots = np.linspace(alpha[2], alpha[1], 20001)[1:-1]
    theta = roots[np.argmin(np.abs((alpha * z / (alpha - roots[:, None])).sum(axis=1)))]
    underwood = (alpha * r["col.distillate.z"] / (alpha - theta)).sum() - 1
    assert underwood < r["col.reflux_ratio"] < 1.6 * underwood


def test_hundred_tray_splitter_is_traced_as_one_stage():
    feed = {"flow": 40.0, "z": [0.6, 0.4], "vapor_fraction": 0.0, "P": 18e5}
    purities = {"distillate.z[propylene]": 0.98, "bottoms.z[propylene]": 0.05}
    properties = package("propylene", "propane", model="PR")
    fs = cold.column(properties, [feed], purities, trays=100, feed_tray=65, P=18e5, dP=7e4)
    r = solved(fs)
    assert r["col.distillate.flow"] == pytest.approx(40 * 0.55 / 0.93)
    assert r["col.pressure"] == pytest.approx(np.linspace(18e5, 18.7e5, 102))
    assert len(fs.eso().structure.groups) == 3


@pytest.mark.parametrize("efficiency", [1.0, 0.6])
def test_dilute_absorber_follows_kremser(efficiency):
    properties = PropertyPackage([Compound("nitrogen", only="vapor"), "pentane", "hexadecane"])
    oil = {"flow": 1.0, "z": [0, 0, 1], "T": 300.0, "P": ATM}
    gas = {"flow": 1.0, "z": [1 - 1e-7, 1e-7, 0], "T": 300.0, "P": ATM}
    keywords = {"condenser": None, "reboiler": False, "efficiency": efficiency}
    r = solve(cold.column(properties, [oil, gas], trays=6, feed_tray=[1, 6], P=ATM, **keywords))
    stripping = properties.k_values(300.0, ATM, oil["z"], gas["z"])[1]
    growth = (1 + efficiency * (stripping - 1)) ** -6  # A^N, with Lewis's overall efficiency
    slip = (1 - stripping) / (growth - stripping)
    assert r["col.distillate.z[pentane]"] == pytest.approx(1e-7 * slip, rel=1e-4)


def test_lean_oil_absorber_warms_up():
    properties = package("methane", "ethane", "propane", "decane", model="SRK")
    oil = {"flow": 40.0, "z": [0, 0, 0, 1], "T": 305.0, "P": 28e5}
    gas = {"flow": 100.0, "z": [0.7, 0.2, 0.1, 0], "T": 305.0, "P": 28e5}
    keywords = {"trays": 8, "feed_tray": [1, 8], "condenser": None, "reboiler": False, "P": 28e5}
    r = solved(cold.column(properties, [oil, gas], **keywords))
    absorbed = r["col.bottoms.flow"] * r["col.bottoms.z"][:3] / (100 * np.array(gas["z"][:3]))
    assert np.all(np.diff(absorbed) > 0) and np.all(r["col.T"] > 305)


ARRANGEMENTS = {
    "everything": {
        "feeds": [WINE, WINE | {"z": [0.1, 0.9], "T": 380.0}],
        "feed_tray": [5, 9],
        "side_draws": [(3, "liquid", 1.0), (11, "vapor", "3 kmol/h")],
        "condenser": "partial",
        "efficiency": np.linspace(0.5, 0.9, 12),
        "dP": 1e4,
        "reflux_ratio": 4,
        "boilup_ratio": 0.5,
    },
    "stripper": {"feed_tray": 1, "condenser": None, "specifications": {"bottoms.z[ethanol]": 1e-4}},
    "rectifier": {
        "feeds": [WINE | {"T": 400.0}],
        "feed_tray": 12,
        "reboiler": False,
        "specifications": {"distillate.z[ethanol]": 0.8},
    },
    "vent and liquid distillate": {
        "feed_tray": 8,
        "condenser": "partial",
        "side_draws": [("condenser", "liquid", 2.0)],
        "reflux": 8,
        "boilup": 12,
    },
    "listed pressures": {
        "feed_tray": 8,
        "P": np.geomspace(1e5, 1.4e5, 14),
        "reflux_ratio": 2,
        "reboiler_duty": "400 kW",
    },
    "tray temperature": {"feed_tray": 8, "reflux_ratio": 3, "specifications": {"T[11]": 365.0}},
    "no reflux": {"feed_tray": 1, "reflux_ratio": 0, "boilup_ratio": 1},
    "one compound": {
        "feeds": [WINE | {"z": [0, 1]}],
        "feed_tray": 6,
        "reflux_ratio": 2,
        "boilup_ratio": 1,
    },
}


@pytest.mark.parametrize("name", ARRANGEMENTS)
def test_arrangements_close_every_balance(name):
    solved(ethanol_column(trays=12, **ARRANGEMENTS[name]))


@pytest.mark.parametrize(
    "paths",
    [
        ("distillate.z[benzene]", "bottoms.z[benzene]"),
        ("reflux_ratio", "bottoms.flow"),
        ("condenser_duty", "distillate.flow"),
        ("reflux", "reboiler_duty"),
    ],
)
def test_any_two_results_give_the_same_column(paths):
    size = {"trays": 10, "feed_tray": 5}
    rating = solve(benchmark_column(**size))
    wanted = {path: rating[f"col.{path}"] for path in paths}
    design = solve(benchmark_column(specifications=wanted, **size, **UNSPECIFIED))
    assert design["col.T"] == pytest.approx(rating["col.T"], rel=1e-9)
    assert design["col.boilup_ratio"] == pytest.approx(1.3, rel=1e-7)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_size_does_not_matter(scale):
    usual, scaled = (
        solve(benchmark_column(flow=40 * s, trays=10, feed_tray=5)) for s in (1, scale)
    )
    assert scaled["col.x.benzene"] == pytest.approx(usual["col.x.benzene"], rel=1e-9)
    assert scaled["col.reboiler_duty"] == pytest.approx(
        scale * usual["col.reboiler_duty"], rel=1e-9
    )


def test_the_condenser_heats_another_stream():
    fs = benchmark_column(trays=10, feed_tray=5)
    fs.add("cold", Feed(flow=400.0, z=[0.5, 0.5], T=290.0, P=ATM))
    fs.add("heater", Heater())
    fs.connect("cold.outlet", "heater.inlet")
    fs.connect("col.condenser_heat_out", "heater.heat_in")
    r = solved(fs)
    assert r["heater.duty"] == pytest.approx(-r["col.condenser_duty"])


def test_too_few_trays_are_reported_with_the_limit():
    purities = {"distillate.z[benzene]": 0.999, "bottoms.z[benzene]": 0.001}
    fs = benchmark_column(specifications=purities, trays=6, feed_tray=3, **UNSPECIFIED)
    with pytest.raises(SolverError, match=r"z\[benzene\] = 0.999.*could not be met.*nearest"):
        solve(fs)
    assert not fs.is_fixed("col.reflux_ratio") and fs["col.distillate.z[benzene]"] == 0.999


def test_more_distillate_than_feed():
    fs = benchmark_column(
        specifications={"distillate.flow": 50}, trays=6, feed_tray=3, boilup_ratio=None
    )
    with pytest.raises(SolverError, match=r"distillate.flow = 50 mol/s.*flow = (39\.9|40)"):
        solve(fs)


def test_an_empty_column_says_so():
    with pytest.raises(SolverError, match="col: Nothing flows"):
        solve(benchmark_column(flow=0.0, trays=3, feed_tray=2))


def test_an_empty_column_is_refused_also_where_the_solver_takes_it_for_determined(monkeypatch):
    monkeypatch.setattr("esoflow.solvers.algebraic.diagnosis.other_solutions", lambda *_: None)
    with pytest.raises(SolverError, match="col: Nothing flows"):
        solve(benchmark_column(flow=0.0, trays=3, feed_tray=2))


def test_a_missing_specification_is_named():
    with pytest.raises(IllPosedError, match="Fix 1 of.*boilup_ratio"):
        solve(benchmark_column(trays=3, feed_tray=2, boilup_ratio=None))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"trays": 0}, "trays = 0"),
        ({"trays": 2.5}, "trays = 2.5"),
        ({"feed_tray": 0}, "from 1 at the top to 10"),
        ({"feed_tray": [3, 11]}, "tray 11"),
        ({"feed_tray": []}, "feed_tray"),
        ({"condenser": "Total"}, "not known"),
        ({"condenser": None}, "tray1 gets no liquid"),
        ({"reboiler": False}, "tray10 gets no vapour"),
        ({"reboiler": "kettle"}, "True or False"),
        ({"side_draws": (3, "liquid", 1.0)}, "list of"),
        ({"side_draws": [(3, "gas", 1.0)]}, "list of"),
        ({"P": [1e5, 2e5]}, "12 numbers"),
        ({"efficiency": 70}, "bounds"),
        ({"reflux_ratio": -1}, "bounds"),
        ({"reflux_ration": 2}, "reflux_ratio"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(InvalidInputError, match=message):
        Column(**{"trays": 10, "feed_tray": 5} | keywords)


def test_a_purity_beyond_the_azeotrope_is_named():
    feed, purity = WINE | {"z": [0.1, 0.9], "T": 350.0}, {"distillate.z[ethanol]": 0.95}
    fs = ethanol_column([feed], purity, trays=40, feed_tray=30, reflux_ratio=5, P=1e5)
    with pytest.raises(SolverError, match=r"specification col.distillate.z\[ethanol\] = 0.95"):
        solve(fs)


def test_pressure_swing_gives_both_products_pure():
    fs = cold.flowsheet(
        package("tetrahydrofuran", "water", model="Wilson"),
        ["feed low.feed1", "low.distillate pump high.feed", "high.distillate valve low.feed2"],
        feed=Feed(flow=100, z=[0.15, 0.85], T=340, P=1e5),
        low=Column(trays=14, feed_tray=[10, 8], P=1e5, reflux_ratio=1.7),
        pump=Pump(P=8e5, efficiency=0.7),
        high=Column(trays=14, feed_tray=7, P=8e5, reflux_ratio=1.1),
        valve=Valve(P=1e5),
    )
    fs.fix("low.bottoms.z[water]", 0.99999)
    fs.fix("high.bottoms.z[tetrahydrofuran]", 0.999)
    assert solved(fs)["high.bottoms.flow"] == pytest.approx(100 * (0.15 - 1e-5) / (0.999 - 1e-5))


def test_extractive_distillation_with_solvent_make_up():
    fs = cold.flowsheet(
        package("acetone", "methanol", "water", model="UNIQUAC"),
        [
            "make_up mixer.inlet1 first.feed1",
            "feed first.feed2",
            "first.bottoms second.feed",
            "second.bottoms cooler mixer.inlet2",
        ],
        feed=Feed(flow=100, z=[0.5, 0.5, 0], T=320, P=ATM),
        make_up=Feed(z=[0, 0, 1], T=320, P=ATM),
        mixer=Mixer(flow=200),
        first=Column(trays=50, feed_tray=[22, 38], P=ATM, reflux_ratio=3.5),
        second=Column(trays=24, feed_tray=14, P=ATM, reflux_ratio=1.8),
        cooler=Heater(T=320),
    )
    fs.fix("first.distillate.flow", 50.1)
    fs.fix("second.bottoms.z[water]", 0.999)
    r = solved(fs)
    lost = sum(
        r[f"{c}.distillate.flow"] * r[f"{c}.distillate.z[water]"] for c in ("first", "second")
    )
    assert r["make_up.flow"] == pytest.approx(lost)
    assert r["first.distillate.z[acetone]"] > 0.95  # the azeotrope is near 0.8


def test_a_distillate_that_is_exactly_one_compound_of_an_oversized_column_is_named():
    def column(flow):
        feed = {"flow": 100, "z": [0.3, 0.3, 0.4], "P": 1e5, "vapor_fraction": 0}
        aromatics, keywords = (
            package("benzene", "toluene", "p-xylene"),
            {"P": 1e5, "reflux_ratio": 5},
        )
        keywords |= {"trays": 60, "feed_tray": 30, "boilup_ratio": None}
        return cold.column(aromatics, [feed], {"distillate.flow": flow}, **keywords)

    with pytest.raises(SolverError, match="exactly the feed's benzene"):
        solve(column(30))
    assert solved(column(30.003))["col.distillate.z[toluene]"] == pytest.approx(1e-4, rel=1e-3)
