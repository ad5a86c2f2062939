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


def by_teja_and_rice(names, x, T):
    """Another estimate, with no effect of pressure: corresponding states on `thermo`'s liquids."""
    from thermo import Chemical

    pure, x = [Chemical(name) for name in names], np.array(x)
    Tc, Vc, M = (np.array([getattr(c, key) for c in pure]) for key in ("Tc", "Vc", "MW"))
    V = x @ ((np.cbrt(Vc)[:, None] + np.cbrt(Vc)) / 2) ** 3 @ x
    critical = (x @ np.sqrt(Tc * Vc)) ** 2 / V
    each = [c.ViscosityLiquid.T_dependent_property(T * c.Tc / critical) for c in pure]
    reduced = np.exp(x @ np.log(each * Vc ** (2 / 3) / np.sqrt(Tc * M)))
    return reduced * np.sqrt(critical * (x @ M)) / V ** (2 / 3)


@pytest.mark.filterwarnings("ignore::esoflow.eso.EsoWarning")
@pytest.mark.parametrize("model", ["PR", "ideal"])
@pytest.mark.parametrize(
    ("names", "gas", "T", "P"),
    [
        (["methane", "decane"], 0.3, 310, 8e6),
        (["methane", "propane"], 0.3, 280, 6e6),
        (["nitrogen", "decane"], 0.1, 340, 8e6),
        (["hydrogen", "decane"], 0.05, 350, 6e6),
    ],
)
def test_a_dissolved_gas_thins_a_liquid_no_more_than_it_should(model, names, gas, T, P):
    found = PropertyPackage(names, model).viscosity(T, P, [gas, 1 - gas], "liquid")
    assert 0.8 < found / by_teja_and_rice(names, [gas, 1 - gas], T) < 1.5


def test_a_cubic_equation_warns_of_a_cold_liquid_and_of_much_gas():
    with pytest.warns(EsoWarning, match="viscosity is extrapolated"):
        PropertyPackage(["ethylene glycol"], "PR").viscosity(250, 1e5, [1], "liquid")
    with pytest.warns(EsoWarning, match="so much dissolved gas"):
        PropertyPackage(["methane", "decane"], "PR").viscosity(344, 3e7, [0.6, 0.4], "liquid")
