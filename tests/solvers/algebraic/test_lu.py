"""Our sparse LU against LAPACK, as machine code and as plain Python, where indices are checked."""

import functools
import sys
import types

import numpy as np
import pytest
from scipy import sparse

from esoflow.eso.expressions.native.account import Account
from esoflow.eso.expressions.native.routines import Routine
from esoflow.solvers.algebraic import lu
from esoflow.solvers.algebraic.linear import Pattern

pytest.importorskip("llvmlite")


@pytest.fixture(params=["machine code", "Python"])
def factoriser(request, monkeypatch):
    if request.param == "Python":
        plain = [
            types.SimpleNamespace(bound=functools.partial(functools.partial, routine))
            for routine in (lu.eliminate, lu.renew, lu.substitute)
        ]
        monkeypatch.setattr(lu, "_routines", lambda: plain)
    return lambda matrix: lu.Factoriser(matrix.indptr, matrix.indices, 1)  # with too little room


def scattered(random, n):
    dense = random.normal(size=(n, n)) * (random.random((n, n)) < random.uniform(1, 5) / n)
    dense[random.permutation(n), np.arange(n)] = random.uniform(0.5, 2, n)
    return sparse.csc_array(dense)


@pytest.mark.parametrize("seed", range(12))
def test_a_series_of_matrices_with_small_and_large_changes_and_zeros(factoriser, seed):
    random = np.random.default_rng(seed)
    matrix = scattered(random, n := int(random.integers(1, 45)))
    factorise, right, solved = factoriser(matrix), random.normal(size=n), []
    for change in (0, 1e-3, 1e-3, 3, 1e-2, 0.3, 1e-3):
        matrix.data *= np.exp(change * random.normal(size=matrix.nnz))
        now = matrix.copy()
        now.data[random.random(now.nnz) < 0.03 * random.integers(2)] = 0.0
        if np.linalg.cond(dense := now.toarray()) < 1e8:
            solved.append((factorise(now.data), np.linalg.solve(dense, right)))
        else:
            factorise(now.data)
    assert solved
    for solve, expected in solved:  # the earlier factors are still good
        assert np.abs(solve(right) - expected).max() < 1e-7 * np.abs(expected).max()


def test_a_pivot_that_has_become_small_is_given_up(factoriser):
    factorise = factoriser(sparse.csc_array(np.ones((2, 2))))
    assert factorise(np.array([2.0, 1, 1, 1]))(np.array([3.0, 2])).tolist() == [1, 1]
    assert factorise(np.array([1e-20, 1, 1, 1]))(np.array([1.0, 2])).tolist() == [1, 1]


@pytest.mark.parametrize("values", [[1, 2, 2, 4], [0, 0, 1, 1], [1, 0, 1, 0], [1, np.nan, 1, 2]])
def test_a_singular_matrix_has_no_factors_and_spoils_no_others(factoriser, values):
    factorise = factoriser(sparse.csc_array(np.ones((2, 2))))
    for _ in range(2):
        assert factorise(np.array(values, float)) is None
        assert factorise(np.array([1.0, 2, 3, 4]))(np.array([4.0, 6])).tolist() == [1, 1]


@pytest.mark.parametrize("allowed", ["1", "0"])
def test_a_pattern_that_is_used_often_goes_over_to_machine_code(allowed, monkeypatch):
    monkeypatch.setenv("ESOFLOW_NATIVE", allowed)
    monkeypatch.setattr(Account, "_is_possible", True)
    at = np.arange(30_000)
    pattern = Pattern(np.r_[at, at[1:]], np.r_[at, at[:-1]], (at.size, at.size))
    data = pattern.gather(np.r_[np.full(at.size, 2.0), np.full(at.size - 1, -1.0)])
    for count in range(10):
        assert count > 4 or not pattern._native
        # 2 x[i] - x[i - 1] = i + 2
        assert np.allclose(pattern.factorise(data, np.ones(at.size))(at + 2.0), at + 1, 1e-12)
    assert bool(pattern._native) == (allowed == "1")


def test_an_array_of_the_wrong_kind_is_refused():
    ints, floats, substitute = np.zeros(4, np.int32), np.zeros(4), Routine(lu.substitute)
    for wrong in (floats.astype(np.float32), floats[::2], np.broadcast_to(0.0, 4)):
        with pytest.raises(TypeError):
            substitute.bound(0, ints, ints, ints, ints, floats, floats, wrong)


def test_source_that_was_replaced_after_its_import_is_not_compiled(tmp_path, monkeypatch):
    (file := tmp_path / "upgraded.py").write_text("def more(n: int):\n    return n + 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    function = __import__("upgraded").more
    del sys.modules["upgraded"]
    assert Routine(function).bound(41)() == 42
    file.write_text("def more(n: int):\n    return n + 100\n")
    with pytest.raises(OSError, match="changed"):
        Routine(function)
