"""A labelled Series that meets a vector of symbols is in that vector's order, or is refused."""

import casadi
import numpy as np
import pandas as pd
import pytest

from esoflow.eso import Eq, EsoWarning, Flowsheet, InvalidInputError, Model, Variable
from esoflow.solvers import optimize, simulate, solve
from esoflow.thermo import PropertyPackage
from esoflow.units import Feed

PRICES = pd.Series({"toluene": 3.0, "benzene": 10.0})
NAMES = ["benzene", "toluene"]
WAYS = {
    "times": lambda z, s: casadi.sum1(z * s),
    "dot": lambda z, s: casadi.dot(s, z),
    "matrix product": lambda z, s: z.T @ s,
    "by a scalar first": lambda z, s: casadi.dot(casadi.sum1(z) * s, z),
    "converted": lambda z, s: casadi.dot(casadi.DM(s), z),
    "numpy": lambda z, s: casadi.sum1(np.multiply(z, s)),
    "derived": lambda z, s: casadi.sum1(z / (1 / s)),
}


class Priced(Model):
    z = Variable([0.2, 0.8], size=NAMES)
    worth = Variable(1.0)

    def __init__(self, way, prices):
        super().__init__()
        self.way, self.prices = way, prices

    def equations(self):
        yield Eq(self.z, [0.2, 0.8])
        yield Eq(self.worth, self.way(self.z, self.prices))


def plant():
    fs = Flowsheet(PropertyPackage(NAMES))
    fs.add("feed", Feed(flow=1, T=300, P=1e5, z=[0.2, 0.8]))
    return fs


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_in_equations(way):
    with pytest.raises(InvalidInputError, match=r"labels toluene, benzene.*vectors of benzene, t"):
        solve(Priced(way, PRICES))
    for prices in (PRICES[NAMES], pd.Series([10.0, 3.0])):
        assert solve(Priced(way, prices))["worth"] == pytest.approx(4.4)
    assert "__DM__" not in vars(pd.Series)


@pytest.mark.parametrize("way", [lambda z, s: s * z, lambda z, s: s @ z, lambda z, s: s.dot(z)])
def test_on_the_left_it_gets_the_same_advice(way):
    with pytest.raises(InvalidInputError, match="Put it in the vector's order"):
        solve(Priced(way, PRICES))


def test_other_spellings_of_the_labels_are_warned_of():
    with pytest.warns(EsoWarning, match="C7H8, C6H6"):
        solve(Priced(WAYS["dot"], PRICES.set_axis(["C7H8", "C6H6"])))


@pytest.mark.filterwarnings("error")
def test_one_that_is_as_long_as_no_vector_goes_with_stacked_symbols():
    def way(z, prices):
        return casadi.dot(casadi.vertcat(z[1], z[0], 1), prices)

    prices = pd.Series({"toluene": 3.0, "benzene": 10.0, "steam": -1.0})
    assert solve(Priced(way, prices))["worth"] == pytest.approx(3.4)


def test_in_objectives_constraints_conditions_and_added_equations():
    def worth(v, prices=PRICES):
        return v["feed.flow"] * casadi.dot(v["feed.outlet.z"], prices)

    def limits(v):
        yield worth(v) <= 5

    vary, added = {"feed.flow": (1, 2)}, plant()
    added.free("feed.flow")
    added.add_equation("worth", lambda v: Eq(worth(v), 5))
    for call in (
        lambda: optimize(plant(), maximize=worth, vary=vary),
        lambda: optimize(plant(), maximize="feed.flow", vary=vary, subject_to=limits),
        lambda: simulate(plant(), [0, 1], until=lambda v: worth(v) > 5),
        lambda: solve(added),
    ):
        with pytest.raises(InvalidInputError, match="go by position"):
            call()
    best = optimize(plant(), maximize=lambda v: worth(v, PRICES[NAMES]), vary=vary)
    assert best.objective == pytest.approx(8.8)


def test_what_reads_it_by_label_still_takes_any_order():
    def way(z, prices):
        return casadi.dot(z, casadi.vertcat(*(prices[name] for name in NAMES)))

    assert solve(Priced(way, PRICES))["worth"] == pytest.approx(4.4)
