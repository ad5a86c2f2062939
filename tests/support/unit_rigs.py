"""Small flowsheets for testing one unit, or a few in a row."""

from functools import cache

from esoflow.eso import Flowsheet
from esoflow.thermo import Compound, PropertyPackage
from esoflow.units import Feed

R = 8.314462618


@cache
def package(*names, model="ideal"):
    return PropertyPackage(names, model=model, **({"kij": 0} if model in ("PR", "SRK") else {}))


def aromatics(model="ideal"):
    return package("benzene", "toluene", model=model)


@cache
def perfect_gases(heat_of_reaction=0.0):
    """A, B and C are alike, with cp = 3.5 R, except that B is lower by the heat of reaction."""
    shared = {"ideal_gas_heat_capacity": 3.5 * R, "vapor_viscosity": 2e-5, "Sf": 0.0}
    compounds = [
        Compound(name, databank=False, molar_mass=mass, Hf=Hf, **shared)
        for name, mass, Hf in [
            ("A", 0.03, 0.0),
            ("B", 0.03, heat_of_reaction),
            ("C", 0.03, 0.0),
            ("half", 0.015, 0.0),
        ]
    ]
    return PropertyPackage(compounds, phases="vapor")


def line(package, feed, **units):
    """A feed and these units in series."""
    fs, source = Flowsheet(package), "feed.outlet"
    fs.add("feed", Feed(**{"flow": 1.0} | feed))
    for name, unit in units.items():
        fs.add(name, unit)
        fs.connect(source, f"{name}.inlet")
        source = f"{name}.outlet"
    return fs


def two_sided(package, hot, cold, exchanger):
    fs = Flowsheet(package)
    fs.add("unit", exchanger)
    for side, feed in (("hot", hot), ("cold", cold)):
        fs.add(side, Feed(**{"flow": 1.0} | feed))
        fs.connect(f"{side}.outlet", f"unit.{side}_inlet")
    return fs
