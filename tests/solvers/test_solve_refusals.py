"""What `solve` refuses or warns of. Each message names the cause and the remedy."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from trestore import InputError, OptionError, TrestoreError, solve
from trestore.tensor import Operator

RANDOM = np.random.default_rng(0).standard_normal
A, B, K, b = RANDOM((6, 6, 4)), RANDOM((6, 2, 4)), RANDOM((6, 6)), RANDOM(6)


def tensor_of(forward, adjoint=None):
    return Operator((6, 6, 4), forward, adjoint)


def matrix_of(forward, adjoint=None):
    return LinearOperator((6, 6), forward, adjoint, dtype=float)


@pytest.mark.parametrize(
    "message, operator, data, options",
    [
        ("B must be 6×p×4, not 6×2×3", A, B[..., 1:], {}),
        ("B must be 6×p×4, not 6×0×4", A, B[:, :0], {}),
        ("tensor.twist", A, B[:, 0], {}),
        ("vector of 6, or 6×p, not a vector of 5", K, b[1:], {}),
        ("vector of 6, or 6×p, not 6×2×4", K, B, {}),
        ("not a single number", K, 1.0, {}),
        ("a matrix or an operator, not a vector of 6", b, b, {}),
        ("a matrix or an operator, not 0×6", K[:0], b[:0], {}),
        ("A must be a rectangular array", [[1, 2], [3]], b, {}),
        ("A must be an array of real numbers, not str", "blur", b, {}),
        ("B must be an array of real numbers, not NoneType", K, None, {}),
        ("wrap it in trestore.tensor.Operator", np.cumsum, b, {}),
        ("two positive numbers", SimpleNamespace(shape=(6,), matvec=abs), b, {}),
        ("reg must be a k×6×4 tensor or a k×6 matrix, not 6×5×4", A, B, {"reg": A[:, 1:]}),
        ("reg must be a k×6×4 tensor or a k×6 matrix, not 6×6×3", A, B, {"reg": A[..., 1:]}),
        ("reg must be a k×6 matrix, not 6×5", K, b, {"reg": K[:, 1:]}),
        ("reg must be .* not a single number", K, b, {"reg": 0.1}),
        ("the reference must be a vector of 6", K, b, {"reference": b[1:]}),
        ("the solution is 6×2×4", A, B, {"reference": B[:, :1]}),
        ("A is complex", A * 1j, B, {}),
        ("A is complex", sparse.csr_array(K * 1j), b, {}),
        ("B is complex", K, b * 1j, {}),
        ("reg is complex", K, b, {"reg": K * 1j}),
        ("what A returned is complex", aslinearoperator(K * 1j), b, {}),
        ("what A returned is complex", tensor_of(np.fft.fft), B, {}),
        ("A holds NaN", sparse.csr_array(K * np.nan), b, {}),
        ("B holds NaN", K, b * np.inf, {}),
        ("B has masked entries", K, np.ma.masked_less(b, 0), {}),
        ("what A returned holds NaN", tensor_of(lambda X: X * np.nan), B, {}),
        ("what A returned holds NaN", matrix_of(lambda x: x * np.inf), b, {}),
        ("what reg returned holds NaN", K, b, {"reg": matrix_of(lambda x: x * np.nan)}),
        ("what A returned .* not NoneType", tensor_of(lambda X: None), B, {}),
        ("A returned 6×4; .* must return 6×1×4", tensor_of(lambda X: X[:, 0]), B, {}),
        ("must return a vector of 6", matrix_of(np.diff), b, {}),
        ("A returned a vector of 5", SimpleNamespace(shape=(6, 6), matvec=np.diff), b, {}),
        ("adjoint of A returned 6×1×3", tensor_of(np.copy, np.diff), B, {"method": "tGKT"}),
        ("A is no t-product.*G-tAT", tensor_of(lambda X: X.cumsum(axis=2)), B, {}),
        ("reg is all zero", K, b, {"reg": 0 * K}),
        ("reg is all zero", A, B, {"reg": tensor_of(np.zeros_like)}),
        ("A multiplies by about 1e.150", matrix_of(lambda x: x * 1e150), b, {}),
        ("A multiplies by about 1e-150", tensor_of(lambda X: X * 1e-150), B, {}),
        ("reg is no t-product", A, B, {"reg": tensor_of(lambda X: X[..., ::-1])}),
    ],
)
def test_bad_input(message, operator, data, options):
    with pytest.raises(InputError, match=message):
        solve(operator, data, **options)


@pytest.mark.parametrize(
    "message, operator, data, options",
    [
        ("tAT needs a square A.*tGKT", A[1:], B[1:], {}),
        ("GMRES needs a square A.*tGKT", K[1:], b[1:], {"method": "GMRES", "noise_std": 1}),
        ("tGKT needs the adjoint.*use tAT", tensor_of(np.copy), B, {"method": "tGKT"}),
        ("tGKT needs the adjoint.*rmatvec.*use tAT", matrix_of(np.copy), b, {"method": "tGKT"}),
        ("tAT needs a square", LinearOperator((5, 6), np.diff), b[1:], {"method": "auto"}),
        ("would ignore --reg", K, b, {"method": "GMRES", "noise_std": 1, "reg": K}),
        ("mu is out of all proportion", K * 1e-200, b, {"mu": 1}),
        ("choose from I, L1", K, b, {"reg": "tv"}),
    ],
)
def test_a_method_that_does_not_fit(message, operator, data, options):
    with pytest.raises(OptionError, match=message):
        solve(operator, data, **options)


@pytest.mark.parametrize(
    "arguments", [((6, 6), abs), ((6, 0, 4), abs), ((6, 6.0, 4), abs), (6, abs), (A.shape, A)]
)
def test_a_bad_operator(arguments):
    with pytest.raises(InputError, match="an Operator's"):
        Operator(*arguments)


@pytest.mark.parametrize(
    "raised, seen", [(ZeroDivisionError, ZeroDivisionError), (MemoryError, TrestoreError)]
)
def test_an_operator_that_raises(raised, seen):
    def fail(X):
        raise raised

    with pytest.raises(seen):
        solve(tensor_of(fail), B)


@pytest.mark.parametrize(
    "message, operator, data, options",
    [
        ("must be linear", matrix_of(lambda x: K @ x + 1), b, {"mu": 100}),
        ("mix the lateral slices", tensor_of(lambda X: X + X[:, ::-1]), B, {"mu": 100}),
        ("adjoint given is not A's", matrix_of(K.dot, K.dot), b, {"method": "tGKT", "mu": 1}),
        ("broke down.*tGKT", np.eye(6), b, {"reg": "L2", "mu": 1}),
        ("far from symmetric; try tGKT", np.roll(np.eye(50), 1, 0), np.eye(50)[0], {}),
        (
            "reg has no adjoint",
            K[:3],
            b[:3],
            {"method": "tGKT", "mu": 1, "reg": LinearOperator((5, 6), np.diff)},
        ),
    ],
)
def test_a_doubtful_result_has_a_warning(message, operator, data, options):
    (warning,) = solve(operator, data, **options).warnings
    assert re.search(message, warning)
