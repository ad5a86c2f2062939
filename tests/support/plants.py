"""Small dynamic plants, wired as an engineer would, and the balance of a run."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import simpson

from esoflow.eso import Flowsheet
from esoflow.thermo import PropertyPackage
from esoflow.units import (
    PID,
    CheckValve,
    ControlValve,
    CurvePump,
    DynamicColumn,
    Feed,
    FlashDrum,
    GasVessel,
    GravityTank,
    Heater,
    JacketedCSTR,
    PressureSink,
    PressureSource,
    Reaction,
    Sensor,
    StirredMixerSplitter,
    Tank,
)

ATM = 101325.0


@cache
def package(*compounds, model="ideal"):
    return PropertyPackage(list(compounds), model=model)


def plant(fluid, *lines, **units):
    """Each line is a chain of units such as "a > b.liquid > c", or a signal "a.x = b.y"."""
    fs = Flowsheet(fluid)
    for name, unit in units.items():
        fs.add(name, unit)
    for line in lines:
        if "=" in line:
            fs.connect(*(path.strip() for path in line.split("=")))
            continue
        for source, target in pairwise(part.strip() for part in line.split(">")):
            name, _, port = source.partition(".")
            outlet = source if port and not port.startswith(("inlet", "feed")) else f"{name}.outlet"
            name, _, port = target.partition(".")
            fs.connect(outlet, target if port.startswith(("inlet", "feed")) else f"{name}.inlet")
    return fs


def imbalance(fs, run, name):
    """What a unit gained less what flowed in, as a part of the turnover: (moles, energy)."""
    unit = fs[name]

    class Local:
        def __getitem__(self, path):
            return run[f"{name}.{path}"]

    v = Local()
    moles, energy = unit.inventory(v)
    net, gross = 0.0, 0.0
    for port, way in unit._model_state.layout.material_ports.items():
        carried = v[f"{port}.flow"][:, None] * np.c_[v[f"{port}.z"], v[f"{port}.h"]]
        net, gross = net + (carried if way == "in" else -carried), gross + abs(carried)
    for heat in ("duty", "jacket_duty", "reboiler_duty", "condenser_duty"):
        if heat in unit:
            sign = -1 if heat == "condenser_duty" and v[heat].min() > 0 else 1
            net[:, -1] += sign * v[heat]
            gross[:, -1] += abs(v[heat])
    if "extent" in unit:
        net[:, :-1] += v["extent"].reshape(run.t.size, -1) @ unit.stoichiometry().T
    held = np.c_[moles, energy]
    error = abs(held[-1] - held[0] - simpson(net, x=run.t, axis=0))
    scale = simpson(gross, x=run.t, axis=0) + abs(held).max(axis=0)
    return error[:-1].max() / scale[:-1].sum(), error[-1] / scale[-1]


def level_controller(setpoint=1.0, gain=2.0, integral_time=200):
    return PID(
        setpoint=setpoint, gain=gain, integral_time=integral_time, low=0, high=1, action="direct"
    )


def drained_tank(fluid):
    return plant(
        fluid,
        "feed > unit > valve > sink",
        feed=Feed(flow=20, z=[0.4, 0.6], T=300, P=2e5),
        unit=Tank(area=0.1, height=10, duty=2e4),
        valve=ControlValve(Cv=15),
        sink=PressureSink(P=ATM),
    )


def pumped_tank(fluid):
    return plant(
        fluid,
        "feed > unit > pump > check > valve > heater > sink",
        "unit.level = gauge.input",
        "gauge.output = lc.measurement",
        "lc.output = valve.opening",
        feed=Feed(flow=20, z=[0.4, 0.6], T=300, P=2e5),
        unit=Tank(area=0.3, height=3),
        pump=CurvePump(shutoff_head=50, max_flow=0.01, efficiency=0.7),
        check=CheckValve(Cv=50, cracking_pressure=5e3),
        valve=ControlValve(Cv=15, characteristic="equal_percentage", lag=3),
        heater=Heater(T=320, dP=2e4),
        sink=PressureSink(P=2e5),
        gauge=Sensor(lag=2, dead_time=2),
        lc=level_controller(gain=0.5),
    )


def gas_header(fluid):
    return plant(
        fluid,
        "feed > supply > unit > valve > sink",
        "unit.P = pc.measurement",
        "pc.output = supply.opening",
        feed=PressureSource(P=4e5, T=450, z=[0.4, 0.6]),
        supply=ControlValve(Cv=20, lag=1),
        unit=GasVessel(volume=1.0, UA=50, jacket_T=440),
        valve=ControlValve(Cv=10),
        sink=PressureSink(P=ATM),
        pc=PID(setpoint="2.5 bar", gain=1e-5, integral_time=20, derivative_time=1, low=0, high=1),
    )


def separator(fluid):
    return plant(
        fluid,
        "feed > unit.vapor > vent > flare",
        "unit.liquid > drain > sink",
        "unit.P = pc.measurement",
        "pc.output = vent.opening",
        "unit.level = lc.measurement",
        "lc.output = drain.opening",
        feed=Feed(flow=10, z=[0.4, 0.6], vapor_fraction=0.3, P=4e5),
        unit=FlashDrum(volume=0.4, area=0.2),
        vent=ControlValve(Cv=40),
        drain=ControlValve(Cv=4, lag=2),
        flare=PressureSink(P=ATM),
        sink=PressureSink(P=ATM),
        pc=PID(setpoint=3e5, gain=1e-5, integral_time=30, low=0, high=1, action="direct"),
        lc=level_controller(),
    )


def blender(fluid):
    return plant(
        fluid,
        "feed > unit.inlet1",
        "other > unit.inlet2",
        feed=Feed(flow=20, z=[0.4, 0.6], T=300, P=2e5),
        other=Feed(flow=5, z=[1.0, 0.0], T=330, P=3e5),
        unit=StirredMixerSplitter(inlets=2, fractions=[0.3, 0.7], volume=0.2, duty=1e4),
    )


def piped_tank(fluid):
    return plant(
        fluid,
        "feed > unit > heater",
        feed=Feed(flow=10, z=[0.4, 0.6], T=300, P=2e5),
        unit=GravityTank(area=0.1, pipe_diameter=0.02, pipe_length=3),
        heater=Heater(T=320),
    )


def isomerisation():
    return Reaction(
        "p-xylene -> m-xylene", rate=lambda s: 0.01 * np.exp(8 - 2800 / s.T) * s.c["p-xylene"]
    )


def reactor(fluid):
    return plant(
        fluid,
        "feed > unit",
        feed=Feed(flow=10, z=[0.4, 0.6], T=300, P=2e5),
        unit=JacketedCSTR(
            isomerisation(), volume=0.2, UA=2e3, coolant_T=360, coolant_flow=1, jacket_capacity=1e5
        ),
    )


def controlled_column(fluid, trays=20):
    """Levels by the products, and the two ends' purities by the reflux and the reboiler."""
    light = fluid.names[0]
    return plant(
        fluid,
        "feed > unit.feed",
        "unit.drum_level = drum_lc.measurement",
        "drum_lc.output = unit.distillate.flow",
        "unit.sump_level = sump_lc.measurement",
        "sump_lc.output = unit.bottoms.flow",
        f"unit.distillate.z[{light}] = top_cc.measurement",
        "top_cc.output = unit.reflux",
        f"unit.bottoms.z[{light}] = bottom_cc.measurement",
        "bottom_cc.output = unit.reboiler_duty",
        feed=Feed(flow=20, z=[0.4, 0.6], vapor_fraction=0, P=1.2e5),
        unit=DynamicColumn(trays=trays, feed_tray=trays // 2, P=ATM, dP=1e4, diameter=1.2),
        drum_lc=PID(setpoint=0.5, gain=40, integral_time=900, low=0, high=40, action="direct"),
        sump_lc=PID(setpoint=0.5, gain=40, integral_time=900, low=0, high=40, action="direct"),
        top_cc=PID(setpoint=0.98, gain=300, integral_time=600, low=1, high=60),
        bottom_cc=PID(
            setpoint=0.02, gain=8e6, integral_time=600, low=1e5, high=3e6, action="direct"
        ),
    )
