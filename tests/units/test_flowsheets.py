"""Whole flowsheets: two published ones, and ordinary cases that simulators often get wrong."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from cavett import cavett
from hda import hda, hda_cost, hda_purity
from pytest import approx
from survey_cases import FAMILIES
from unit_rigs import aromatics, line, package

from esoflow.eso import EsoWarning, Flowsheet, SolverError
from esoflow.solvers import solve
from esoflow.units import Compressor, Feed, Flash, Heater, Mixer, Pump, Splitter

LIQUID = {"z": [0.5, 0.5], "T": 350, "P": 101325}


def test_hda_matches_idaes():
    result = solve(hda())
    assert hda_cost(result) == approx(419008.282, rel=1e-5)
    assert hda_purity(result) == approx(0.8242964, rel=1e-5)
    duties = [result[f"{unit}.duty"] for unit in ("H101", "F101", "F102")]
    assert duties == approx([47271.4207, -70334.1874, 7346.67442], rel=1e-5)
    assert result["R101.extent"] == approx(0.23438712, rel=1e-5)
    assert [result["M101.T"], result["R101.T"]] == approx([324.5071, 771.8571], abs=2e-3)
    assert result.balances().closed.all()


def test_hda_example_meets_its_specification_and_balances():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "hda.py"))
    result = solve(example["build"]())
    hydrogen, _, _, toluene = result["reactor.inlet.z"]
    assert hydrogen == approx(5 * toluene)
    products = "purge.outlet2", "degasser.vapor", "degasser.liquid"
    rings = sum(result[f"{port}.flow"] * result[f"{port}.z"][2:].sum() for port in products)
    assert rings == approx(100 / 3.6)
    assert result.balances().closed.all()


def test_cavett_matches_sim21():
    with pytest.warns(EsoWarning, match="no work to raise it"):
        result = solve(cavett())
    assert result.get("drum1.vapor.flow", "lbmol/h") == approx(12512.380, rel=5e-6)
    assert result.get("drum4.liquid.flow", "lbmol/h") == approx(14828.220, rel=5e-6)
    gas = [0.0286292, 0.388012, 0.0232954, 0.239388, 0.182002, 0.100387, 0.00637408, 0.0250400]
    assert result["drum1.vapor.z"][:8] == approx(gas, rel=1e-4)
    assert result["drum4.liquid.z[nitrogen]"] == approx(9.08787e-7, rel=1e-4)


def test_cavett_with_the_exact_constants_of_peng_and_robinson():
    with pytest.warns(EsoWarning, match="no work to raise it"):
        result = solve(cavett(rounded=False))
    assert result.get("drum1.vapor.flow", "lbmol/h") == approx(12512.380, rel=4e-5)


def test_mixer_with_one_dead_inlet_and_then_two():
    fs = Flowsheet(aromatics())
    fs.add("live", Feed(flow=2.0, **LIQUID))
    fs.add("dead", Feed(flow=0.0, z=[1, 0], T=400, P=101325))
    fs.add("mixer", Mixer())
    fs.connect("live.outlet", "mixer.inlet1")
    fs.connect("dead.outlet", "mixer.inlet2")
    result = solve(fs)
    for name in ("flow", "z", "T", "P", "h"):
        assert result[f"mixer.outlet.{name}"] == approx(result[f"live.outlet.{name}"])
    fs.fix("live.flow", 0.0)
    result = solve(fs)
    assert result["mixer.outlet.flow"] == 0
    assert 350 <= result["mixer.T"] <= 400


@pytest.mark.parametrize("model", ["ideal", "PR"])
@pytest.mark.parametrize("given", [{"T": 400}, {"duty": 0}, {"vapor_fraction": 1}])
def test_absent_vapor_feeds_a_heater_and_a_mixer(model, given):
    fs = line(aromatics(model), LIQUID, flash=Flash(T=340, P=101325))
    fs.add("heater", Heater(**given))
    fs.add("mixer", Mixer())
    fs.connect("flash.vapor", "heater.inlet")
    fs.connect("heater.outlet", "mixer.inlet1")
    fs.connect("flash.liquid", "mixer.inlet2")
    result = solve(fs)
    assert [result["flash.vapor.flow"], result["heater.duty"]] == approx([0, 0], abs=1e-9)
    assert [result["mixer.flow"], result["mixer.T"]] == approx([1, 340])


@pytest.mark.parametrize("z", [[0.5, 0.5], [1, 0]])
@pytest.mark.parametrize("model", ["ideal", "PR"])
def test_duty_swept_through_both_phase_boundaries_is_one_curve(model, z):
    def build(duty):
        return line(aromatics(model), LIQUID | {"z": z, "T": 330}, heater=Heater(duty=duty))

    duties, warm = np.linspace(0, 50e3, 11), build(0.0)
    for duty in [*duties, *duties[::-1], 50e3, 0]:
        warm.fix("heater.duty", duty)
        result = solve(warm)
        state = aromatics(model).flash(z, P=101325, h=result["feed.h"] + duty)
        found = [result["heater.T"], result["heater.vapor_fraction"]]
        assert found == approx([state.T, state.vapor_fraction], abs=1e-6)
        if duty in duties[::5]:
            assert solve(build(duty))["heater.T"] == approx(state.T)


def recycle(package, feed, dP=0.0):
    fs = Flowsheet(package)
    fs.add("feed", Feed(**feed))
    fs.add("mixer", Mixer())
    fs.add("heater", Heater(T=368, dP=dP))
    fs.add("flash", Flash(duty=0, dP=0))
    fs.add("splitter", Splitter(fractions=[0.8, 0.2]))
    fs.connect("feed.outlet", "mixer.inlet1")
    fs.connect("mixer.outlet", "heater.inlet")
    fs.connect("heater.outlet", "flash.inlet")
    fs.connect("flash.liquid", "splitter.inlet")
    fs.connect("splitter.outlet1", "mixer.inlet2")
    return fs


def test_recycle_needs_a_pump_only_if_it_loses_pressure():
    assert solve(recycle(aromatics(), LIQUID | {"flow": 1}))["splitter.outlet1.P"] == approx(101325)
    with pytest.raises(SolverError, match=r"loop .*mixer.*heater.*flash.*splitter.*pump"):
        solve(recycle(aromatics(), LIQUID | {"flow": 1}, dP=1000))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scale_changes_nothing_intensive_not_even_a_trace(scale):
    three = package("benzene", "toluene", "o-xylene")
    feed = LIQUID | {"z": [0.5, 0.5 - 1e-9, 1e-9]}
    plain, scaled = (solve(recycle(three, feed | {"flow": flow})) for flow in (1, scale))
    for path in ("flash.vapor.z", "flash.liquid.z", "flash.vapor_fraction", "mixer.T"):
        assert scaled[path] == approx(plain[path], rel=1e-8, abs=0)
    assert scaled["heater.duty"] == approx(scale * plain["heater.duty"], rel=1e-8)
    leaving = sum(
        scaled[f"{port}.flow"] * scaled[f"{port}.z[o-xylene]"]
        for port in ("flash.vapor", "splitter.outlet2")
    )
    assert leaving == approx(1e-9 * scale, rel=1e-8, abs=0)


def test_failure_changes_nothing_and_names_the_unit_and_equation():
    fs = line(aromatics(), LIQUID, cooler=Heater(duty=-1e3))
    solve(fs)
    fs.fix("cooler.duty", -1e7)
    before = fs.eso()
    with pytest.raises(SolverError, match=r"cooler\.\w*(energy|enthalpy)"):
        solve(fs)
    after = fs.eso()
    assert (after.values == before.values).all() and (after.fixed == before.fixed).all()


@pytest.mark.parametrize("flow", [1.0, 1e6])
def test_a_pump_and_a_compressor_idle_while_their_phase_is_absent(flow):
    fs = line(aromatics(), LIQUID | {"flow": flow}, flash=Flash(T=368, dP=0))
    for port, name, unit in (("liquid", "pump", Pump), ("vapor", "compressor", Compressor)):
        fs.add(name, unit(P=2e5))
        fs.connect(f"flash.{port}", f"{name}.inlet")
    for T in (368, 380, 420, 369, 360, 330, 450, 366):
        fs.fix("flash.T", T)
        result = solve(fs)
        assert not result.warnings
        working = [result[f"{name}.work"] > 1e-9 * flow for name in ("pump", "compressor")]
        assert working == [T < 372, T > 365]


@pytest.mark.filterwarnings("ignore::esoflow.eso.EsoWarning")
@pytest.mark.parametrize("seed", [2362, 2603])
def test_a_specification_that_the_freed_variable_cannot_change_is_refused(seed):
    """At a given T and P, a boiling binary has one composition, whatever the conversion."""
    random = np.random.default_rng(seed)
    random.random()  # the survey's first draw, so that these are its cases
    build, _ = FAMILIES["HDA"](random)
    design = build(free=("R101.conversion",))
    design.fix("F102.liquid.z[benzene]", solve(build())["F102.liquid.z[benzene]"])
    with pytest.raises(SolverError, match="family of solutions"):
        solve(design)
