"""A heated mixer-splitter with a recycle: first as a simulation, then as a design problem."""

from esoflow.eso import Flowsheet, analyse
from esoflow.solvers import solve
from esoflow.thermo import PropertyPackage
from esoflow.units import Feed, MixerSplitter

fs = Flowsheet(PropertyPackage(["benzene", "toluene"], model="ideal"))
fs.add("benzene", Feed(flow="36 kmol/h", z=[1, 0], T="25 degC", P="2 bar"))
fs.add("toluene", Feed(flow="18 kmol/h", z=[0, 1], T="60 degC", P="1.5 bar"))
fs.add("unit", MixerSplitter(inlets=3, fractions=[0.7, 0.3], duty="50 kW"))
fs.connect("benzene.outlet", "unit.inlet1")
fs.connect("toluene.outlet", "unit.inlet2")
fs.connect("unit.outlet2", "unit.inlet3")

result = solve(fs)
print(f"Product: {result.get('unit.outlet1.flow', 'kmol/h'):.1f} kmol/h")
print(f"Recycle: {result.get('unit.outlet2.flow', 'kmol/h'):.2f} kmol/h")
print(f"With 50 kW it leaves at {result.get('unit.outlet1.T', 'degC'):.2f} degC\n")

# One specification too many: the analysis says which ones could give way.
fs.fix("unit.outlet1.T", "80 degC")
print(analyse(fs), end="\n\n")

fs.free("unit.duty")
result = solve(fs)
print(f"For 80 degC it takes {result.get('unit.duty', 'kW'):.2f} kW")
