"""Sizes from which the engine takes another way than for a few equations."""

import casadi
import numpy as np
import pytest
from scipy.stats import gamma

from esoflow.eso import Eq, Flowsheet, Model, Parameter, Switch, Variable, der
from esoflow.solvers import simulate, solve

COUNT = 250
RATES = np.linspace(0.1, 3, COUNT)


class Decays(Model):
    x = Variable(np.ones(COUNT))

    def equations(self):
        yield Eq(der(self.x), -casadi.DM(RATES) * self.x)


def test_states_of_every_magnitude_keep_their_relative_accuracy():
    model, start = Decays(), np.logspace(-20, 3, COUNT)
    for initial in (np.ones(COUNT), start, start[::-1]):  # a later run needs its own tolerances
        run = simulate(model, [0, 1, 2], {"x": initial})
        assert run["x"] == pytest.approx(initial * np.exp(-np.outer(run.t, RATES)), rel=1e-4, abs=0)


def test_a_tighter_atol_takes_effect_in_a_later_run():
    model = Decays()
    simulate(model, [0, 15])
    run = simulate(model, [0, 15], atol=1e-30)
    assert run["x"][-1] == pytest.approx(np.exp(-15 * RATES), rel=1e-3, abs=0)


def test_an_event_at_the_end_of_many_lags_comes_on_time():
    class Lags(Model):
        x = Variable(np.zeros(COUNT))
        front = Switch("coming", "passed")

        def equations(self):
            yield Eq(der(self.x), casadi.vertcat(1, self.x[:-1]) - self.x)

        def transitions(self):
            yield self.front.go("coming", "passed", when=self.x[-1] > 0.5)

    (event,) = simulate(Lags(), [0, 400]).events
    assert event.time == pytest.approx(gamma(COUNT).median(), rel=1e-5)


def test_many_instances_that_repeat_an_expression():
    class Root(Model):
        x, square = Variable(1.0, lower=0), Parameter(1.0)

        def equations(self):
            yield Eq(casadi.sqrt(self.x**4) + casadi.sqrt(self.x**4), 2 * self.square)

    fs = Flowsheet()
    for i in range(1, 601):
        fs.add(f"root{i}", Root(square=i))
    result = solve(fs)
    assert [result[f"root{i}.x"] for i in range(1, 601)] == pytest.approx(np.sqrt(range(1, 601)))
