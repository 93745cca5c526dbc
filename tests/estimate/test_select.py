"""The search sends few finalists, and the choice does what the model says, whatever that is."""

from types import SimpleNamespace

import numpy as np
import pytest
from observed import hook, observed
from support import photograph, scene

from training.choice.trial import basis
from trestore.estimate import features, gain
from trestore.estimate.observation import Request
from trestore.estimate.search import finalists
from trestore.estimate.select import CAUTION, LEAST_GAIN, best_use, choose
from trestore.operators import kernels

PLANE = photograph(scene(110, 120), kernels.disk(3).kernel, 0.004)[0]


def used(plain, gated, learned, features=None, **request):
    """Under a model that predicts these gains, each with a usual error of 1 dB."""
    gains = {"plain": (plain, 1), "gated": (gated, 1), "learned": (learned, 1)}
    model = SimpleNamespace(gains=lambda features: gains)
    return best_use(kernels.disk(3), features or {}, Request(**request), model)


def test_the_greatest_predicted_gain_is_chosen():
    choices = [used(gain, 0, 0) for gain in (1, 3, 2)]
    assert choose(choices) is choices[1]


def test_a_gain_that_is_small_beside_its_error_is_not_taken():
    assert choose([used(CAUTION + 0.9 * LEAST_GAIN, 0, 0)]) is None
    assert choose([used(0.9, 0, 0)]).is_uncertain
    assert not choose([used(1.1, 0, 0)]).is_uncertain


@pytest.mark.parametrize(
    ("gains", "request_", "learned", "gated"),
    [
        ((1, 2, 3), {}, False, False),
        ((1, 2, 3), {"network": True}, True, True),
        ((9, 3, 2), {"network": True}, False, True),
        ((3, 3, 2), {"network": True, "solver": False}, True, True),
    ],
)
def test_the_networks_are_used_only_where_they_are_allowed(gains, request_, learned, gated):
    removal = used(*gains, **request_).removal
    assert (removal.learned, removal.gated) == (learned, gated)


@pytest.mark.parametrize(
    ("error", "phase", "camera", "smooth", "learned"),
    [
        (0.04, 1.5, 1, 0, False),
        (0.1, 1.5, 1, 0, True),
        (0.04, 0, 1, 0, True),
        (0.04, 0, 0, 0, False),
        (0.04, 0, 0, 1, True),
    ],
)
def test_an_exact_kernel_is_left_to_patch(error, phase, camera, smooth, learned):
    known = {"kernel error": np.log(error), "phase": phase, "camera": camera}
    choice = used(1, 2, 3, known | {"smooth": smooth, "spectrum": 2}, network=True)
    assert choice.removal.learned == learned


def test_a_forest_votes_by_the_leaves_that_the_features_lead_to():
    shipped = gain.shipped()
    nodes = np.zeros(6, shipped.forests["local"].dtype)
    nodes["root"], nodes["skip"] = [1, 0, 0, 0, 0, 1], [4, 2, 0, 0, 0, 0]
    nodes["feature"][1], nodes["gains"][:, 2] = 1, [0, 0, 10, 30, 70, 50]
    silent = {"inputs": dict.fromkeys("1ab", [0] * 7), "hidden": [[0] * 6]}
    model = gain.Model(
        {"kernel": silent | {"ranges": dict.fromkeys("ab", (-9, 9))}}, {"kernel": nodes}
    )
    gains = [model.gains({"a": a, "b": b})["learned"][0] for a, b in ((-1, -1), (-1, 1), (1, -1))]
    assert gains == pytest.approx(np.add([1, 3, 7], 5) / 4)


def test_a_spot_that_convinces_or_a_sharp_picture_spares_the_search_for_shake():
    def kinds(plane):
        return {own.blur.kind for own in finalists(observed(plane, varying=False))}

    assert "shake" in kinds(photograph(scene(190, 190), hook(14), 0.003)[0])
    assert "shake" not in kinds(photograph(scene(190, 190), kernels.disk(5).kernel, 0.003)[0])
    assert not kinds(scene(120, 120))


def test_threads_do_not_change_the_finalists_or_their_features():
    def described(threads):
        seen = observed(PLANE, network=True, threads=threads)
        return features.described(seen, finalists(seen))

    assert described(3) == (alone := described(1)) and len(alone) > 2


def test_the_choice_was_fitted_to_these_networks_and_features():
    """If not, fit it again: python -m training.choice.fit."""
    now, weights = basis(), gain.shipped().weights
    assert now["networks"] == weights["networks"]
    assert now["probe"] == pytest.approx(weights["probe"], abs=0.03)


@pytest.mark.filterwarnings("error")
def test_values_below_black_give_finite_features():
    seen = observed(PLANE - 0.3)
    values = [x for own in features.described(seen, finalists(seen)) for x in own.values()]
    assert values and np.isfinite(values).all()
