"""A tank fills and drains through a pipe whose flow switches between laminar and turbulent."""

import sys

import numpy as np

from esoflow.solvers import simulate
from esoflow.units import GravityTank

tank = GravityTank(
    area="100 cm^2",
    pipe_diameter="4 mm",
    pipe_length="2 m",
    roughness="1.5 um",
    density="998.2 kg/m^3",
    viscosity="1.002 cP",
    inflow="12 g/s",
)
run = simulate(
    tank,
    np.linspace(0, 4000, 801),
    initial={"level": "5 cm"},
    inputs={"inflow": [(1500, 0.0)]},  # the supply is shut off at 1500 s
    rtol=1e-8,
)

for event in run.events:
    print(f"{event.time:9.3f} s  {event.old} -> {event.new}")
print(run.to_frame().loc[[100, 500, 1500, 2000, 4000], ["level", "reynolds", "regime"]])
for warning in run.warnings:
    print("Warning:", warning)

picture = sys.argv[1] if len(sys.argv) > 1 else "tank.png"
run.plot("level", "reynolds", "inflow", "outflow").savefig(picture, dpi=120)
print(f"The plot is in {picture}")
