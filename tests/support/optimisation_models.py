"""Models for the tests of derivatives, optimisation and embedding."""

import casadi as ca
import numpy as np

from esoflow.eso import Eq, Flowsheet, Model, Parameter, Switch, Variable
from esoflow.thermo import PropertyPackage
from esoflow.units import Feed, Flash, Mixer, Splitter

# FB, TR and profit, from a separate IPOPT solve; public codes agree with the inputs to 4 digits.
WILLIAMS_OTTO = 4.787420, 89.703883, 190.980330
WILLIAMS_OTTO_LIMITED = 4.974679, 84.322438, 178.529081
RANGES = {"FB": (3, 6), "TR": (70, 100)}


def williams_otto_balances(X, FB, TR, exp=np.exp):
    A, B, C, E, G, P = (X[i] for i in range(6))
    T, F = TR + 273.15, 1.8275 + FB
    r1 = 2105 * 1.6599e6 * exp(-6666.7 / T) * A * B
    r2 = 2105 * 7.2117e8 * exp(-8333.3 / T) * B * C
    r3 = 2105 * 2.6745e12 * exp(-11111 / T) * C * P
    made = [1.8275 - r1, FB - r1 - r2, 2 * r1 - 2 * r2 - r3, 2 * r2, 1.5 * r3, r2 - 0.5 * r3]
    return [made[i] - F * X[i] for i in range(6)]


def williams_otto_profit(FB, XP, XE):
    return (1.8275 + FB) * (1143.38 * XP + 25.92 * XE) - 76.23 * 1.8275 - 114.34 * FB


class WilliamsOtto(Model):
    X = Variable([0.1, 0.4, 0.02, 0.3, 0.1, 0.1], lower=0, upper=1, size=list("ABCEGP"))
    FB = Parameter(5.0, "kg/s")
    TR = Parameter(80.0)
    profit = Variable(100.0)

    def equations(self):
        yield Eq(williams_otto_balances(self.X, self.FB, self.TR, ca.exp), 0, "balance")
        yield Eq(self.profit, williams_otto_profit(self.FB, self.X[5], self.X[3]), "profit")


class Tariff(Model):
    """y = u up to 1, and `above(u)` beyond."""

    u = Parameter(0.5)
    y = Variable(0.0)
    band = Switch("low", "high")

    def __init__(self, above, **fixed):
        self.above = above
        super().__init__(**fixed)

    def equations(self):
        yield Eq(self.y, self.band.select(low=self.u, high=self.above(self.u)))

    def transitions(self):
        yield self.band.go("low", "high", when=self.u > 1)
        yield self.band.go("high", "low", when=self.u <= 1)


def aromatics(model="ideal"):
    return PropertyPackage(
        ["benzene", "toluene"], model=model, **({"kij": 0} if model == "PR" else {})
    )


def drum(package=None, z=(0.5, 0.5), T=368.0):
    fs = Flowsheet(package or aromatics())
    fs.add("feed", Feed(flow=1.0, z=list(z), T=350, P=101325))
    fs.add("flash", Flash(T=T, P=101325))
    fs.connect("feed.outlet", "flash.inlet")
    return fs


def two_feeds(P1=2e5, P2=3e5):
    fs = Flowsheet(aromatics())
    fs.add("a", Feed(flow=1.0, z=[0.5, 0.5], T=300, P=P1))
    fs.add("b", Feed(flow=2.0, z=[0.2, 0.8], T=320, P=P2))
    fs.add("mixer", Mixer())
    fs.connect("a.outlet", "mixer.inlet1")
    fs.connect("b.outlet", "mixer.inlet2")
    return fs


def flash_recycle(flash=None, package=None):
    """Most of the liquid of a flash goes back to its feed."""
    fs = Flowsheet(package or aromatics())
    fs.add("feed", Feed(flow=1.0, z=[0.5, 0.5], T=350, P=101325))
    fs.add("mixer", Mixer())
    fs.add("flash", flash or Flash(T=368, P=101325))
    fs.add("splitter", Splitter(fractions=[0.7, 0.3]))
    fs.connect("feed.outlet", "mixer.inlet1")
    fs.connect("mixer.outlet", "flash.inlet")
    fs.connect("flash.liquid", "splitter.inlet")
    fs.connect("splitter.outlet1", "mixer.inlet2")
    return fs


def snapshot(model):
    eso = model.eso()
    return eso.values.tolist(), eso.fixed.tolist(), eso.modes.tolist()
