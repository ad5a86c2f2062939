"""Sweeps, in this process and in others."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from swept_models import Counted, Root, square_or_die
from unit_rigs import aromatics, line, package

from esoflow.eso import Eq, Flowsheet, InvalidInputError, Model, Parameter, Variable
from esoflow.executive import grid, read_table, samples, sweep
from esoflow.solvers import solve
from esoflow.units import BlackBox, Flash, GravityTank


def flash_plant():
    return line(aromatics(), {"z": [0.5, 0.5], "T": 360, "P": 101325}, flash=Flash(T=368, P=101325))


def test_rows_agree_with_flashes_and_the_model_stays_as_it_was():
    fs = flash_plant()
    before = fs.eso()
    cases = grid({"feed.z[benzene]": [0.45, 0.55], "flash.T [degC]": [80, 95, 110]})
    table = sweep(fs, cases, ["flash.vapor.flow [kmol/h]", "flash.liquid.z"])
    assert list(table.columns) == [
        *("feed.z[benzene]", "flash.T [degC]", "flash.vapor.flow [kmol/h]"),
        *("flash.liquid.z[benzene]", "flash.liquid.z[toluene]", "error", "warnings"),
    ]
    assert list(table.error) == [None] * 6
    for z, T, flow in table.iloc[:, :3].itertuples(index=False):
        state = aromatics().flash([z, 1 - z], T=T + 273.15, P=101325)
        assert flow == approx(3.6 * state.vapor_fraction, abs=1e-8)
    for name in ("values", "fixed", "origin", "modes"):
        np.testing.assert_array_equal(getattr(fs.eso(), name), getattr(before, name))


def test_a_row_does_not_depend_on_the_cases_before_it():
    cases = [{"flash.T": 366}, {"flash.P": "0.95 bar"}, {}, {"flash.T": 500}, {"feed.flow": 0}]
    forward = sweep(flash_plant(), cases, "flash.vapor.flow")
    backward = sweep(flash_plant(), cases[::-1], "flash.vapor.flow")
    assert list(forward["flash.vapor.flow"]) == list(backward["flash.vapor.flow"])[::-1]
    assert list(forward["flash.T"]) == [366, 368, 368, 500, 368]
    assert forward["flash.vapor.flow"][2] == approx(solve(flash_plant())["flash.vapor.flow"])


def test_a_failed_case_is_a_row_and_spoils_no_other():
    cases = [{"a": 4}, {"a": -1}, {"a": "3 kg"}, {"a": 4, "x": 1}, {"a": None}, {"a": 9}]
    table = sweep(Root(), cases, ["x"])
    assert list(table.error.notna()) == [False, True, True, True, True, False]
    assert "3 kg" in table.error[2] and "Over-determined" in table.error[3]
    assert table.x[[0, 5]].tolist() == approx([2, 3]) and table.x[[1, 2, 4]].isna().all()


def test_cases_may_supply_what_the_model_lacks():
    fs = flash_plant()
    fs.free("flash.T")
    table = sweep(
        fs, [{"flash.vapor_fraction": 0}, {"flash.T": 400}], ["flash.T", "flash.vapor.flow"]
    )
    bubble = aromatics().bubble_point([0.5, 0.5], P=101325).T
    assert table["flash.T"].tolist() == approx([bubble, 400])
    assert table["flash.vapor_fraction"].isna().tolist() == [False, True]


def test_fractions_in_columns_of_their_own():
    fs = line(package("methanol", "ethanol", "water"), {"z": [0.2, 0.3, 0.5], "T": 300, "P": 1e5})
    cases = [
        {"feed.z[methanol]": 0.7, "feed.z[ethanol]": 0.2, "feed.z[water]": 0.1},
        {"feed.z[water]": 0.1, "feed.z[ethanol]": 0.3},
        {"feed.z": {"water": 1}},
    ]
    found = sweep(fs, cases, "feed.outlet.z").filter(like="outlet").to_numpy()
    assert found == approx(np.array([[0.7, 0.2, 0.1], [0.6, 0.3, 0.1], [0, 0, 1]]))


def test_a_frame_keeps_its_index_and_labels_and_an_empty_cell_sets_nothing(tmp_path):
    (tmp_path / "cases.csv").write_text("case;inflow [g/s];area\nlow;1,5;\nhigh;50;0,5\n")
    cases = read_table(tmp_path / "cases.csv").set_axis(["a", "b"])
    table = sweep(GravityTank(pipe_diameter=0.01), cases, ["outflow", "regime"])
    assert table.index.tolist() == ["a", "b"] and table.case.tolist() == ["low", "high"]
    assert table.outflow.tolist() == approx([0.0015, 0.05])
    assert table.area.tolist() == [1, 0.5] and table.regime.tolist() == ["laminar", "turbulent"]


def test_no_cases():
    assert list(sweep(Root(), [], ["x"]).columns) == ["x", "error", "warnings"]


@pytest.mark.parametrize(
    ("cases", "outputs", "options", "message"),
    [
        ([{"flash.TT": 1}], [], {}, "Did you mean 'flash.T'"),
        ([{}], ["flash.vapour.flow"], {}, "flash.vapor.flow"),
        ([{"feed.flow [kg]": 1}], [], {}, "same dimension"),
        ({"flash.T": [1, 2]}, [], {}, "grid"),
        ("cases.csv", [], {}, "read_table"),
        ([{}], [], {"executor": 4}, "ProcessPoolExecutor"),
        ([{}], [], {"method": "newtno"}, "newton"),
    ],
)
def test_a_mistake_in_the_call_is_raised_at_once(cases, outputs, options, message):
    with pytest.raises(InvalidInputError, match=message):
        sweep(flash_plant(), cases, outputs, **options)


def test_an_interruption_keeps_the_finished_rows_and_the_model():
    def double(x):
        if x > 2.5:
            raise KeyboardInterrupt
        return {"y": 2 * x}

    box = BlackBox(double, {"x": 1.0}, ["y"], x=1.0)
    with pytest.raises(KeyboardInterrupt) as caught:
        sweep(box, grid({"x": [2, 3, 4]}), "y")
    assert caught.value.partial.y[0] == approx(4)
    assert caught.value.partial.error.notna().tolist() == [False, True, True]
    assert box["x"] == 1


def test_progress_bar(capsys):
    sweep(Root(), grid({"a": [1, 2, 3]}), "x", progress=True)
    assert "/3" in capsys.readouterr().err


def test_samples_fill_every_stratum_and_repeat():
    ranges = {"a": (2, 4), "T": ("0 degC", "373.15 K"), "n": stats.norm(5, 2)}
    cases = pd.DataFrame(samples(ranges, 20, seed=3))
    celsius = cases["T"].str.removesuffix(" degC").astype(float)
    for shares in ((cases.a - 2) / 2, celsius / 100, stats.norm(5, 2).cdf(cases.n)):
        assert sorted(np.floor(20 * shares)) == list(range(20))
    assert samples(ranges, 20, seed=3) == cases.to_dict("records") != samples(ranges, 20, seed=4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: grid({"a": 1}),
        lambda: grid(dict.fromkeys("abcdefg", range(10))),
        lambda: samples({"a": (2, 1)}, 5),
        lambda: samples({"a": (20, "80 degC")}, 5),
        lambda: samples({"a": (1, 2)}, 0),
    ],
)
def test_bad_designs(call):
    with pytest.raises(InvalidInputError):
        call()


def processes(count=1):
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, processes])
def test_executors_give_the_same_table(pool):
    cases = grid({"flash.T": [360, 366, "-5 K", 370]})
    with pool(2) as executor:
        table = sweep(flash_plant(), cases, "flash.vapor.z", executor)
    pd.testing.assert_frame_equal(table, sweep(flash_plant(), cases, "flash.vapor.z"))


def test_a_worker_builds_the_model_once_and_takes_classes_of_a_notebook(tmp_path):
    class Local(Model):
        a, x = Parameter(1.0), Variable(1.0)

        def equations(self):
            yield Eq(self.x, 3 * self.a)

    cases = grid({"a": range(1, 9)})
    with processes() as executor:
        table = sweep(Counted(tmp_path / "log"), cases, "x", executor)
        assert sweep(Local(), cases, "x", executor).x.tolist() == approx(range(3, 25, 3))
    assert table.x.tolist() == approx(np.sqrt(range(1, 9)))
    builders = (tmp_path / "log").read_text().split()
    assert len([pid for pid in builders if pid != str(os.getpid())]) == 1


def test_a_broken_pool_keeps_the_finished_rows():
    box = BlackBox(square_or_die, {"x": 1.0}, ["y"], x=1.0)
    with processes() as executor:
        table = sweep(box, grid({"x": [2, 13, 3]}), "y", executor)
    assert table.y[0] == approx(4) and "BrokenProcessPool" in table.error[1]


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, home = tmp_path / "lost", os.getpid()

    def square(x):
        if abs(x - 7) < 0.1 and os.getpid() != home and not Path(marker).exists():
            Path(marker).write_text(str(os.getpid()))
            os._exit(1)
        time.sleep(0.001)
        return {"y": x**2}

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            local_directory=tmp_path,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **loopback,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        box = BlackBox(square, {"x": 1.0}, ["y"], x=1.0)
        table = sweep(box, grid({"x": range(20)}), "y", client)
    assert marker.exists()
    assert table.error.isna().all() and table.y.tolist() == approx(np.arange(20) ** 2)


def test_threads_leave_the_model_alone_after_an_interruption():
    calls = []

    def double(x):
        calls.append(x)
        if x == 2:
            raise KeyboardInterrupt
        time.sleep(0.002)
        return {"y": 2 * x}

    box = BlackBox(double, {"x": 1.0}, ["y"], x=1.0)
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            sweep(box, grid({"x": range(2, 1602)}), "y", pool)
        count = len(calls)
        assert box["x"] == 1
    assert len(calls) == count


def test_a_value_that_another_column_changed_is_not_shown_as_it_stood():
    cases = [{"feed.z[benzene]": 0.4}, {"feed.z[toluene]": 0.3}, {"flash.T": 367}]
    table = sweep(flash_plant(), cases, "flash.duty")
    np.testing.assert_array_equal(table["feed.z[toluene]"], [np.nan, 0.3, 0.5])


class Product:
    variable_names = "x", "a", "b"

    def __init__(self):
        self.values = np.array([1.0, 2.0, 3.0])

    def residuals(self):
        return [self.values[0] - self.values[1] * self.values[2]]


def test_a_value_that_was_changed_in_a_hand_written_eso_counts_and_stays():
    fs, own = Flowsheet(), Product()
    fs.add("own", own)
    fs.fix("own.a", 2)
    fs.fix("own.b", 3)
    solve(fs)
    own.values[2] = 10
    assert sweep(fs, grid({"own.a": [4, 5]}), "own.x")["own.x"].tolist() == approx([40, 50])
    assert solve(fs)["own.x"] == approx(20)


def test_an_edit_between_two_cases_is_kept_and_spoils_no_row(monkeypatch):
    """As another thread may make it."""
    fs = flash_plant()
    monkeypatch.setattr("tqdm.tqdm.update", lambda bar: fs.fix("feed.mass_flow", 5.0))
    table = sweep(fs, grid({"flash.T": [367, 368, 369]}), "feed.flow")
    assert table["feed.flow"].tolist() == approx([1, 1, 1])
    assert fs.is_fixed("feed.mass_flow") and solve(fs)["feed.mass_flow"] == approx(5)
