"""No solver hands back phases that are not the stable ones in silence."""

import warnings

import numpy as np
import pytest

from esoflow.eso import EsoWarning, Flowsheet, SolverError
from esoflow.solvers import as_callable, continuation, optimize, solve
from esoflow.thermo import PropertyPackage
from esoflow.thermo.multiphase.verdict import Verdict
from esoflow.units import Feed, Heater

pytestmark = pytest.mark.filterwarnings("ignore:.*estimated solubilities")
WET = ["water", "1-butanol"]


def heated(water, phases=("vapor", "liquid")):
    fs = Flowsheet(PropertyPackage(WET, "NRTL", phases=phases))
    fs.add("feed", Feed(flow=1, T=300, P=1e5, z=[water, 1 - water]))
    fs.add("heater", Heater(T=310, dP=0))
    fs.connect("feed.outlet", "heater.inlet")
    return fs


@pytest.fixture
def unstable_when_hot(monkeypatch):
    """As on a tray whose second liquid is never found: no new start helps above 320 K."""
    monkeypatch.setattr(Verdict, "is_unstable", property(lambda self: self._split.at.T > 320))
    return heated(0.8, ("vapor", "liquid", "liquid2"))


@pytest.mark.parametrize("method", ["auto", "sequential"])
def test_each_method_refuses_phases_that_it_cannot_put_right(unstable_when_hot, method):
    unstable_when_hot.fix("heater.T", 330)
    with pytest.raises(SolverError, match="not the stable ones, in heater"):
        solve(unstable_when_hot, method)


def test_a_branch_ends_before_them(unstable_when_hot):
    branch = continuation(unstable_when_hot, "heater.T", 310, 330, max_step=0.2)
    assert 310 < branch["heater.T"].max() <= 320
    assert "not the stable ones" in branch.warnings[-1]


def test_an_optimum_stops_short_of_them(unstable_when_hot):
    with pytest.warns(EsoWarning, match="not the stable ones"):
        best = optimize(unstable_when_hot, maximize="heater.duty", vary={"heater.T": (305, 330)})
    assert best["heater.T"] == pytest.approx(320, abs=1e-3)


def test_a_branch_into_two_liquids_that_the_package_does_not_allow_says_so_once():
    with pytest.warns(EsoWarning, match="would split into two liquids") as caught:
        branch = continuation(heated(0.2), "feed.z[water]", 0.2, 0.8, max_step=0.1)
    assert [str(w.message) for w in caught] == branch.warnings
    assert len(branch.warnings) == 1 and branch.warnings[0].startswith("At feed.z[water] = 0.")


def test_a_callable_says_so_once_too():
    duty = as_callable(heated(0.2), "feed.z[water]", "heater.duty")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        duty([0.25])
        assert not caught
        assert np.isfinite([duty([0.8]), duty([0.85])]).all()
    assert ["would split into two liquids" in str(w.message) for w in caught] == [True]
