"""A large model leaves a warm start that is lost, and comes back to it only as the last resort."""

import numpy as np
import pytest
from cold_flowsheets import flowsheet, package

from esoflow.eso import Eq, Model, Parameter, SolverError, Variable
from esoflow.solvers import solve
from esoflow.solvers.algebraic.newton import Outcome
from esoflow.solvers.steady import simultaneous
from esoflow.units import Column, Feed


def debutaniser(distillate):
    properties = package("propane", "butane", "pentane", "hexane", "heptane", model="SRK")
    feed = Feed(flow=100, z=[0.1, 0.2, 0.25, 0.25, 0.2], P=7e5, vapor_fraction=0)
    fs = flowsheet(properties, [], feed=feed, column=Column(40, 20, P=7e5, reflux_ratio=2.5))
    fs.connect("feed.outlet", "column.feed")
    fs.fix("column.distillate.flow", distillate)
    return fs


def test_a_sharp_split_is_crossed_in_few_iterations():
    solve(fs := debutaniser(29.5))
    fs.fix("column.distillate.flow", 33)
    result = solve(fs)
    assert result.iterations < 10
    # All 30 mol/s of propane and butane, and so 3 of pentane.
    assert 33 * result["column.distillate.z"][:3] == pytest.approx([10, 20, 3], rel=1e-3)


class Roots(Model):
    x, a = Variable(np.ones(600)), Parameter(4.0)

    def initial_guess(self, v):
        v["x"] = np.full(600, 2.0)

    def equations(self):
        yield Eq(self.x**2, self.a)


def test_where_a_cold_start_fails_the_warm_one_is_tried_with_patience(monkeypatch):
    solve(model := Roots())
    newton = simultaneous.newton

    def lost_if_tentative(problem, start, limit, tentative, inverse):
        return Outcome(False, start) if tentative else newton(problem, start, limit)

    def fail(self):
        raise SolverError("the cold start's reason")

    monkeypatch.setattr(simultaneous, "newton", lost_if_tentative)
    monkeypatch.setattr(simultaneous.ColdStart, "solve", fail)
    model.fix("a", 9)
    assert solve(model)["x"] == pytest.approx(3)
    model.fix("a", -1)
    with pytest.raises(SolverError, match="the cold start's reason"):
        solve(model)
