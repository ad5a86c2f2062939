"""The command `esoflow`."""

import csv
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from pytest import approx

from esoflow.executive import load
from esoflow.executive.cases.syntax import write
from esoflow.executive.cli import main

ROOT = Path(__file__).parents[3]
EXAMPLES = ROOT / "examples"
MIXER = (EXAMPLES / "mixer_splitter.toml").read_text("utf-8")
TANK = 'format = 1\n[model]\ntype = "GravityTank"\narea = 0.01\npipe_diameter = "1 mm"\n'
LAMINAR_TIME = 128 * 1.002e-3 * 0.01 / (998.2 * 9.80665 * 3.141592653589793 * 1e-12)


@pytest.fixture
def esoflow(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder; a case may be given as its text."""
    monkeypatch.chdir(tmp_path)

    def command(name, case, *more):
        if "\n" in str(case):
            Path("case.toml").write_text(case, "utf-8")
            case = "case.toml"
        code = main([name, str(case), *more])
        return code, *capsys.readouterr()

    return command


def test_the_first_command_of_the_readme(tmp_path):
    command = [sys.executable, "-m", "esoflow.executive", "run", EXAMPLES / "tank.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(r"1970\.519 +regime +turbulent +laminar", done.stdout)
    assert (tmp_path / "tank.png").read_bytes().startswith(b"\x89PNG")


def test_a_steady_case_in_every_format(esoflow):
    names = [f"--output=out.{kind}" for kind in ("csv", "xlsx", "json", "html", "toml")]
    code, out, err = esoflow("run", MIXER, "--set", "benzene.flow=72 kmol/h", *names)
    recycle = (72 + 18) * 0.3 / 0.7
    assert (code, err) == (0, "") and f"{recycle:.6g}" in out
    assert pd.read_csv("out.csv", index_col=0).value["unit.outlet2.flow"] == approx(recycle)
    streams = pd.read_excel("out.xlsx", "Streams", index_col=0)
    assert streams["flow [kmol/h]"]["unit.outlet2"] == approx(recycle)
    assert json.loads(Path("out.json").read_text())["streams"][3]["flow [kmol/h]"] == approx(
        recycle
    )
    assert load("out.toml")["unit.outlet2.flow"] == approx(recycle / 3.6)
    page = Path("out.html").read_text("utf-8")
    assert "<svg" in page and f"{recycle:.6g}" in page
    assert not re.search(r"<script|<link|(src|href)=.(?!data:)", page)


def test_the_column_example(esoflow):
    assert esoflow("run", EXAMPLES / "column.toml", "-q", "-o", "out.csv") == (0, "", "")
    distillate = pd.read_csv("out.csv", index_col=0).value["column.distillate.flow"]
    assert distillate == approx(100 * (0.4 - 0.02) / (0.99 - 0.02))
    assert Path("column.png").exists()


def test_text_stays_text(esoflow):
    name = "=1+1<img src=x>"
    case = MIXER.replace("[units.toluene]", f'[units."{name}"]').replace("A heated", "</title><b>")
    case = case.replace("toluene.outlet", f'"{name}.outlet"')
    assert esoflow("run", case, "-o", "a.csv", "-o", "a.xlsx", "-o", "a.html")[0] == 0
    with open("a.csv", encoding="utf-8-sig") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert f"'{name}.T" in cells and not any(cell.startswith("=") for cell in cells)
    book = openpyxl.load_workbook("a.xlsx")
    named = [c for sheet in book for row in sheet for c in row if name in str(c.value)]
    assert named and {cell.data_type for cell in named} == {"s"}
    assert not re.search("<img|<b>", Path("a.html").read_text("utf-8"))


def test_a_run_until_a_level(esoflow):
    study = """
        [simulate]
        times = { stop = "1 day", points = 3 }
        initial.level = 1
        until = { path = "level", below = "50 cm" }
        record = ["holdup"]
        rtol = 1e-9
        [report]
        time_unit = "h"
        show = ["level [cm]"]
        at = ["1 h", "20 h"]
    """
    code, out, _ = esoflow("run", TANK + study, "-o", "run.csv", "-o", "run.html")
    assert re.search('<img [^>]*src="data:image/png', Path("run.html").read_text("utf-8"))
    table = pd.read_csv("run.csv", index_col=0)
    assert code == 0 and "`until` ended it" in out
    assert table.index[-1] * 3600 == approx(0.6931471805599453 * LAMINAR_TIME)
    assert table["level [m]"][1.0] == approx(2.718281828459045 ** (-3600 / LAMINAR_TIME))


def test_ramps_inline_and_from_a_table(esoflow):
    Path("supply.csv").write_text("Supply\ntime [min];inflow [g/h]\n0;0\n2;7,2\n")
    study = """
        [simulate]
        times = [0, "1 min"]
        table = { file = "supply.csv", ramp = true }
        inputs.area.ramp = [[0, 0.01], [120, "300 cm2"]]
    """
    assert esoflow("run", TANK + study, "-o", "run.csv")[0] == 0
    last = pd.read_csv("run.csv").iloc[-1]
    assert (last["inflow [kg/s]"], last["area [m^2]"]) == approx((1e-6, 0.02))
    code, _, err = esoflow("run", "case.toml", "-o", "supply.csv")
    assert code == 2 and "is an input" in err


@pytest.mark.parametrize(
    "cases",
    [
        'grid = { "inflow [g/h]" = { start = 1, stop = 3, points = 3 } }',
        'cases = [{ "inflow [g/h]" = 1 }, { "inflow [g/h]" = "0.002 kg/h" }]',
        'samples = { "inflow [g/h]" = [1, 3] }\ncount = 4',
        'table = "cases.csv"',
    ],
)
def test_a_sweep(cases, esoflow):
    Path("cases.csv").write_text("case,inflow [g/h]\nlow,1\nhigh,2\n")
    case = f'{TANK}[sweep]\noutputs = ["holdup [g]"]\n{cases}'
    assert esoflow("check", case)[0] == esoflow("run", case, "-o", "out.csv")[0] == 0
    table = pd.read_csv("out.csv")
    assert list(table["holdup [g]"]) == approx(list(table["inflow [g/h]"] / 3600 * LAMINAR_TIME))


def test_a_sweep_with_a_failed_case_still_writes_its_table(esoflow):
    case = TANK + '[sweep]\noutputs = ["level"]\ngrid.inflow = [1e-6, -1]'
    code, _, err = esoflow("run", case, "-o", "out.json")
    assert code == 1 and "row 2: inflow = -1" in err
    rows = json.loads(Path("out.json").read_text())["cases"]
    assert [row["level"] is None for row in rows] == [False, True]


@pytest.mark.parametrize(
    ("command", "case", "more", "code", "message"),
    [
        ("check", MIXER, [], 0, "well posed"),
        ("check", MIXER, ["--set", "unit.T=350"], 3, "Free 1 of"),
        ("run", MIXER, ["--set", "unit.T=350"], 3, "case.toml: .*ill posed"),
        ("run", MIXER, ["--set", "unit.fractions=[0, 1]"], 1, "case.toml: "),
        ("run", MIXER, ["--set", "unit.dutty=1"], 2, "--set: .*'unit.duty'"),
        ("run", MIXER, ["-o", "out.doc"], 2, r"\.xlsx"),
        ("run", MIXER, ["-o", "no/out.csv"], 2, "no folder"),
        ("run", MIXER, ["--colour"], 2, "usage"),
        ("run", "absent.toml", [], 2, "absent.toml: It cannot be read"),
        ("check", MIXER + 'show = ["unit.TT"]', [], 2, "case.toml: report.show: .*'unit.T'"),
        ("check", TANK + "[simulate]\ntimes = [0, 2, 1]", [], 2, "simulate: .*out of order"),
        ("check", TANK + "[simulate]\ntimes = [0, 1]\ninitial.levle = 1", [], 2, "initial.levle"),
        ("compounds", "water", [], 0, r"7732-18-5[\s\S]*Tc +647\.\d+ +K"),
        ("compounds", "bennzene", [], 2, "benzene"),
        ("compounds", "xylene", ["--search"], 0, "o-xylene +95-47-6"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_exit_codes_and_messages(command, case, more, code, message, esoflow):
    found, out, err = esoflow(command, case, *more)
    assert found == code and re.search(message, out + err), err
    assert "Traceback" not in err


def spots(value):
    """Every place in a document, as its holder and key."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from spots(item)


@pytest.mark.parametrize("file", [EXAMPLES / "tank.toml", EXAMPLES / "mixer_splitter.toml"])
def test_a_value_of_the_wrong_kind_anywhere_is_no_fault(file, esoflow):
    document = tomllib.loads(file.read_text("utf-8"))
    for holder, key in list(spots(document)):
        original = holder[key]
        for holder[key] in ([[]], {"a": [1]}, "?"):
            code, _, err = esoflow("check", write(document))
            assert code in (0, 2), (key, holder[key], err)
        holder[key] = original


LAMINAR_SWEEP = f"""{TANK}
[sweep]
outputs = ["holdup", "level [mm]", "outflow"]
grid.inflow = ["1 g/h", "2 g/h", "3 g/h"]
"""


def test_a_sweep_is_in_the_units_of_the_report(esoflow):
    case = LAMINAR_SWEEP + '[report]\nunits = ["g/h", "g", "m"]'
    assert esoflow("run", case, "-o", "out.csv")[0] == 0
    table = pd.read_csv("out.csv", index_col=0)
    assert list(table)[:4] == ["inflow [g/h]", "holdup [g]", "level [mm]", "outflow [g/h]"]
    assert list(table["inflow [g/h]"]) == approx([1, 2, 3])
    assert list(table["holdup [g]"]) == approx([n / 3600 * LAMINAR_TIME for n in (1, 2, 3)])
    assert "holdup [kg]" in esoflow("run", LAMINAR_SWEEP)[1]


def test_an_interrupted_sweep_writes_its_finished_rows(esoflow, monkeypatch):
    def until_the_third(model, case):
        if case["inflow"] > 2.5e-3 / 3600:
            raise KeyboardInterrupt
        model.fix("inflow", case["inflow"])

    monkeypatch.setattr("esoflow.executive.sweeps.runner.apply", until_the_third)
    code, out, _ = esoflow("run", LAMINAR_SWEEP, "-o", "out.csv")
    assert code == 130 and "Solved 2 of 3" in out
    assert list(pd.read_csv("out.csv")["outflow [kg/s]"] * 3.6e6) == approx([1, 2])


def test_a_unit_of_time_among_the_reports_units_is_that_of_the_clock(esoflow):
    study = """
        [simulate]
        times = [0, 60, 120]
        initial.level = 1
        [report]
        units = ["cm", "min"]
    """
    code, out, _ = esoflow("run", TANK + study, "-o", "run.csv")
    table = pd.read_csv("run.csv", index_col=0)
    assert code == 0 and "from 0 to 2 min" in out
    assert table.index.name == "time [min]" and table.index.tolist() == [0, 1, 2]
