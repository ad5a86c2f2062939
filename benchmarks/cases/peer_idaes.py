"""Building the models in IDAES. Solving them takes an `ipopt` program, which pip does not give."""

import logging

from idaes.core import FlowsheetBlock
from idaes.models import unit_models as units
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models_extra.column_models import TrayColumn
from idaes.models_extra.column_models.condenser import CondenserType, TemperatureSpec
from pyomo.environ import ConcreteModel, TransformationFactory
from pyomo.network import Arc
from timing import main, timed

logging.disable(logging.WARNING)


def flowsheet(package):
    model = ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.package = package
    return model, model.fs


def benzene_toluene():
    return flowsheet(BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal"))


def connect(model, ends):
    for number, (source, destination) in enumerate(ends):
        model.fs.add_component(f"stream{number}", Arc(source=source, destination=destination))
    TransformationFactory("network.expand_arcs").apply_to(model)


def chain(blocks):
    def build():
        model, fs = benzene_toluene()
        ends, upstream = [], None
        for i in range(blocks):
            heater, flash, mixer = (
                kind(property_package=fs.package)
                for kind in (units.Heater, units.Flash, units.Mixer)
            )
            for name, unit in {"heater": heater, "flash": flash, "mixer": mixer}.items():
                fs.add_component(f"{name}{i}", unit)
            ends += [(upstream, heater.inlet)] * bool(i) + [(heater.outlet, flash.inlet)]
            ends += [(flash.vap_outlet, mixer.inlet_1), (flash.liq_outlet, mixer.inlet_2)]
            upstream = mixer.outlet
        connect(model, ends)

    return {"build": timed(build)[0]}


def column():
    def build():
        _, fs = benzene_toluene()
        fs.column = TrayColumn(
            number_of_trays=40,
            feed_tray_location=20,
            condenser_type=CondenserType.totalCondenser,
            condenser_temperature_spec=TemperatureSpec.atBubblePoint,
            property_package=fs.package,
        )

    return {"build": timed(build)[0]}


def hda():
    """The flowsheet of the tutorial in idaes-examples, with its property packages."""
    from idaes.models.properties.modular_properties import (
        GenericParameterBlock,
        GenericReactionParameterBlock,
    )
    from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
    from idaes_examples.mod.hda.hda_ideal_VLE_modular import thermo_config
    from idaes_examples.mod.hda.hda_reaction_modular import reaction_config

    def build():
        model, fs = flowsheet(GenericParameterBlock(**thermo_config))
        given = {"property_package": fs.package}
        fs.reaction = GenericReactionParameterBlock(**given, **reaction_config)
        fs.toluene, fs.hydrogen = units.Feed(**given), units.Feed(**given)
        fs.mixer = units.Mixer(**given, num_inlets=3)
        fs.heater = units.Heater(**given, has_phase_equilibrium=True)
        fs.reactor = units.StoichiometricReactor(
            **given, reaction_package=fs.reaction, has_heat_of_reaction=True, has_heat_transfer=True
        )
        fs.cold, fs.hot = units.Flash(**given), units.Flash(**given)
        fs.purge = units.Separator(**given, num_outlets=2)
        fs.compressor = units.PressureChanger(
            **given, thermodynamic_assumption=ThermodynamicAssumption.isothermal
        )
        outlets = [
            fs.toluene.outlet,
            fs.hydrogen.outlet,
            fs.compressor.outlet,
            fs.mixer.outlet,
            fs.heater.outlet,
        ]
        outlets += [fs.reactor.outlet, fs.cold.vap_outlet, fs.cold.liq_outlet, fs.purge.outlet_2]
        inlets = [fs.mixer.inlet_1, fs.mixer.inlet_2, fs.mixer.inlet_3]
        inlets += [
            u.inlet for u in (fs.heater, fs.reactor, fs.cold, fs.purge, fs.hot, fs.compressor)
        ]
        fs.benzene, fs.bottoms, fs.gas = (units.Product(**given) for _ in range(3))
        outlets += [fs.hot.vap_outlet, fs.hot.liq_outlet, fs.purge.outlet_1]
        inlets += [fs.benzene.inlet, fs.bottoms.inlet, fs.gas.inlet]
        connect(model, zip(outlets, inlets, strict=True))

    return {"build": timed(build)[0]}


if __name__ == "__main__":
    main(globals())
