"""The published tables. docs/paper.md explains each exception made here."""

import pytest
from paper import PUBLISHED, examples


def cases(*names):
    return [
        pytest.param(n, row, id=f"{n}-{'-'.join(map(str, row[:3]))}")
        for n in names
        for row in PUBLISHED[n]
    ]


@pytest.mark.parametrize("name, row", cases("6.1", "6.2, p = 1", "6.2, p = 3"))
def test_the_synthetic_examples(name, row):
    result = examples(None)[name](row)
    if row.method == "nested-tAT":  # its whole-residual test does better than the printed one
        assert (0.6 if name == "6.1" else 0.95) * row.error < result.relative_error < row.error
    else:
        tolerance = 0.1 if row.method == "tGMRES" else 0.03
        assert result.relative_error == pytest.approx(row.error, rel=tolerance)
    misprinted = name == "6.2, p = 1" and row.method == "tAT"
    if row.steps:
        assert set(result.steps) == {2 if misprinted and row.level == 1e-2 else row.steps}
    if row.mu and not (misprinted and row.level == 1e-3):
        assert result.mu[0] == pytest.approx(row.mu, rel=0.03)


@pytest.mark.parametrize("name, row", cases("6.3"))
def test_the_telescope(name, row, shared_data):
    result = examples(shared_data)[name](row)
    assert abs(result.steps[0] - row.steps) <= (row.steps == 51)
    assert result.relative_error == pytest.approx(row.error, rel=0.03)
    assert result.mu[0] == (row.mu and pytest.approx(row.mu, rel=0.2))


@pytest.mark.parametrize("name", ["6.4, stand-in", "6.5, stand-in"])
def test_the_stand_ins_rank_the_methods_as_the_paper_does(name, shared_data):
    example = examples(shared_data)[name]
    psnr = {(row.method, row.level): example(row).psnr for row in PUBLISHED[name]}
    for level in {row.level for row in PUBLISHED[name]}:
        assert psnr["nested-tAT", level] == pytest.approx(psnr["tAT", level], abs=0.3)
        assert psnr["tAT", level] > psnr["GG-tAT", level] + 0.5
