"""The search does what the model says, whatever that is."""

import pytest
from observed import observed
from support import photograph, scene

from trestore.estimate import gain
from trestore.estimate.select import CAUTION, LEAST_GAIN, choose, search
from trestore.estimate.table import STEPS
from trestore.operators import kernels

PLANE = photograph(scene(110, 120), kernels.disk(3).kernel, 0.004)[0]


def searched(steps, kernel, local=-9.0, **request):
    """Under a linear model, whose rows are the gains by the solver and by the network."""

    def part(rows):
        return {"inputs": {n: [*row, 0, 0] for n, row in rows.items()}, "hidden": [[0, 0, 0]]}

    worths = {step.name: {"constant": 1 if step.name in steps else -30} for step in STEPS}
    weights = {"kernel": part(kernel), "local": part({"constant": (0, local)}), "steps": worths}
    return search(observed(PLANE, **request), gain.Model(weights))


def spots(kernel, local=-9.0, **request):
    """Without the shake that is always sought."""
    choices = searched(["map-spots"], kernel, local, **request)
    return [choice for choice in choices if choice.blur.kind != "shake"]


def test_only_steps_that_are_worth_their_time_are_run():
    choices = searched(["map-spots"], {"constant": (1, 1)})
    lineages = [choice.candidate.lineage for choice in choices]
    assert lineages == [("gradients",), ("map-spots",), ("map-spots",)]


def test_spare_threads_do_not_change_the_search():
    steps, rows = ["map-spots", "lines", "fine"], {"constant": (1, 1), "spectrum": (1, 1)}
    alone, ahead = (
        [(c.candidate.lineage, c.gain) for c in searched(steps, rows, threads=n)] for n in (1, 3)
    )
    assert alone == ahead and len(alone) == 5


@pytest.mark.parametrize(("sign", "kind"), [(1, "gaussian"), (-1, "disk")])
def test_the_greatest_predicted_gain_is_chosen(sign, kind):
    choices = spots({"constant": (2, 2), "smooth": (sign, sign)})
    assert choose(choices).blur.kind == kind


def test_no_blur_wins_over_a_slight_gain():
    assert choose(spots({"constant": (CAUTION + 0.9 * LEAST_GAIN,) * 2})) is None


def test_a_gain_that_is_small_beside_its_error_is_not_taken():
    assert choose(spots({"constant": (4 * LEAST_GAIN,) * 2})) is None
    assert choose(spots({"constant": (0.9, 0.9)})).is_uncertain
    assert not choose(spots({"constant": (1.1, 1.1)})).is_uncertain


@pytest.mark.parametrize(("slope", "inflation"), [(-1, 1), (1, 1.4)])
def test_the_prediction_sets_the_gentleness(slope, inflation):
    choices = spots({"constant": (2, 2), "inflation": (slope, slope)})
    assert choose(choices).blur.noise_inflation == inflation


@pytest.mark.parametrize("allowed", [False, True])
def test_the_network_is_a_candidate_only_where_it_is_allowed(allowed):
    rows = {"constant": (1, 2)}
    assert choose(spots(rows, network=allowed)).blur.learned == allowed
    assert (choose(spots(rows, 3, network=allowed)).blur.kind == "local") == allowed


def test_a_refiner_adds_a_candidate_and_keeps_its_parent():
    choices = searched(["gradients", "fine"], {"constant": (1, 1)})
    assert [c.candidate.lineage for c in choices] == [("gradients",), ("gradients", "fine")]


def test_the_shipped_model_is_fitted_to_these_steps_and_features():
    weights, names = gain.shipped().weights, {step.name for step in STEPS}
    assert set(weights["steps"]) == {step.name for step in STEPS if step.seconds}
    assert all(set(step.parents.split()) <= names and step.propose for step in STEPS)
    local, kernel, _ = spots({"constant": (1, 1)}, network=True)
    assert set(weights["local"]["inputs"]) == {"constant", *local.candidate.features}
    assert set(weights["kernel"]["inputs"]) == {"constant", "inflation", *kernel.candidate.features}


@pytest.mark.filterwarnings("error")
def test_values_below_black_give_finite_predictions():
    only = {"worth": lambda step, state: float(step.name == "map-spots")}
    choices = search(observed(PLANE - 0.3), gain.shipped(), **only)
    assert choices and all(abs(choice.gain) < 99 for choice in choices)
