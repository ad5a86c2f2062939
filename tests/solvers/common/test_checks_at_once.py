"""Units' phases are tested together, and each unit still gets the verdict that it would alone."""

import warnings

import pytest
from cold_flowsheets import flowsheet, package

from esoflow.eso import SolverError
from esoflow.solvers import solve
from esoflow.solvers.common.together import checked_together
from esoflow.solvers.common.unit_hooks import check_model, check_models, checked_models
from esoflow.units import Column, Feed, Heater


def heaters(properties, z, temperatures, P=1e5):
    units = {f"h{i}": Heater(T=T) for i, T in enumerate(temperatures)}
    feed = Feed(flow=1, z=z, T=temperatures[0], P=P)
    fs = flowsheet(properties, [" ".join(["feed", *units])], feed=feed, **units)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve(fs)
    return fs.eso()


def test_only_the_units_whose_liquid_would_split_are_warned_of():
    eso = heaters(package("water", "benzene", model="UNIFAC"), [0.5, 0.5], [400, 300, 410, 310])
    numbers = checked_models(eso.structure)
    together = check_models(eso, numbers)
    assert together == [check_model(eso, number) for number in numbers]
    split = [text[:2] for texts in together for text in texts if "would split" in text]
    assert split == ["h1", "h3"]


def test_the_first_unit_in_a_state_that_is_not_stable_is_refused():
    eso = heaters(package("propane", "hexane", model="PR"), [0.5, 0.5], [400, 410, 420, 430])
    for unit in "h1", "h2":  # a vapour, far below its dew point
        eso.values[eso.index(f"{unit}.T")] = 290
    with pytest.raises(SolverError, match=r"^h1\.phases: .* the stable state there"):
        check_models(eso, checked_models(eso.structure))


def column(properties, z, P):
    still = Column(trays=12, feed_tray=6, P=P, reflux_ratio=2, boilup_ratio=1.5)
    fs = flowsheet(properties, [], feed=Feed(flow=1, z=z, P=P, vapor_fraction=0), column=still)
    fs.connect("feed.outlet", "column.feed")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve(fs)
    return fs.eso()


@pytest.mark.parametrize(
    ("names", "model", "z", "P", "is_doubted"),
    [
        (("propane", "hexane"), "PR", [0.5, 0.5], 8e5, False),
        (("water", "1-butanol"), "UNIFAC", [0.3, 0.7], 1e5, True),  # two liquids at the top
        (("propane", "hexane"), "ideal", [0.5, 0.5], 2e6, True),  # too dense a vapour
    ],
)
def test_stages_that_are_checked_together_get_their_own_verdicts(names, model, z, P, is_doubted):
    eso = column(package(*names, model=model), z, P)
    numbers = checked_models(eso.structure)
    assert len(checked_together(eso, numbers, {})) == 14
    together = check_models(eso, numbers)
    assert together == [check_model(eso, number) for number in numbers]
    assert any(text.startswith("column.") for texts in together for text in texts) == is_doubted


@pytest.mark.parametrize(("T", "message"), [(450, "the equations hold at"), (1e6, "would reach")])
def test_the_one_stage_that_is_wrong_is_named(T, message):
    eso = column(package("propane", "hexane", model="PR"), [0.5, 0.5], 8e5)
    stage = next(node for node in eso.structure.nodes if node.path.endswith("3"))
    eso.values[eso.index(f"{stage.path}.T")] = T
    with pytest.raises(SolverError, match=f"^{stage.path}.*{message}"):
        check_models(eso, checked_models(eso.structure))
