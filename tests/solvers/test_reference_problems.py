import numpy as np
import pytest
from reference_models import Akzo, ColumnA, Cstr, Robertson, model

from esoflow.eso import Eq, Variable, der
from esoflow.solvers import simulate, solve


def test_akzo_nobel():
    assert simulate(Akzo(), [0, 180], rtol=1e-9)["y"][-1] == pytest.approx(Akzo.AT_180, rel=1e-6)


@pytest.mark.parametrize("atol", [None, 1e-20, [1e-16, 1e-20, 1e-12], {"y": 1e-18}])
@pytest.mark.parametrize("times", [[0, 1e11], [0, 0.4, 40, 4e3, 4e5, 1e11]])
def test_robertson(times, atol):
    run = simulate(Robertson(), times, rtol=1e-10, atol=atol)
    assert run["y"][-1] == pytest.approx(Robertson.AT_1E11, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", ["auto", "newton", "ipopt"])
@pytest.mark.parametrize(
    ("guess", "state"),
    [
        ((9, 300), (8.56356561, 311.170998)),
        ((5, 350), (5.51793113, 339.097124)),
        ((1, 450), (2.35891710, 368.062852)),
    ],
)
def test_each_state_of_the_cstr(guess, state, method):
    reactor = Cstr()
    reactor.guess("C", guess[0])
    reactor.guess("T", guess[1])
    result = solve(reactor, method)
    assert (result["C"], result["T"]) == pytest.approx(state, rel=1e-8)


@pytest.mark.parametrize("method", ["auto", "ipopt"])
def test_column_a_rating(method):
    x = solve(ColumnA(), method)["x"][::10]
    published = [0.010000040392, 0.151543700907, 0.498724939098, 0.846866000727, 0.989999959608]
    assert x == pytest.approx(published, rel=1e-8)


def test_column_a_design():
    column = ColumnA()
    column.fix("x[40]", 0.99)
    column.fix("x[0]", 0.01)
    column.free("L")
    column.free("V")
    result = solve(column)
    assert (result["L"], result["V"]) == pytest.approx((2.70629295971, 3.20629295971), rel=1e-9)
    assert result["x"][10:40:10] == pytest.approx([0.15154333129, 0.49872493204, 0.84686636754])


def test_outputs_on_a_logarithmic_grid_follow_the_closed_form():
    times = np.r_[0, np.logspace(-8, 8, 200)]
    run = simulate(model(lambda m: [Eq(der(m.x), -(m.x**2))], x=Variable(1.0)), times, atol=1e-20)
    assert run["x"] == pytest.approx(1 / (1 + times), rel=1e-4, abs=0)
