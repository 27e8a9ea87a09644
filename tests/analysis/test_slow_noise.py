"""Noise as slow as the loading passes for stiffness and damping. The uncertainty must say so."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from soilrig import analyze
from support.loops import STAGED_PLAN, closed_form, staged_record

GAMMA_PCT = 0.01


def reduced_with(slow_share):
    """At 0.5 Hz and 500 samples a second. The noise is filtered, unlike the simulator's."""
    record = staged_record([GAMMA_PCT], points=1000, cycles=150, noise=0.01, rest=0.5)
    random = np.random.default_rng(1)
    for name in ("torque_Nm", "rotation_rad"):
        slow = sosfilt(butter(4, 7, fs=500, output="sos"), random.normal(size=len(record[name])))
        record[name] += slow_share * np.sqrt(2) * record[name].std() * slow / slow.std()
    return analyze(record, STAGED_PLAN)


@pytest.mark.parametrize("slow_share", [0.01, 0.025])
def test_the_uncertainty_covers_the_truth_under_slow_noise(slow_share):
    cycles = reduced_with(slow_share).stages[0].cycles[1:]
    keys = ("G_eq_MPa", "G_uncertainty_MPa"), ("h_pct", "h_uncertainty_pct")
    for truth, (value, doubt) in zip(closed_form(GAMMA_PCT), keys, strict=True):
        errors = np.array([(getattr(c, value) - truth) / getattr(c, doubt) for c in cycles])
        assert np.mean(abs(errors) <= 1) > 0.88
        assert errors.std() > 0.25  # nor is it needlessly wide: 0.5 is exact


@pytest.mark.parametrize(("slow_share", "warned"), [(0.0, False), (0.025, True)])
def test_a_stage_near_the_noise_is_warned_of(slow_share, warned):
    assert ("sensors' noise" in " ".join(reduced_with(slow_share).warnings)) == warned
