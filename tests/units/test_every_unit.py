"""What holds for every steady-state unit."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from unit_rigs import line, package, two_sided

from esoflow import units
from esoflow.solvers import simulate, solve
from esoflow.units import Reaction

pytestmark = pytest.mark.filterwarnings("ignore::esoflow.eso.EsoWarning")

ISOMERS = "1-propanol", "2-propanol", "water"
Z = [0.7, 0.3 - 1e-9, 1e-9]
STATES = {"liquid": {"T": 320}, "two-phase": {"vapor_fraction": 0.4}, "vapor": {"T": 450}}
ISOMERISATION = Reaction("1-propanol -> 2-propanol", rate=lambda s: 5 * s.z["1-propanol"])
# Each takes the scale of the plant.
UNITS = {
    "Heater": lambda n: {"duty": 2e3 * n, "dP": 1e4},
    "Flash": lambda n: {"duty": 1e3 * n, "P": 1.5e5},
    "Valve": lambda n: {"P": 1e5},
    "Pump": lambda n: {"P": 6e5, "efficiency": 0.7},
    "Compressor": lambda n: {"pressure_ratio": 2, "efficiency": 0.8},
    "Expander": lambda n: {"P": 1e5, "efficiency": 0.8},
    "Pipe": lambda n: {"length": 5, "diameter": 0.05 * max(n, 1) ** 0.5, "elevation": 2},
    "ComponentSplitter": lambda n: {"split": [0.9, 0.2, 0.5]},
    "Splitter": lambda n: {"fractions": [0.3, 0.7]},
    "ConversionReactor": lambda n: {"reactions": ISOMERISATION, "conversion": 0.3, "duty": 0},
    "EquilibriumReactor": lambda n: {"reactions": ISOMERISATION, "duty": 0},
    "GibbsReactor": lambda n: {"duty": 0},
    "CSTR": lambda n: {"reactions": ISOMERISATION, "volume": 0.05 * n, "duty": 0},
    "PFR": lambda n: {"reactions": ISOMERISATION, "volume": 0.05 * n, "duty": 0, "segments": 3},
    "HeatExchanger": lambda n: {"UA": 20 * n},
    "Mixer": lambda n: {},
    "MixerSplitter": lambda n: {"fractions": [0.3, 0.7], "duty": 1e3 * n},
}
REFUSED = {("Pump", "two-phase"), ("Pump", "vapor"), ("PFR", "two-phase")}


def rig(kind, state, model="ideal", scale=1.0):
    compounds, unit = package(*ISOMERS, model=model), getattr(units, kind)(**UNITS[kind](scale))
    feed = {"flow": scale, "z": Z, "P": 2e5} | STATES[state]
    other = {"flow": 2 * scale, "z": [0.2, 0.8, 0], "T": 300, "P": 3e5}
    if kind == "HeatExchanger":
        return two_sided(compounds, feed, other, unit)
    if "Mixer" not in kind:
        return line(compounds, feed, unit=unit)
    fs = line(compounds, feed)
    fs.add("other", units.Feed(**other))
    fs.add("unit", unit)
    fs.connect("feed.outlet", "unit.inlet1")
    fs.connect("other.outlet", "unit.inlet2")
    return fs


@cache
def solved(kind, state):
    return solve(rig(kind, state))


def usual_state(kind):
    return {"Pump": "liquid", "PFR": "liquid", "Compressor": "vapor"}.get(kind, "two-phase")


def outlets(result):
    ports = result.index.find("unit", "model").owner.layout.material_ports
    return [f"unit.{port}" for port, direction in ports.items() if direction == "out"]


def assert_closed(result):
    report = result.balances().loc["unit"]
    assert list(report.index) == ["mass", "C", "H", "O", "energy"]
    assert report.closed.all(), report


@pytest.mark.parametrize(
    ("kind", "state"), [(k, s) for k in UNITS for s in STATES if (k, s) not in REFUSED]
)
def test_balances_close_and_outlets_are_in_equilibrium(kind, state):
    result = solved(kind, state)
    assert_closed(result)
    for port in outlets(result):
        if result[f"{port}.flow"] > 0:
            z, T, P, h = (result[f"{port}.{name}"] for name in "zTPh")
            assert approx(T) == package(*ISOMERS).flash(z, P=P, h=h, warn=False).T


# Each model is met by several units, and each unit meets two kinds of model.
@pytest.mark.parametrize(
    ("kind", "model"),
    [
        (kind, model)
        for n, kind in enumerate(UNITS)
        for model in (("PR", "SRK")[n % 2], ("NRTL", "Wilson", "UNIQUAC")[n % 3])
    ],
)
def test_other_property_models(kind, model):
    assert_closed(solve(rig(kind, usual_state(kind), model)))


@pytest.mark.parametrize("kind", [kind for kind in UNITS if kind != "Pipe"])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scale_changes_nothing_intensive(kind, scale):
    plain, scaled = (
        solved(kind, usual_state(kind)),
        solve(rig(kind, usual_state(kind), scale=scale)),
    )
    for port in outlets(plain):
        assert scaled[f"{port}.flow"] == approx(scale * plain[f"{port}.flow"], rel=1e-8, abs=0)
        for name in "zTP":
            assert scaled[f"{port}.{name}"] == approx(plain[f"{port}.{name}"], rel=1e-8, abs=0)


@pytest.mark.parametrize("kind", UNITS)
def test_zero_flow(kind):
    fs = rig(kind, usual_state(kind), scale=0.0)
    if "unit.volume" in fs:
        fs.fix("unit.volume", 0.05)
    result = solve(fs)
    assert_closed(result)
    for port in outlets(result):
        assert result[f"{port}.flow"] == approx(0, abs=1e-20)
        assert result[f"{port}.z"].sum() == approx(1)
        assert 250 < result[f"{port}.T"] < 500


@pytest.mark.parametrize("kind", UNITS)
def test_a_dynamic_run_follows_the_steady_states(kind):
    fs, feed = rig(kind, usual_state(kind)), "hot" if kind == "HeatExchanger" else "feed"
    inputs = {f"{feed}.flow": lambda t: 1 + t / 2, f"{feed}.P": [(0, 2e5), (0.5, 2.2e5)]}
    run = simulate(fs, np.linspace(0, 1, 3), inputs=inputs)
    fs.fix(f"{feed}.flow", 1.5)
    fs.fix(f"{feed}.P", 2.2e5)
    steady = solve(fs)
    for port in outlets(steady):
        for name in ("flow", "T", "P"):
            assert run[f"{port}.{name}"][-1] == approx(steady[f"{port}.{name}"], rel=1e-5)
