"""The chain in BioSTEAM, with the order of the units given by hand and no costing."""

import warnings

import biosteam as bst
from timing import main, timed


def chain(blocks):
    warnings.simplefilter("ignore")
    bst.settings.set_thermo(["Benzene", "Toluene"], ideal=True)  # its databank is not timed

    def build(count):
        feed = stream = bst.Stream(Benzene=1.8, Toluene=1.8, T=360, P=101325)  # kmol/h
        units = []
        for i in range(count):
            heater = bst.HXutility(ins=stream, T=368 - i % 2, rigorous=True)
            flash = bst.Flash(ins=heater.outs[0], P=101325, Q=0)
            mixer = bst.Mixer(ins=list(flash.outs), rigorous=True)
            units, stream = [*units, heater, flash, mixer], mixer.outs[0]
        system = bst.System(path=units)
        system.simulate(design_and_cost=False)
        return feed, system, flash.outs[0].F_mol / 3.6

    def change():
        feed.imol["Benzene", "Toluene"] = 0.51 * 3.6, 0.49 * 3.6
        system.simulate(design_and_cost=False)

    build(1)  # nor is its compilation by Numba
    first, (feed, system, vapor) = timed(lambda: build(blocks))
    return {"cold": first, "again": timed(change)[0], "answer": vapor}


if __name__ == "__main__":
    main(globals())
