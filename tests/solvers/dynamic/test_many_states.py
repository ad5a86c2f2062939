"""Runs with many states, whose equations are vectorised once they have been used enough."""

import numpy as np
import pytest
from scipy.special import gammainc

from esoflow.eso import Eq, Flowsheet, Model, Variable, der
from esoflow.solvers import simulate
from esoflow.solvers.dynamic.integration import integrator


class Lag(Model):
    inlet, outlet = Variable(1.0), Variable(1.0)

    def equations(self):
        yield Eq(2.5 * der(self.outlet), self.inlet - self.outlet)


def test_a_long_chain_of_lags_is_right_and_repeats_exactly_once_vectorised(monkeypatch):
    made, real = [], integrator.vectorised
    monkeypatch.setattr(integrator, "vectorised", lambda f: made.append(real(f)) or made[-1])
    monkeypatch.setattr(integrator, "WORTH_VECTORISING", 10)
    fs = Flowsheet()
    fs.add("lag0", Lag(inlet=2.0))
    for k in range(1, 600):
        fs.add(f"lag{k}", Lag())
        fs.connect(f"lag{k - 1}.outlet", f"lag{k}.inlet")
    times = np.linspace(0, 100, 6)
    first, second = (simulate(fs, times, rtol=1e-8) for _ in range(2))
    assert [function.class_name() for function in made] == ["MXFunction"] * 2
    assert second["lag30.outlet"] == pytest.approx(1 + gammainc(31, times / 2.5), rel=1e-5)
    assert np.array_equal(first.to_arrays()[0], second.to_arrays()[0])


def test_each_state_keeps_its_own_factor_on_its_derivative():
    factors = np.array([3.0, -2.0, 1.0, 0.5, 3.0, 1e-3])

    class Decays(Model):
        x = Variable(np.ones(factors.size))

        def equations(self):
            yield Eq(factors * der(self.x), -1e-3 * self.x)

    run = simulate(Decays(), [0, 2], rtol=1e-9)
    assert run["x"][-1] == pytest.approx(np.exp(-2e-3 / factors), rel=1e-6)
