"""Functions made of operations on vectors, against CasADi's interpreter of the scalar ones."""

import casadi
import numpy as np
import pytest

from esoflow.eso.expressions import vectorised as module
from esoflow.eso.expressions.evaluation import Evaluator, forward_jacobian
from esoflow.eso.expressions.vectorised import vectorised

CELLS = 150
SPECIAL = [0.0, 1.0, -1.0, 2.0, 0.5, np.inf, np.nan]
UNARY = "sqrt exp expm1 log log1p fabs sign floor ceil erf erfinv logic_not sin cos tan asin acos"
UNARY += " atan sinh cosh tanh asinh acosh atanh"
BINARY = "plus minus times rdivide power fmin fmax fmod remainder atan2 hypot copysign lt le eq ne"
BINARY += " logic_and logic_or"


@pytest.fixture(autouse=True)
def unchecked(monkeypatch):
    """Its own comparison would hide a fault by keeping the old function."""
    monkeypatch.setattr(module, "_agree", lambda first, second: True)


def assert_same(function):
    quicker = vectorised(function)
    assert quicker.n_instructions() < function.n_instructions() / 10
    assert quicker.name_in() == function.name_in()
    assert all(quicker.sparsity_out(k) == function.sparsity_out(k) for k in range(function.n_out()))
    old, new, random = Evaluator(function), Evaluator(quicker), np.random.default_rng(1)
    for share in (0.0, 0.0, 0.5, 0.5, 1.0):
        point = [
            np.where(random.random(n) < share, random.choice(SPECIAL, n), random.normal(size=n))
            for n in map(len, old.inputs)
        ]
        old(*point), new(*point)
        np.testing.assert_array_equal(np.concatenate(new.outputs), np.concatenate(old.outputs))


@pytest.mark.parametrize("name", UNARY.split())
def test_each_function_of_one_argument(name):
    x = casadi.SX.sym("x", CELLS)
    y = getattr(casadi, name)(x)
    assert_same(casadi.Function("f", [x], [y, -y, 2 * y, y * y, 1 / y]))


@pytest.mark.parametrize("name", BINARY.split())
def test_each_function_of_two_with_vectors_shared_numbers_and_constants(name):
    x, p, f = casadi.SX.sym("x", CELLS), casadi.SX.sym("p"), getattr(casadi, name)
    others = x[::-1], p, 0.7, casadi.DM(np.linspace(0.31, 0.47, CELLS))
    outputs = [e for other in others for e in (f(x, other), f(other, x))]
    assert_same(casadi.Function("f", [x, p], outputs))


def test_a_chain_with_branches_its_sparse_jacobian_and_empty_parts():
    x, p, none = casadi.SX.sym("x", 8 * CELLS), casadi.SX.sym("p", 2), casadi.SX.sym("none", 0)
    drop = casadi.vertcat(p[0], x) - casadi.vertcat(x, 0)
    flow = casadi.if_else(drop > 0, casadi.sqrt(drop), -p[1] * casadi.sqrt(-drop))
    rates = flow[:-1] - flow[1:]
    constants = casadi.SX(casadi.DM(np.arange(CELLS) % 3))
    outputs = [rates, none, forward_jacobian(rates, x), casadi.SX(3, 3), constants, x[:5]]
    assert_same(casadi.Function("f", [none, x, p], outputs))


def test_the_same_expression_made_many_times():
    p = casadi.SX.sym("p", 2)
    assert_same(casadi.Function("f", [p], [casadi.vcat([p[0] / p[1] for _ in range(CELLS)])]))


def test_what_would_gain_nothing_or_calls_a_table_is_kept():
    x = casadi.SX.sym("x", CELLS)
    table = casadi.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 4])
    for expression in (casadi.sum1(x), casadi.vcat([table(x[k]) for k in range(CELLS)])):
        function = casadi.Function("f", [x], [expression])
        assert vectorised(function) is function
