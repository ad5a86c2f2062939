"""Published test problems, written as they are stated, and a way to write small models."""

import casadi as ca
import numpy as np

from esoflow.eso import Eq, Model, Parameter, Switch, Variable, der


def model(equations, transitions=None, **members):
    """An instance of a new class. The functions take the model and return lists."""
    members["equations"] = equations
    if transitions is not None:
        members["transitions"] = transitions
    return type("Small", (Model,), members)()


class Room(Model):
    T = Variable(290.0, "K", lower=0)
    loss = Parameter(1e-3, "1/s")
    heater = Switch("on", "off")

    def equations(self):
        gain = self.heater.select(on=0.05, off=0.0)
        yield Eq(der(self.T), gain - self.loss * (self.T - 280), "energy")

    def transitions(self):
        yield self.heater.go("on", "off", when=self.T > 295)
        yield self.heater.go("off", "on", when=self.T < 293)


class Akzo(Model):
    """Chemical Akzo Nobel, from the Test Set for IVP Solvers (Bari), chemakzo.F."""

    y = Variable([0.444, 0.00123, 0, 0.007, 0, 0.3], size=6)
    AT_180 = [
        *(0.1150794920661702, 1.203831471567715e-3, 0.1611562887407974),
        *(3.656156421249283e-4, 1.708010885264404e-2, 4.873531310307455e-3),
    ]

    def equations(self):
        y1, y2, y3, y4, y5, y6 = ca.vertsplit(self.y)
        r1, r2, r3 = 18.7 * y1**4 * ca.sqrt(y2), 0.58 * y3 * y4, 0.58 / 34.4 * y1 * y5
        r4, r5 = 0.09 * y1 * y4**2, 0.42 * y6**2 * ca.sqrt(y2)
        inflow = 3.3 * (0.9 / 737 - y2)
        yield Eq(der(y1), -2 * r1 + r2 - r3 - r4)
        yield Eq(der(y2), -r1 / 2 - r4 - r5 / 2 + inflow)
        yield Eq(der(y3), r1 - r2 + r3)
        yield Eq(der(y4), -r2 + r3 - 2 * r4)
        yield Eq(der(y5), r2 - r3 + r5)
        yield Eq(0, 115.83 * y1 * y4 - y6)


class Robertson(Model):
    """Robertson's kinetics, from the Test Set for IVP Solvers (Bari), rober.F."""

    y = Variable([1.0, 0.0, 0.0], size=3)
    AT_1E11 = [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050]

    def equations(self):
        y1, y2, y3 = ca.vertsplit(self.y)
        yield Eq(der(y1), -0.04 * y1 + 1e4 * y2 * y3)
        yield Eq(der(y2), 0.04 * y1 - 1e4 * y2 * y3 - 3e7 * y2**2)
        yield Eq(y1 + y2 + y3, 1)


class Cstr(Model):
    """Bequette's exothermic CSTR (Process Dynamics, module 9, case 2). Time is in hours."""

    C = Variable(9.0, lower=0, upper=10)
    T = Variable(300.0, "K", lower=250, upper=500)
    Tf = Parameter(298.0, "K")
    Tj = Parameter(298.0, "K")

    def equations(self):
        rate = 9703 * 3600 * ca.exp(-11843 / (1.987 * self.T)) * self.C
        cooling = 150 / 500 * (self.T - self.Tj)
        yield Eq(der(self.C), 10 - self.C - rate, "mass")
        yield Eq(der(self.T), self.Tf - self.T + 5960 / 500 * rate - cooling, "energy")


class ColumnA(Model):
    """Skogestad's Column A, in kmol and minutes. x[0] is the reboiler, x[40] the condenser."""

    x = Variable(0.5, lower=0, upper=1, size=41)
    M = Variable(0.5, lower=0, size=41)
    L = Parameter(2.70629)
    V = Parameter(3.20629)
    F = Parameter(1.0)
    zF = Parameter(0.5)

    def equations(self):
        x, M, V = self.x, self.M, self.V
        y = 1.5 * x / (1 + 0.5 * x)
        nominal = np.where(np.arange(1, 40) <= 20, 3.70629, 2.70629)
        bottoms, distillate = 0.5 + 10 * (M[0] - 0.5), 0.5 + 10 * (M[40] - 0.5)
        down = ca.vertcat(nominal + (M[1:40] - 0.5) / 0.063, self.L)  # from stage 2 upwards
        fed = self.F * np.eye(41)[20]
        liquid_in, liquid_out = ca.vertcat(down, 0), ca.vertcat(bottoms, down)
        liquid_out[40] += distillate
        vapor_in, vapor_out = V * np.r_[0, np.ones(40)], V * np.r_[np.ones(40), 0]
        yield Eq(der(M), liquid_in - liquid_out + vapor_in - vapor_out + fed, "total")
        light_in = liquid_in * ca.vertcat(x[1:], 0) + vapor_in * ca.vertcat(0, y[:40])
        light_out = liquid_out * x + vapor_out * y
        yield Eq(M * der(x) + x * der(M), light_in - light_out + fed * self.zF, "light")
