import numpy as np
import pytest

from esoflow.eso import EsoWarning, Flowsheet, InvalidInputError
from esoflow.executive import load, save
from esoflow.solvers import solve
from esoflow.thermo import Assay, Compound, PropertyPackage
from esoflow.units import Feed, Flash, Pipe

approx = pytest.approx
CURVE = {0: 300, 0.1: 370, 0.3: 480, 0.5: 580, 0.7: 700, 0.9: 880}


@pytest.mark.parametrize("basis", ["volume", "mass"])
def test_the_cuts_add_up_to_the_oil(basis):
    lights = {"propane": 0.01, "butane": 0.02}
    oil = Assay(CURVE, api_gravity=34, basis=basis, light_ends=lights, cuts=[370, 480, 580, 700])
    shares = list(getattr(oil, f"{basis}_fractions").values())
    assert shares == approx([0.01, 0.02, 0.07, 0.2, 0.2, 0.2, 0.3], abs=1e-3)
    density = PropertyPackage(oil.compounds).mass_density(288.71, 1e6, oil.z, "liquid")
    assert density == approx(999.016 * 141.5 / (34 + 131.5), rel=1e-6)


def test_a_curve_of_gravity_is_followed():
    oil = Assay({0: 400, 1: 600}, specific_gravity={0.25: 0.76, 0.75: 0.84}, cuts=[500])
    assert [c.Tb for c in oil.compounds] == approx([450, 550])
    gravities = [c.liquid_density(288.71) * c.molar_mass / 999.016 for c in oil.compounds]
    assert gravities == approx([0.76, 0.84])


def test_cuts_boil_like_the_paraffins_they_stand_for():
    real = PropertyPackage(["nC7", "nC8", "nC9", "nC10"], "PR", kij=0)
    curve = {0: 358, 0.125: 371.6, 0.375: 398.8, 0.625: 424.0, 0.875: 447.3, 1: 458}
    oil = Assay(curve, specific_gravity=0.713, basis="mass", cuts=8)
    moles = 1 / real.molar_masses
    for share in (0.1, 0.5, 0.9):
        expected = real.flash(moles / moles.sum(), P=101325, vapor_fraction=share).T
        for model in ("ideal", "PR", "SRK"):
            state = PropertyPackage(oil.compounds, model).flash(oil.z, P=1e5, vapor_fraction=share)
            assert approx(expected, abs=2.5) == state.T and not state.warnings


def test_a_cut_has_the_transport_and_heat_of_the_real_thing():
    decane, cut = Compound("decane"), Compound.pseudo("cut", Tb=447.3, specific_gravity=0.734)
    for key in decane.correlations().keys() - {"liquid_density", "vapor_pressure"}:
        assert getattr(cut, key)(350) == approx(getattr(decane, key)(350), rel=0.12), key


def test_a_heavy_cut_has_the_mass_of_its_paraffin():
    cut = Compound.pseudo("hexatriacontane", Tb=770.2, specific_gravity=0.821)
    assert cut.molar_mass == approx(0.507, rel=0.03)


@pytest.mark.parametrize("model", ["ideal", "PR"])
def test_a_crude_is_piped_flashed_and_saved(model, tmp_path):
    oil = Assay(CURVE, specific_gravity=0.86, cuts=6)
    shift = {"volume_shift": True} if model == "PR" else {}  # the pipe needs the density
    fs = Flowsheet(PropertyPackage(oil.compounds, model, **shift))
    fs.add("crude", Feed(flow=50, z=oil.z, T=330, P=8e5))
    fs.add("line", Pipe(length=100, diameter=0.1))
    fs.add("drum", Flash(T=450, P=1.2e5))
    fs.connect("crude.outlet", "line.inlet")
    fs.connect("line.outlet", "drum.inlet")
    result = solve(fs)
    light = sum(oil.z[c.name] for c in oil.compounds if c.Tb < 450)
    assert 0 < result["drum.vapor_fraction"] < light and not result.warnings
    save(fs, tmp_path / "crude.toml")
    again = load(tmp_path / "crude.toml")
    assert again.package.compounds == oil.compounds
    assert solve(again)["drum.duty"] == approx(result["drum.duty"], rel=1e-9)


def test_a_short_curve_says_how_much_is_guessed():
    with pytest.warns(EsoWarning, match="35 % of the oil is extrapolated"):
        oil = Assay({0.05: 340, 0.3: 480, 0.7: 700}, api_gravity=32)
    assert (np.diff([c.Tb for c in oil.compounds]) > 0).all()


@pytest.mark.parametrize(
    "curve, keywords, expected",
    [
        ({10: 370, 50: 580, 90: 880}, {}, "percentages"),
        ({0: 30, 0.5: 300, 1: 600}, {}, "kelvins"),
        ({0: 500, 1: 400}, {}, "must rise"),
        ([370, 580], {}, "not a curve"),
        (CURVE, {"specific_gravity": 860}, "not that of an oil"),
        (CURVE, {"specific_gravity": 0.6}, "Check it against"),
        (CURVE, {"api_gravity": 30}, "one of"),
        (CURVE, {"cuts": [100, 200]}, "rising temperatures"),
        (CURVE, {"cuts": 0}, "count"),
        (CURVE, {"basis": "mole"}, "'volume' or 'mass'"),
        (CURVE, {"light_ends": {"propane": 2}}, "less than 1"),
    ],
)
def test_bad_input_says_what_to_do(curve, keywords, expected):
    with pytest.raises(InvalidInputError, match=expected):
        Assay(curve, **({"specific_gravity": 0.86} | keywords))


@pytest.mark.parametrize("watson", [10.5, 11.7, 12.9])
def test_every_cut_has_every_property(watson):
    for Tb in np.linspace(290, 1050, 9):
        gravity = np.clip((1.8 * Tb) ** (1 / 3) / watson, 0.6, 1.1)
        assert len(Compound.pseudo("cut", Tb=Tb, specific_gravity=gravity).correlations()) == 10


@pytest.mark.filterwarnings("error::esoflow.eso.EsoWarning")
def test_cuts_need_no_kij_among_hydrocarbons_but_do_with_water_and_methane():
    oil = Assay(CURVE, api_gravity=34, light_ends={"butane": 0.02}, cuts=3)
    PropertyPackage(oil.compounds, "PR")
    for other in ("water", "methane"):
        with pytest.warns(EsoWarning, match=f"no PR parameters for .*cut1/{other}"):
            PropertyPackage([*oil.compounds, other], "PR")
