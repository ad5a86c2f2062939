"""A whole new process: the bare imports, or those and a solve of the mixer-splitter."""

import sys

if sys.argv[1] == "imports":
    import casadi  # noqa: F401
    import scipy.sparse.linalg  # noqa: F401
else:
    from esoflow.eso import Flowsheet
    from esoflow.solvers import solve
    from esoflow.thermo import PropertyPackage
    from esoflow.units import Feed, MixerSplitter

    fs = Flowsheet(PropertyPackage(["benzene", "toluene"]))
    fs.add("light", Feed(flow="36 kmol/h", z=[1, 0], T="25 degC", P="2 bar"))
    fs.add("heavy", Feed(flow="18 kmol/h", z=[0, 1], T="60 degC", P="1.5 bar"))
    fs.add("unit", MixerSplitter(inlets=3, fractions=[0.7, 0.3], duty="50 kW"))
    fs.connect("light.outlet", "unit.inlet1")
    fs.connect("heavy.outlet", "unit.inlet2")
    fs.connect("unit.outlet2", "unit.inlet3")
    solve(fs)
print("{}")
