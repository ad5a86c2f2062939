"""Toluene hydrodealkylation, as in the core tutorial of idaes-examples 2.10.0.

The compounds are that tutorial's, and take nothing from the databank.
"""

import casadi
import numpy as np

from esoflow.eso import Flowsheet
from esoflow.thermo import Compound, Correlation, PropertyPackage
from esoflow.units import Compressor, ConversionReactor, Feed, Flash, Heater, Mixer, Splitter

T0, P0 = 298.15, 101325.0


def integral(T, heat_capacity):
    return sum(c * (T**n - T0**n) / n for n, c in enumerate(heat_capacity, 1))


def gas(name, formula, offset, heat_capacity, **more):
    return Compound(
        name,
        databank=False,
        formula=formula,
        Sf=0.0,
        vapor_enthalpy=lambda T: offset + integral(T, heat_capacity),
        **more,
    )


def liquid(antoine, heat_capacity, density):
    A, B, C = antoine
    c1, c2, c3, c4 = density

    def enthalpy(T, P):
        volume = c2 ** (1 + casadi.fmax(1 - T / c3, 1e-30) ** c4) / c1
        return integral(T, heat_capacity) + (P - P0) * volume

    return {"vapor_pressure": Correlation("antoine", [A + 5, B, C]), "liquid_enthalpy": enthalpy}


def hda_package():
    benzene = liquid(
        (4.202, 1322, -38.56), (129, -0.170, 6.48e-4), (1016.2, 0.2655, 562.16, 0.28212)
    )
    toluene = liquid((4.216, 1435, -43.33), (140, -0.152, 6.95e-4), (848.8, 0.26655, 591.8, 0.2878))
    return PropertyPackage(
        [
            gas("benzene", "C6H6", 33870, (-33.92, 0.4739, -3.017e-4, 7.130e-8), **benzene),
            gas("toluene", "C7H8", 38262, (-24.35, 0.5125, -2.765e-4, 4.911e-8), **toluene),
            gas("hydrogen", "H2", 0, (27.14, 9.274e-3, -1.381e-5, 7.645e-9), only="vapor"),
            # The tutorial's constant heat of reaction is carried by methane.
            gas("methane", "CH4", -108000, (19.25, 5.213e-2, 1.197e-5, -1.132e-8), only="vapor"),
        ]
    )


def unflashed_feed(package, in_vapor, in_liquid):
    """The tutorial gives the flows of each phase, and does not bring them to equilibrium."""
    T, P = 303.2, 350000.0
    flows = {"vapor": np.array(in_vapor), "liquid": np.array([*in_liquid, 0, 0])}
    H = sum(n.sum() * package.enthalpy(T, P, n / n.sum(), phase) for phase, n in flows.items())
    total = sum(flows.values())
    return Feed(flow=total.sum(), z=total / total.sum(), h=H / total.sum(), P=P)


def hda():
    package = hda_package()
    fs = Flowsheet(package)
    fs.add("toluene", unflashed_feed(package, [1e-5] * 4, [1e-5, 0.30]))
    fs.add("hydrogen", unflashed_feed(package, [1e-5, 1e-5, 0.30, 0.02], [1e-5] * 2))
    fs.add("M101", Mixer(inlets=3))
    fs.add("H101", Heater(T=600))
    reaction = "toluene + hydrogen -> benzene + methane"
    fs.add("R101", ConversionReactor(reaction, conversion=0.75, duty=0))
    fs.add("F101", Flash(T=325, dP=0))
    fs.add("S101", Splitter(fractions=[0.8, 0.2]))
    fs.add("C101", Compressor(P=350000))
    fs.add("F102", Flash(T=375, P=150000))
    for source, target in [
        ("toluene.outlet", "M101.inlet1"),
        ("hydrogen.outlet", "M101.inlet2"),
        ("M101.outlet", "H101.inlet"),
        ("H101.outlet", "R101.inlet"),
        ("R101.outlet", "F101.inlet"),
        ("F101.vapor", "S101.inlet"),
        ("F101.liquid", "F102.inlet"),
        ("S101.outlet1", "C101.inlet"),
        ("C101.outlet", "M101.inlet3"),
    ]:
        fs.connect(source, target)
    return fs


def hda_cost(v):
    """In $ a year, from a result or from an optimiser's symbols."""
    cooling = -(v["F101.duty"] + v["R101.duty"])
    return 31536000 * (2.2e-7 * v["H101.duty"] + 1.9e-7 * v["F102.duty"] + 0.212e-7 * cooling)


def hda_purity(v):
    benzene, toluene = v["F102.vapor.z[benzene]"], v["F102.vapor.z[toluene]"]
    return benzene / (benzene + toluene)
