"""Every Python name in docs/cape-open.md exists."""

import functools
import pkgutil
import re
from pathlib import Path

import pytest

from esoflow.eso import Flowsheet
from esoflow.executive import PackageManager
from esoflow.solvers import DAESystemFactory, NLASystemFactory
from esoflow.thermo import MaterialTemplate, PropertyPackage
from esoflow.units import Heater

PAGE = (Path(__file__).parents[2] / "docs" / "cape-open.md").read_text("utf-8")
ROWS = [line.split("|")[1:-1] for line in PAGE.splitlines() if line.startswith("| ")]


@pytest.fixture(scope="module")
def objects():
    package = PropertyPackage(["water"])
    flowsheet, template = Flowsheet(package), MaterialTemplate(package)
    unit = flowsheet.add("heater", Heater(T=300))
    return {
        "flowsheet": flowsheet,
        "unit": unit,
        "collection": unit.ports,
        "port": unit.ports["inlet"],
        "parameter": unit.parameters["T"],
        "context": unit.context,
        "form": unit.edit(),
        "eso": unit.eso(),
        "nla_system": NLASystemFactory().create(unit.eso()),
        "dae_system": DAESystemFactory().create(unit.eso()),
        "manager": PackageManager(),
        "package": package,
        "template": template,
        "material": template.create_material_object(),
    }


def test_every_python_name_exists(objects):
    def exists(name):
        first, *rest = name.split(".")
        try:
            if first == "esoflow":
                pkgutil.resolve_name(f"esoflow.{rest[0]}:{'.'.join(rest[1:])}")
            else:
                functools.reduce(getattr, rest, objects[first])
        except (AttributeError, KeyError):
            return False
        return True

    names = re.findall(r"`([^`]+)`", PAGE)
    assert len(names) > 100 and not exists("unit.no_such_member")
    assert [name for name in names if not exists(name)] == []


def test_every_row_has_a_name_or_says_absent():
    assert [row for row in ROWS if not re.fullmatch(r" (Python|absent|`.*) ", row[1])] == []
