"""Machine code and NumPy must give what CasADi's interpreter gives."""

import gc
import math
import subprocess
import sys
import weakref

import casadi
import numpy as np
import pytest

from esoflow.eso.expressions.native.account import Account
from esoflow.eso.expressions.tape import Tape
from esoflow.thermo import PropertyPackage
from esoflow.thermo.numerics import row_function
from esoflow.thermo.numerics.row_function import Kernel
from esoflow.thermo.numerics.vectorised import Vectorised

pytest.importorskip("llvmlite")
from esoflow.eso.expressions.native import interpreter, translation
from esoflow.eso.expressions.native.compiled import Compiled
from esoflow.eso.expressions.native.translation import translated

AWKWARD = [0.0, 1.0, -1.0, 0.3, -2.5, 7e-310, 1e300, np.inf, -np.inf, np.nan]
PAIRS = np.array([(a, b) for a in AWKWARD for b in AWKWARD][:-1])


@pytest.fixture(autouse=True)
def allowed(monkeypatch):
    monkeypatch.delenv("ESOFLOW_NATIVE", raising=False)
    monkeypatch.setattr(Account, "_is_possible", True)


def interpreted(function, rows):
    return function.map(len(rows))(rows.T).full().T


def rich():
    account = Account()
    account.operations = 10**12
    return account


def herons_square_root(account):
    error, root, square = casadi.vertsplit(row := casadi.SX.sym("row", 3))
    step = (square / root - root) / 2
    return Kernel(row, casadi.vertcat(casadi.fabs(step), root + step, square), account=account)


@pytest.mark.parametrize("piece", [3, 1500])
def test_every_operation_is_the_interpreters_also_on_awkward_numbers(piece, monkeypatch):
    monkeypatch.setattr(translation, "_PIECE", piece)
    a, b = casadi.vertsplit(row := casadi.SX.sym("row", 2))
    unary = [name for name, count in translation.LIBRARY.items() if count == 1]
    unary += ["sqrt", "fabs", "floor", "ceil", "sign", "logic_not"]
    binary = "plus minus times rdivide power atan2 hypot fmod copysign fmin fmax lt le eq ne"
    binary += " logic_and logic_or"
    results = [getattr(casadi, name)(a) for name in unary]
    results += [getattr(casadi, name)(a, b) for name in binary.split()]
    results += [casadi.if_else(a, b, 0)]
    results += [-a, 1 / a, a**2, 2 * a, a**0.3, b, 4.5, results[0], results[0] * results[7] - b]
    function = casadi.Function("f", [row], [casadi.vertcat(*results)])
    compiled, expected = Compiled(translated(function)), interpreted(function, PAIRS)
    np.testing.assert_allclose(compiled.many(PAIRS), expected, rtol=1e-15)
    np.testing.assert_allclose([compiled.one(pair) for pair in PAIRS], expected, rtol=1e-15)
    shared = Compiled(interpreter.interpreted(function))
    for count in (1, 2, 5, 56, 57, len(PAIRS)):
        np.testing.assert_array_equal(shared.many(PAIRS[-count:]), expected[-count:])


def test_the_series_for_exp_and_log_are_right_to_the_last_place():
    a, b = casadi.vertsplit(row := casadi.SX.sym("row", 2))
    function = casadi.Function("f", [row], [casadi.vertcat(casadi.exp(a), casadi.log(b))])
    spread = np.random.default_rng(0).uniform(-1, 1, 20000)
    powers = np.concatenate([scale * spread for scale in (1e-9, 1, 30, 709)])
    rows = np.column_stack([powers, np.exp(powers[::-1])])
    expected = [(math.exp(a), math.log(b)) for a, b in rows.tolist()]
    np.testing.assert_array_max_ulp(Compiled(translated(function)).many(rows), expected, 1)


@pytest.mark.parametrize("make", [translated, interpreter.interpreted])
def test_several_inputs_and_sparse_outputs_lie_side_by_side(make):
    x, p = casadi.SX.sym("x", 2), casadi.SX.sym("p")
    function = casadi.Function("f", [x, p], [p * x**2, casadi.jacobian(p * x**2, x)])
    tape, rows = Tape(function), np.array([[2.0, 3.0, 5.0]])
    assert Compiled(make(function)).many(rows).tolist() == [[20, 45, 20, 30]]
    assert Vectorised(tape)(rows).tolist() == [[20, 45, 20, 30]]
    with pytest.raises(ValueError, match="do not fit"):
        Compiled(make(function)).many(rows[:, :2])
    with pytest.raises(ValueError, match="do not fit"):
        Compiled(make(function)).converge_many(np.ones((1, 4)), 0.0, 5)


@pytest.mark.parametrize("count", [1, 7, 203])
def test_iterations_stop_alike_on_every_tier(count):
    slow, fast = herons_square_root(None), herons_square_root(rich())
    fast.many(np.ones((1000, 3)))
    assert fast._compiled and not slow._compiled
    start = np.column_stack([np.ones(count), np.ones(count), np.geomspace(2, 1e12, count)])
    start[1:2, 0], start[2:3, 2] = 0.0, np.nan  # one is done already, and one never will be
    for calls in (3, 60):
        found = [np.repeat(start, 2, axis=0)[::2] for _ in range(2)]  # not contiguous
        for kernel, rows in zip((slow, fast), found, strict=True):
            kernel.converge_many(rows, 1e-9, calls)
        np.testing.assert_array_equal(*found)
        np.testing.assert_array_equal(fast.converge(start[0], 1e-9, calls), found[0][0])
    np.testing.assert_allclose(found[1][3:, 1], np.sqrt(start[3:, 2]), rtol=1e-14)


@pytest.mark.parametrize("obstacle", ["off", "not installed", "unknown operation", "miscompiled"])
def test_without_machine_code_the_interpreter_goes_on(obstacle, monkeypatch):
    if obstacle == "off":
        monkeypatch.setenv("ESOFLOW_NATIVE", "0")
    elif obstacle == "not installed":
        monkeypatch.setitem(sys.modules, translation.__name__, None)
    elif obstacle == "miscompiled":
        monkeypatch.setitem(translation.INLINE, casadi.OP_FABS, translation.INLINE[casadi.OP_NEG])
    x = casadi.SX.sym("x")
    result = casadi.remainder(x, 10) if obstacle == "unknown operation" else casadi.fabs(x)
    kernel, rows = Kernel(x, result, account=rich()), np.linspace(1, 2, 1000)[:, None]
    np.testing.assert_allclose(kernel.many(rows), rows, atol=1e-12)
    assert kernel._compiled is None


@pytest.mark.parametrize(
    ("names", "model", "T", "P"),
    [
        (["methane", "propane"], "PR", (220, 370), (1e6, 1e7)),
        (["water", "1-butanol"], "NRTL", (340, 400), (5e4, 2e5)),
    ],
)
def test_flashes_do_not_change_when_they_are_compiled(names, model, T, P, monkeypatch):
    random = np.random.default_rng(1)
    z, T, P = random.dirichlet([1, 1], 40), random.uniform(*T, 40), random.uniform(*P, 40)
    before, after = PropertyPackage(names, model), PropertyPackage(names, model)
    expected = before.flash(z, T=T, P=P, warn=False)
    monkeypatch.setattr(row_function, "_PROBATION", 0)
    after._flasher.steps.account.operations = 10**12
    found = after.flash(z, T=T, P=P, warn=False)
    assert after._flasher.steps.iteration(fast=True)._compiled
    assert found.liquid_splits.tolist() == expected.liquid_splits.tolist()
    np.testing.assert_allclose(found._rows, expected._rows, rtol=1e-12, atol=1e-14)
    one = after.flash(z[0], T=T[0], P=P[0], warn=False)
    np.testing.assert_allclose(one.y, expected.y[0], rtol=1e-12)


def test_machine_code_is_freed_also_from_a_cycle_of_garbage():
    kernel = herons_square_root(rich())
    kernel.many(np.ones((1000, 3)))
    kernel.itself, engine = kernel, weakref.ref(kernel._compiled._code.module._engine)
    del kernel
    gc.collect(), gc.collect()
    assert engine() is None


def test_a_few_hundred_flashes_do_not_load_llvm():
    script = """
import sys
from esoflow.thermo import PropertyPackage
package = PropertyPackage(["methane", "propane"], "PR")
for T in range(200, 400):
    package.flash([0.5, 0.5], T=T, P=2e6)
sys.exit("llvmlite" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0
