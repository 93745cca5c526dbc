import numpy as np
import pytest
from numpy.testing import assert_allclose

from trestore.operators.faces import DiagonalFaces, Flattened
from trestore.solvers.krylov.subspaces import Arnoldi, GolubKahan
from trestore.tensor import basis
from trestore.tensor.faces import DenseFaces, to_faces


def run(process, steps):
    for _ in range(steps):
        process.step()
    return process.left.vectors().mT, process.right.vectors(0, steps).mT, process.hessenberg()


@pytest.mark.parametrize("kind", [Arnoldi, GolubKahan])
@pytest.mark.parametrize("reorthogonalise", [True, False])
@pytest.mark.parametrize("slices", [None, 1, 3], ids=["t", "G-t", "GG-t"])
def test_identity_and_orthogonality(kind, reorthogonalise, slices):
    random = np.random.default_rng(0).standard_normal
    operator, b = DenseFaces.of(random((12, 12, 6))), to_faces(random((12, slices or 1, 6)))
    if slices:
        operator, b = Flattened(operator, b.shape, b.dtype), [Flattened.flatten(b)]
    process = kind(operator, b[0], 5, reorthogonalise)
    Q, W, H = run(process, 5)
    images = np.stack([operator.forward(W[..., j]) for j in range(5)], axis=2)
    assert_allclose(images, Q @ H, atol=1e-11)
    assert_allclose(Q[..., 0] * process.beta[:, None], b[0], atol=1e-12)
    for V in (Q, W):
        assert np.abs(V.conj().mT @ V - np.eye(V.shape[2])).max() < 1e-11
    assert not np.tril(H, -2).any()
    assert (np.abs(np.triu(H, 1)).max() < 1e-11) == (kind is GolubKahan)


def test_reorthogonalisation_holds_where_plain_gram_schmidt_drifts():
    operator, b = DiagonalFaces(np.geomspace(1, 1e-12, 200)[None]), np.ones((1, 200))
    bases = [run(Arnoldi(operator, b, 150, again), 150)[0][0] for again in (True, False)]
    careful, plain = (np.abs(np.triu(Q.T @ Q, 1)).max() for Q in bases)
    assert careful < 1e-13 and plain > 100 * careful


def test_faces_break_down_on_their_own():
    diagonals = np.array([[1.0, 2, 3, 4], [2, 2, 2, 2], [1, 2, 3, 4]])
    b = np.array([[1.0, 1, 1, 1], [1, 2, 3, 4], [0, 0, 0, 0]])
    process = Arnoldi(DiagonalFaces(diagonals), b, 4)
    Q, W, H = run(process, 3)
    assert_allclose(diagonals[..., None] * W, Q @ H, atol=1e-14)
    assert list(np.count_nonzero(np.abs(Q).sum(axis=1), axis=1)) == [4, 1, 0]
    assert not process.exhausted
    process.step()
    assert process.exhausted


@pytest.mark.parametrize("kind", [Arnoldi, GolubKahan])
@pytest.mark.parametrize("faces, twist", [(1, 0), (3, 0), (3, 1j)])
def test_large_vectors_skip_passes_only_while_that_is_safe(kind, faces, twist, monkeypatch):
    for name in ("_BLOCK_BYTES", "_SKETCH_BYTES", "_TILE_BYTES"):
        monkeypatch.setattr(basis, name, 1 << 14)
    whole, project = [], basis.Vectors.project

    def counted(self, w, start, stop):
        whole.extend([stop] * (stop - start > 2))
        return project(self, w, start, stop)

    monkeypatch.setattr(basis.Vectors, "project", counted)
    spectrum = np.r_[np.linspace(0, 1, 4999), 1.2]  # the last converges, and spoils a recurrence
    diagonals = np.tile(spectrum + twist * spectrum**2, (faces, 1))
    b = np.random.default_rng(0).standard_normal(diagonals.shape).astype(diagonals.dtype)
    Q, W, H = run(kind(DiagonalFaces(diagonals), b, 60), 60)
    assert_allclose(diagonals[..., None] * W, Q @ H, atol=1e-13)
    assert np.abs(Q.conj().mT @ Q - np.eye(61)).max() < 1e-11
    short_recurrence = kind is GolubKahan or not twist
    assert (len(whole) < (60 if kind is GolubKahan else 40)) == short_recurrence and whole
