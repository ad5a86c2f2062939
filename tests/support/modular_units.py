"""Units written the sequential-modular way."""

import numpy as np

from esoflow.eso import MaterialPort, Parameter, Variable
from esoflow.units import SequentialUnit


class ModularMixerSplitter(SequentialUnit):
    """Follows the scenario in section 3.7.1 of the CAPE-OPEN unit operations standard."""

    inlet1, inlet2 = MaterialPort("in"), MaterialPort("in")
    outlet1, outlet2 = MaterialPort("out"), MaterialPort("out")
    split = Parameter(0.3, lower=0, upper=1)
    duty = Parameter(0.0, "W", nominal=1e4)

    def calculate(self, inlet1, inlet2):
        inlets = inlet1, inlet2
        flows = np.array([inlet.get_prop("totalFlow") for inlet in inlets])
        total = flows.sum()
        parts, heat = (flows / total, self["duty"] / total) if total else (np.full(2, 0.5), 0)
        mixed = inlet1.create_material_object()
        mixed.set_prop("fraction", "overall", parts @ [s.get_prop("fraction") for s in inlets])
        mixed.set_prop(
            "enthalpy", "overall", parts @ [s.get_prop("enthalpy") for s in inlets] + heat
        )
        mixed.set_prop("pressure", "overall", min(s.get_prop("pressure") for s in inlets))
        mixed.calc_equilibrium("PH")
        outlets = {"outlet1": mixed, "outlet2": mixed.duplicate()}
        for outlet, share in zip(outlets.values(), (self["split"], 1 - self["split"]), strict=True):
            outlet.set_prop("totalFlow", "overall", share * total)
        return outlets


class WithDerivatives(ModularMixerSplitter):
    """Gives the derivatives of flows, enthalpies and compositions, and leaves the rest."""

    depends_on = {
        f"outlet{n}.{member}": inputs
        for n in (1, 2)
        for member, inputs in {
            "flow": ["inlet1.flow", "inlet2.flow", "split"],
            "z": ["inlet1.flow", "inlet2.flow", "inlet1.z", "inlet2.z"],
            "P": ["inlet1.P", "inlet2.P"],
        }.items()
    }

    def derivatives(self, **inlets):
        flows = {name: inlet.get_prop("totalFlow") for name, inlet in inlets.items()}
        total, slopes = sum(flows.values()), {}
        if not total:
            return None
        z = sum(flows[name] * inlet.get_prop("fraction") for name, inlet in inlets.items()) / total
        for outlet, share, sign in (
            ("outlet1", self["split"], 1),
            ("outlet2", 1 - self["split"], -1),
        ):
            slopes[f"{outlet}.flow", "split"] = sign * total
            slopes[f"{outlet}.h", "duty"] = 1 / total
            for name, inlet in inlets.items():
                slopes[f"{outlet}.flow", f"{name}.flow"] = share
                slopes[f"{outlet}.h", f"{name}.h"] = flows[name] / total
                slopes[f"{outlet}.z", f"{name}.z"] = flows[name] / total * np.eye(z.size)
                slopes[f"{outlet}.z", f"{name}.flow"] = (inlet.get_prop("fraction") - z) / total
        return slopes


class ForeignFlash(SequentialUnit):
    """The phases come from the PyPI package `thermo`, and their enthalpies from ours."""

    inlet, vapor, liquid = MaterialPort("in"), MaterialPort("out"), MaterialPort("out")
    T = Parameter(368.0, "K")
    vapor_fraction = Variable(0.5)

    def __init__(self, flasher, **fixed):
        self.flasher = flasher
        super().__init__(**fixed)

    def calculate(self, inlet):
        P = inlet.get_prop("pressure")
        state = self.flasher.flash(T=self["T"], P=P, zs=inlet.get_prop("fraction").tolist())
        results = {"vapor_fraction": state.VF}
        for name, phase, share in (
            ("vapor", state.gas or state, state.VF),
            ("liquid", state.liquids[0] if state.liquids else state, 1 - state.VF),
        ):
            results[name] = outlet = inlet.create_material_object()
            outlet.set_prop("totalFlow", "overall", share * inlet.get_prop("totalFlow"))
            outlet.set_prop("fraction", "overall", phase.zs)
            outlet.set_independent_var(["temperature", "pressure"], [self["T"], P])
            outlet.set_prop(
                "enthalpy", "overall", self.package.enthalpy(self["T"], P, phase.zs, name)
            )
        return results
