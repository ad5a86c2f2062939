"""A column that loses its warm start moves no other unit to another of its steady states."""

import casadi
import pytest
from cold_flowsheets import ATM, flowsheet, package

from esoflow.eso import Eq, Model, Parameter, Variable
from esoflow.executive import grid, sweep
from esoflow.solvers import solve
from esoflow.units import CSTR, Column, Feed, Heater, Reaction, Valve

pytestmark = pytest.mark.filterwarnings("ignore::esoflow.eso.EsoWarning")


class Fold(Model):
    """The roots are 0 and ±2."""

    x, a = Variable(-2.0), Parameter(4.0)

    def equations(self):
        yield Eq(self.x**3, self.a * self.x)


def lit_plant():
    def rate(s):
        return 2e-4 * casadi.exp(12000 * (1 / 330 - 1 / s.T)) * s.c["1-hexene"]

    fs = flowsheet(
        package("1-hexene", "cyclohexane", "toluene", "p-xylene"),
        ["feed reactor cooler valve col.feed"],
        feed=Feed(flow=10, z=[0.3, 0, 0.4, 0.3], T=300, P=20e5),
        reactor=CSTR(Reaction("1-hexene -> cyclohexane", rate=rate), volume=0.1, duty=0),
        cooler=Heater(T=360),
        valve=Valve(P=ATM),
        col=Column(30, 15, P=ATM, reflux_ratio=3),
        fold=Fold(),
    )
    fs.fix("col.distillate.flow", 4)
    fs.guess("reactor.T", 440)
    fs.guess("fold.x", 2.5)
    return fs


def test_a_change_downstream_leaves_a_reactor_lit():
    before = solve(fs := lit_plant())
    assert before["reactor.T"] > 400
    fs.fix("col.distillate.flow", 8)
    fs.fix("fold.a", 9)
    after = solve(fs)
    assert "afresh" in after.steps[0]
    assert (after["reactor.T"], after["fold.x"]) == pytest.approx((before["reactor.T"], 3))


def test_a_sweep_keeps_to_the_guessed_branch_as_far_as_that_reaches():
    cases = grid({"col.distillate.flow": [2, 8], "feed.flow": [10, 14, 1000]})
    table = sweep(lit_plant(), cases, ["reactor.conversion", "fold.x"])
    assert (table["reactor.conversion"] > 0.9).tolist() == (table["feed.flow"] < 100).tolist()
    assert table["fold.x"].tolist() == pytest.approx([2] * 6)


@pytest.mark.parametrize(
    "case",
    [
        {"feed.w": [0.28, 0, 0.39, 0.33]},
        {"feed.z[1-hexene]": 0.31, "feed.z[cyclohexane]": 0, "feed.z[toluene]": 0.39},
    ],
)
def test_the_remainder_of_new_fractions_is_no_reason_to_start_cold(case):
    assert sweep(lit_plant(), [case], "reactor.conversion")["reactor.conversion"][0] > 0.9


def add_a_unit(fs):
    fs.add("warmer", Heater(T=340))
    fs.connect("col.distillate", "warmer.inlet")


def specify_by_mass(fs):
    fs.free("col.distillate.flow")
    fs.fix("col.bottoms.mass_flow", 0.6)


@pytest.mark.parametrize(
    "edit", [add_a_unit, specify_by_mass, lambda fs: fs.guess("col.boilup_ratio", 2.2)]
)
def test_an_edit_downstream_leaves_a_reactor_lit(edit):
    before = solve(fs := lit_plant())
    edit(fs)
    assert solve(fs)["reactor.T"] == pytest.approx(before["reactor.T"])


@pytest.mark.parametrize("path", ["reactor.T", "reactor.outlet.T"])
def test_a_guess_of_its_own_still_puts_it_out(path):
    solve(fs := lit_plant())
    fs.guess(path, 300)
    fs.guess("fold.x", -2.5)
    result = solve(fs)
    assert result["reactor.T"] < 310 and result["fold.x"] == pytest.approx(-2)
