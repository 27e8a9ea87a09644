"""A few of the benchmark's random plans, each of which once ended in a fault or misled."""

from argparse import Namespace

import pytest

from benchmarks.plans.run import one

OPTIONS = Namespace(rigs=None, rehearse=False, show=False)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(33, id="noise passes for a very soft specimen"),
        pytest.param(56, id="dilation across wide backlash on the slow tick"),
        pytest.param(107, id="an air cylinder shears a yielding sand"),
    ],
)
def test_it_finishes_and_passes_its_loading_checks(seed):
    run = one(seed, OPTIONS)
    assert (run["reason"], run["failed"], run["silent"]) == ("completed", {}, [])


def test_noise_and_a_slow_pore_line_make_no_number_wrong_in_silence():
    run = one(124, OPTIONS)
    assert (run["reason"], run["silent"]) == ("completed", [])
    assert run["reached"] > 0.95
    assert 1.6 < run["ratios"][0] <= run["ratios"][1] < 2.5


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(3006, id="a dense sand stiffens after the half cycle has turned"),
        pytest.param(3017, id="the peak is near the rig's limit"),
    ],
)
def test_a_liquefied_sand_at_1_Hz_is_not_overloaded(seed):
    assert one(seed, OPTIONS)["reason"] in ("strain_limit", "cycle_limit")
