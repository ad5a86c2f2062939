"""The quick start of plain columns, against the slow start-up and against a peer."""

import numpy as np
import pytest
from verification import faults

from esoflow.eso import Flowsheet
from esoflow.solvers import solve
from esoflow.thermo import PropertyPackage
from esoflow.units import Column, Feed
from esoflow.units.column.start import relaxation

NAMES = ["propane", "isobutane", "butane", "isopentane", "pentane"]
NAMES += ["hexane", "heptane", "octane", "nonane", "decane"]
PACKAGE = PropertyPackage(NAMES, "SRK", kij=np.zeros((10, 10)))
FEED = np.array([5, 10, 15, 10, 15, 15, 10, 8, 7, 5]) / 100


def debutaniser(trays, specifications, **keywords):
    fs = Flowsheet(PACKAGE)
    fs.add("feed", Feed(flow=100, z=FEED, P=7e5, vapor_fraction=0))
    fs.add("col", Column(trays, trays // 2, P=7e5, **keywords))
    fs.connect("feed.outlet", "col.feed")
    for path, value in specifications.items():
        fs.fix(f"col.{path}", value)
    return fs


def test_the_debutaniser_of_stages_thermo(capsys):
    result = solve(debutaniser(40, {"reflux_ratio": 2.5, "distillate.flow": 29.5}), verbose=True)
    assert result["col.distillate.T"] == pytest.approx(320.2455, abs=1e-3)
    assert result["col.bottoms.T"] == pytest.approx(415.1140, abs=1e-3)
    assert "residence" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("specifications", "keywords"),
    [
        ({"reflux_ratio": 3, "boilup_ratio": 1.5}, {"condenser": "partial", "dP": 3e4}),
        ({"reflux_ratio": 3, "reboiler_duty": 2e6}, {"side_draws": [(3, "liquid", 5)]}),
        ({"reflux": 90, "bottoms.flow": 60}, {"side_draws": [(10, "vapor", 8)]}),
        ({"reflux_ratio": 3, "distillate.flow": 30}, {"side_duties": [(9, 2e5)]}),
        ({"reflux_ratio": 3, "distillate.flow": 30}, {"efficiency": 0.6, "subcooling": 10}),
        ({"reflux_ratio": 3, "bottoms.z[butane]": 0.02}, {"efficiency": 0.8, "reflux_T": 300}),
        ({"distillate.z[isopentane]": 0.02, "bottoms.z[butane]": 0.01}, {}),
    ],
)
def test_it_finds_what_a_start_up_finds(specifications, keywords, monkeypatch, capsys):
    fs = debutaniser(12, specifications, **keywords)
    quick = solve(fs, verbose=True)
    assert "residence" not in capsys.readouterr().out
    assert not faults(fs, quick)
    monkeypatch.setattr(relaxation, "suits", lambda *_: False)
    slow = solve(debutaniser(12, specifications, **keywords))
    for path in ("col.T", "col.L", "col.x.decane"):
        assert quick[path] == pytest.approx(slow[path], rel=1e-8, abs=0)


def test_with_reflux_and_boilup_given_the_split_does_not_jump_between_steady_states():
    # Jacobsen and Skogestad's (1991) mixture, which has three steady states at these refluxes.
    package, distillates = PropertyPackage(["methanol", "1-propanol"]), []
    for reflux in (468, 470, 472):
        fs = Flowsheet(package)
        fs.add("feed", Feed(flow=100, z=[0.5, 0.5], P=101325, vapor_fraction=0))
        fs.add("col", Column(7, 4, P=101325, reflux=reflux, boilup=450))
        fs.connect("feed.outlet", "col.feed")
        distillates.append(solve(fs)["col.distillate.flow"])
    assert distillates[1] == pytest.approx(np.mean(distillates), rel=1e-3)


@pytest.mark.parametrize("other", [{"boilup_ratio": 1.2}, {"distillate.flow": 29.5}])
def test_with_no_reflux_the_distillate_is_the_vapour_of_the_feed_tray(other):
    result = solve(debutaniser(10, {"reflux_ratio": 0} | other))
    assert result["col.distillate.z"] == pytest.approx(result["col.tray5.y"], abs=1e-9)
    assert result["col.distillate.flow"] == pytest.approx(result["col.tray5.V"])
