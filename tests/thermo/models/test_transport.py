import warnings

import casadi
import numpy as np
import pytest

from esoflow.eso import EsoWarning, Flowsheet
from esoflow.solvers import solve
from esoflow.thermo import Compound, PropertyPackage
from esoflow.units import Feed, Pipe

approx = pytest.approx


@pytest.mark.parametrize("model", ["PR", "SRK"])
@pytest.mark.parametrize(
    "name, T, P, viscosity, conductivity",
    [  # CoolProp 8
        ("CO2", 313.15, 150e5, 6.846e-5, 0.08533),
        ("CO2", 280, 100e5, 1.033e-4, 0.1117),
        ("methane", 300, 200e5, 1.905e-5, 0.06159),
        ("nitrogen", 300, 500e5, 3.445e-5, 0.05712),
        ("propane", 300, 300e5, 1.411e-4, 0.1171),
        ("ethylene", 300, 100e5, 3.529e-5, 0.07428),
    ],
)
def test_dense_fluids(model, name, T, P, viscosity, conductivity):
    package = PropertyPackage([name], model)
    for phase in ("liquid", "vapor"):
        assert package.viscosity(T, P, [1], phase) == approx(viscosity, rel=0.15)
        assert package.thermal_conductivity(T, P, [1], phase) == approx(conductivity, rel=0.15)


@pytest.mark.parametrize("method", ["viscosity", "thermal_conductivity"])
def test_nothing_jumps_where_a_dense_phase_changes_its_name(method):
    package, z = PropertyPackage(["CO2", "nitrogen"], "PR"), [0.97, 0.03]
    T = np.linspace(230, 420, 1901)
    liquid, vapor = (getattr(package, method)(T, 150e5, z, p) for p in ("liquid", "vapor"))
    assert liquid == approx(vapor, rel=1e-9)
    assert np.abs(np.diff(np.log(liquid))).max() < 0.005


def test_a_thin_gas_and_a_saturated_liquid_keep_their_tables():
    package, c = PropertyPackage(["propane"], "PR"), Compound("propane")
    assert package.viscosity(300, 1e3, [1], "vapor") == approx(c.vapor_viscosity(300), rel=1e-3)
    saturated = package.viscosity(260, c.vapor_pressure(260), [1], "liquid")
    assert saturated == approx(c.liquid_viscosity(260), rel=2e-3)


def test_a_users_own_viscosity_is_used_as_it_stands():
    package = PropertyPackage([Compound("CO2", vapor_viscosity=5e-5)], "PR")
    assert package.viscosity(320, 150e5, [1], "vapor") == approx(5e-5)


def test_slopes_are_finite_everywhere():
    package, u = PropertyPackage(["methane", "decane"], "PR"), casadi.SX.sym("u", 3)
    z = casadi.vertcat(u[2], 1 - u[2])
    values = [package.viscosity(u[0], u[1], z, phase) for phase in ("liquid", "vapor")]
    slopes = casadi.Function("f", [u], [casadi.jacobian(casadi.vertcat(*values), u)])
    grid = np.meshgrid([150, 300, 600, 1200], [1e2, 1e5, 5e6, 1e8], [0, 0.5, 1])
    assert np.isfinite(slopes(np.reshape(grid, (3, -1))).full()).all()


def test_an_activity_model_warns_of_a_dense_fluid():
    with pytest.warns(EsoWarning, match="Use model='PR'"):
        PropertyPackage(["CO2"]).viscosity(313, 150e5, [1], "vapor")
    with warnings.catch_warnings(action="error"):
        PropertyPackage(["water"]).viscosity(300, 300e5, [1], "liquid")
        PropertyPackage(["nitrogen"]).viscosity(300, 20e5, [1], "vapor")


def test_a_pipe_tells_of_a_viscosity_out_of_its_range():
    syrup = Compound.pseudo("residue", Tb=900, specific_gravity=1.0)
    fs = Flowsheet(PropertyPackage([syrup]))
    fs.add("feed", Feed(flow=0.01, z=[1], T=320, P=20e5))
    fs.add("line", Pipe(length=1, diameter=0.2))
    fs.connect("feed.outlet", "line.inlet")
    assert "liquid viscosity is extrapolated" in "".join(solve(fs).warnings)


@pytest.mark.filterwarnings("ignore::esoflow.eso.EsoWarning")
@pytest.mark.parametrize(
    ("names", "gas", "T", "P", "expected"),
    [  # mPa s by NeqSim 3.26 with PR: an estimate too, by another method
        (["methane", "decane"], 0.3, 310, 9e6, 0.480),
        (["methane", "propane"], 0.3, 280, 6e6, 0.0684),
        (["nitrogen", "decane"], 0.1, 340, 8e6, 0.545),
        (["hydrogen", "decane"], 0.05, 350, 8e6, 0.539),
        (["carbon dioxide", "decane"], 0.3, 311, 7e6, 0.576),
        (["propane", "decane"], 0.3, 330, 2e6, 0.416),
    ],
)
def test_a_dissolved_gas_thins_a_liquid_no_more_than_it_should(names, gas, T, P, expected):
    squeezed, plain = (
        1e3 * PropertyPackage(names, model).viscosity(T, P, [gas, 1 - gas], "liquid")
        for model in ("PR", "ideal")
    )
    assert squeezed == pytest.approx(expected, rel=0.25)
    assert 0.8 * squeezed < plain < squeezed  # it lacks only the pressure's effect


@pytest.mark.filterwarnings("ignore::esoflow.eso.EsoWarning")
def test_ordinary_liquids_mix_by_the_logarithms_of_their_own_viscosities():
    package = PropertyPackage(["hexane", "hexadecane"])
    mixed, *pure = (package.viscosity(340, 1e5, [x, 1 - x], "liquid") for x in (0.5, 0, 1))
    assert mixed == pytest.approx(np.sqrt(np.prod(pure)), rel=1e-9)


def test_a_cubic_equation_warns_of_a_cold_liquid_and_of_much_gas():
    with pytest.warns(EsoWarning, match="viscosity is extrapolated"):
        PropertyPackage(["ethylene glycol"], "PR").viscosity(250, 1e5, [1], "liquid")
    with pytest.warns(EsoWarning, match="so much dissolved gas"):
        PropertyPackage(["methane", "decane"], "PR").viscosity(344, 3e7, [0.6, 0.4], "liquid")
