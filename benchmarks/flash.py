"""Flashes of a five-compound gas with Peng-Robinson, beside the PyPI package `thermo`.

Run it as `python benchmarks/flash.py`. Both sides get the same constants, and must agree.
"""

import time
import timeit

import numpy as np
import thermo

from esoflow.thermo import PropertyPackage

NAMES = ["methane", "ethane", "propane", "butane", "pentane"]
Z = [0.5, 0.2, 0.15, 0.1, 0.05]
T, P = 250.0, 2e6
BATCH = np.linspace(230.0, 270.0, 1000)


def peer_for(package):
    constants, correlations = thermo.ChemicalConstantsPackage.from_IDs(NAMES)
    eos = {key + "s": [c.get(key) for c in package.compounds] for key in ("Tc", "Pc", "omega")}
    eos["kijs"] = package.parameters["kij"].tolist()
    heat = correlations.HeatCapacityGases
    gas = thermo.CEOSGas(thermo.PRMIX, eos, HeatCapacityGases=heat)
    liquid = thermo.CEOSLiquid(thermo.PRMIX, eos, HeatCapacityGases=heat)
    return thermo.FlashVL(constants, correlations, gas=gas, liquid=liquid)


def seconds(*calls, rounds=9):
    """The best time of each call. They take turns, so a busy machine slows them alike."""
    counts = [max(1, int(0.03 / timeit.timeit(call, number=1))) for call in calls]
    times = [
        [timeit.timeit(call, number=n) / n for call, n in zip(calls, counts, strict=True)]
        for _ in range(rounds)
    ]
    return np.min(times, axis=0)


def main():
    package = PropertyPackage(NAMES, model="PR")
    peer = peer_for(package)
    start = time.perf_counter()
    state = package.flash(Z, T=T, P=P)
    first = time.perf_counter() - start
    h, peer_h = state.h, peer.flash(zs=Z, T=T, P=P).H()
    sample = BATCH[::20].tolist()

    ours = package.flash(Z, T=BATCH, P=P).vapor_fraction[::20]
    np.testing.assert_allclose(ours, [peer.flash(zs=Z, T=t, P=P).VF for t in sample], atol=1e-6)
    np.testing.assert_allclose(
        package.flash(Z, P=P, h=h).T, peer.flash(zs=Z, P=P, H=peer_h).T, atol=1e-4
    )

    tp = seconds(lambda: package.flash(Z, T=T, P=P), lambda: peer.flash(zs=Z, T=T, P=P))
    ph = seconds(lambda: package.flash(Z, P=P, h=h), lambda: peer.flash(zs=Z, P=P, H=peer_h))
    batch = seconds(
        lambda: package.flash(Z, T=BATCH, P=P),
        lambda: [peer.flash(zs=Z, T=t, P=P) for t in sample],
    ) / [len(BATCH), len(sample)]

    print(f"{'microseconds a flash':22}{'esoflow':>9}{'thermo':>9}{'ratio':>8}{'target':>8}")
    for name, (mine, theirs), target in (("TP", tp, 3), ("PH", ph, 10), ("TP, batch", batch, 20)):
        print(f"{name:22}{mine * 1e6:9.1f}{theirs * 1e6:9.0f}{theirs / mine:8.1f}{target:8}")
    print(f"The first flash, which builds the functions, took {first * 1e3:.0f} ms.")


if __name__ == "__main__":
    main()
