"""The cases of a large model start from one another, and still belong to the base case."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

from esoflow.eso import Eq, Model, Parameter, Variable
from esoflow.executive import grid, sweep
from esoflow.executive.sweeps.trail import Trail
from esoflow.solvers import solve

SPREAD = np.linspace(1, 2, 600)


class Folds(Model):
    """x^3 - 3 x = a has three roots for |a| < 2, and the upper branch ends at a = -2."""

    x, y = Variable(2.0), Variable(np.ones(SPREAD.size))
    a, b = Parameter(0.0), Parameter(1.0)

    def initial_guess(self, v):
        v["x"] = 2.0

    def equations(self):
        yield Eq(self.x**3 - 3 * self.x, self.a)
        yield Eq(self.y, self.b * self.x * SPREAD)


def upper(a):
    return 2 * np.cos(np.arccos(np.asarray(a) / 2) / 3)


def test_rows_stay_on_the_base_branch_whatever_the_order():
    values = np.r_[-20, np.linspace(-1.9, 1.9, 30) + 1e-3]
    forth, back = (sweep(Folds(), grid({"a": a}), "x") for a in (values, values[::-1]))
    assert forth["a"].tolist() == values.tolist()
    assert forth["x"].tolist() == back["x"].tolist()[::-1]
    assert forth["x"][values > -2].tolist() == approx(upper(values[values > -2]), rel=1e-12)
    assert (forth["x"][values < -2] < -2).all()


def test_a_grid_with_repeated_refused_and_partial_cases():
    cases = [*grid({"b": [0.9, 1, 1.1], "a": [-0.2, -0.1, 0.1, 0.1, 0.2]}), {"a": 0.3}, {"a": "?"}]
    table = sweep(Folds(), cases, "y[599]")
    assert table["error"].notna().tolist() == [False] * 16 + [True]
    solved = table[:16]
    assert solved["y[599]"].tolist() == approx(2 * solved["b"] * upper(solved["a"].tolist()))


def test_the_next_case_on_a_line_is_predicted():
    model, values = Folds(), np.arange(7) / 50

    def at(a):
        model.fix("a", a)
        solve(model)
        return model.eso()

    trail = Trail(at(0.0))
    assert all(trail.add(at(a), 1) for a in values[1:-1])
    model.fix("a", values[-1])
    start = trail.start_for(model.eso())
    assert start.values[start.index("x")] == approx(upper(values[-1]), abs=1e-10)


class Waves(Folds):
    """sin(x - a) = 0. Small steps follow x = a; from x = 0, Newton's method finds other roots."""

    def initial_guess(self, v):
        v["x"] = 0.0

    def equations(self):
        yield Eq(np.sin(self.x - self.a) + 0.3 * np.sin(self.x - self.a) ** 2, 0)
        yield Eq(self.y, self.b * self.x * SPREAD + 1)


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_among_many_steady_states_a_row_is_the_same_in_any_order_and_executor(pool):
    cases = grid({"b": [1.0, 1.5], "a": np.linspace(-6, 6, 40)})
    alone = sweep(Waves(), cases, "x")
    turns = (alone["x"] - alone["a"]) / np.pi
    assert (
        turns.tolist() == approx(turns.round().tolist(), abs=1e-9) and turns.round().nunique() > 1
    )
    shuffled = np.random.default_rng(0).permutation(len(alone))
    rows = alone[["a", "b"]].iloc[shuffled].to_dict("records")
    with pool(2) as executor:
        shared = sweep(Waves(), rows, "x", executor)
    assert shared["x"].tolist() == approx(alone["x"].iloc[shuffled].tolist(), abs=1e-9)


def test_a_function_that_builds_the_model_gives_rows_that_do_not_depend_on_order():
    values = np.linspace(0.1, 4, 14)
    forth, back = (sweep(lambda: Waves(), grid({"a": a}), "x") for a in (values, values[::-1]))
    assert forth["x"].tolist() == approx(back["x"].tolist()[::-1], abs=1e-9)
