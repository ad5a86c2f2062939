"""Cavett's four flash drums with recycles, with the constants of the simulator Sim21's run."""

import numpy as np

from esoflow.eso import Flowsheet
from esoflow.thermo import Compound, PropertyPackage
from esoflow.units import Feed, Flash, Mixer

# Tc in K, Pc in bar, acentric factor, mole fraction in the feed.
CAVETT_COMPOUNDS = {
    "nitrogen": (126.2, 33.98, 0.037, 0.0131),
    "carbon dioxide": (304.21, 73.83, 0.223621, 0.1816),
    "hydrogen sulfide": (373.53, 89.6291, 0.0941677, 0.0124),
    "methane": (190.56, 45.99, 0.011, 0.1096),
    "ethane": (305.32, 48.72, 0.099, 0.0876),
    "propane": (369.83, 42.48, 0.152, 0.0838),
    "butane": (425.12, 37.96, 0.199, 0.0221),
    "isobutane": (407.85, 36.40, 0.186, 0.0563),
    "pentane": (469.7, 33.70, 0.251, 0.0289),
    "isopentane": (460.39, 33.81, 0.229, 0.0413),
    "hexane": (507.6, 30.25, 0.297, 0.0645),
    "heptane": (540.2, 27.40, 0.350, 0.0953),
    "octane": (568.7, 24.90, 0.397, 0.0675),
    "nonane": (594.6, 22.90, 0.443, 0.0610),
    "decane": (617.7, 21.10, 0.491, 0.0304),
    "dodecane": (658.0, 18.20, 0.571, 0.0444),
}
DRUMS = {1: (100, 814.7), 2: (120, 284.7), 3: (96, 63.7), 4: (85, 27.7)}  # degF, psia


def cavett(rounded=True):
    """The problem has no compressors, so the drums warn that they raise the pressure."""
    compounds = [
        Compound(name, Tc=Tc, Pc=Pc * 1e5, omega=omega)
        for name, (Tc, Pc, omega, _) in CAVETT_COMPOUNDS.items()
    ]
    z = np.array([row[-1] for row in CAVETT_COMPOUNDS.values()])
    constants = {"omega_a": 0.45724, "omega_b": 0.07780} if rounded else {}
    fs = Flowsheet(PropertyPackage(compounds, model="PR", kij=0, **constants))
    fs.add("feed", Feed(flow="27340.6 lbmol/h", z=z / z.sum(), T="120 degF", P="284.7 psia"))
    fs.add("mixer2", Mixer(inlets=3))
    fs.add("mixer3", Mixer())
    for number, (T, P) in DRUMS.items():
        fs.add(f"drum{number}", Flash(T=f"{T} degF", P=f"{P} psia"))
    for source, target in [
        ("feed.outlet", "mixer2.inlet1"),
        ("drum1.liquid", "mixer2.inlet2"),
        ("drum3.vapor", "mixer2.inlet3"),
        ("mixer2.outlet", "drum2.inlet"),
        ("drum2.vapor", "drum1.inlet"),
        ("drum2.liquid", "mixer3.inlet1"),
        ("drum4.vapor", "mixer3.inlet2"),
        ("mixer3.outlet", "drum3.inlet"),
        ("drum3.liquid", "drum4.inlet"),
    ]:
        fs.connect(source, target)
    return fs
