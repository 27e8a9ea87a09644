"""A machine's tone is taken out, and nothing that the specimen did is."""

import datetime
import math

import numpy as np
import pytest

from soilrig.daq.calibration import Calibration
from soilrig.daq.cleaning.cleaner import Cleaner
from soilrig.daq.cleaning.interference import Removed
from soilrig.daq.cleaning.tone import ToneFilter
from soilrig.daq.conditioning import Conditioner
from soilrig.daq.samples import Chunk, Segment, Tag
from support.runs import make_rig

TIME_S = np.arange(10_000) / 1000
NAMES, COLUMNS = ["torque", "axial_force"], ["torque_Nm", "axial_force_N"]
LSB_V = 10 / 2**15
PLAIN = make_rig()
SLOPES = Calibration(PLAIN, NAMES, {}).slopes()
SINE = np.outer([300, 0], np.sin(math.tau * TIME_S))  # in steps, as all signals here


def rig_with(tone_Hz):
    sizes = dict(zip(NAMES, 8 * LSB_V * SLOPES, strict=True))
    channels = {name: {"noise": 0, "tick_noise": 0, "tone": size} for name, size in sizes.items()}
    found = {"date": datetime.date(2025, 1, 1), "tone_Hz": tone_Hz, "channels": channels}
    return make_rig(qualification=found)


def noisy(signal):
    return signal + np.random.default_rng(0).normal(size=signal.shape)


def tone(Hz):
    return 8 * np.sin(math.tau * np.cumsum(Hz + 0 * TIME_S) / 1000 + np.array([[1], [2.5]]))


def recorded(rig, signal, removed=None):
    raw, tag = signal * LSB_V, Tag(5, 1, None, None, None)
    chunks = [Chunk(i / 1000, 0.001, tag, raw[:, i : i + 250], raw) for i in range(0, 10_000, 250)]
    segment = Segment(1000, NAMES, {"axial_force": rig.channels["torque"].delay_s}, {})
    columns = Conditioner(rig, segment, removed).feed(chunks, last=True)
    return np.array([columns[name] for name in COLUMNS]) / (SLOPES * LSB_V)[:, None]


@pytest.mark.parametrize(("qualified_Hz", "shift"), [(10, -0.02), (23.7, 0), (45, 0.02)])
def test_the_record_loses_a_tone_near_the_qualified_one_and_the_hum_too(qualified_Hz, shift):
    Hz, removed = qualified_Hz * (1 + shift), Removed()
    signal = noisy(SINE) + tone(Hz) + 10 * np.sin(math.tau * 50 * TIME_S)
    left = recorded(rig_with(qualified_Hz), signal, removed) - noisy(SINE)
    assert left[:, 1500:].std() < 0.35
    assert (removed.tone_Hz, removed.mains_Hz) == (pytest.approx(Hz, abs=0.1), 50)
    assert removed.tone(1) == pytest.approx(8 * LSB_V, rel=0.05)


def test_a_machine_may_start_change_its_speed_and_stop():
    running = (TIME_S > 2.1) & (TIME_S < 7.1)
    signal = noisy(SINE) + running * tone(30 + 0.08 * TIME_S)
    left = recorded(rig_with(30), signal) - noisy(SINE)
    assert left[:, 3000:7000].std() < 0.35
    assert abs(left[:, np.r_[:2000, 7500:10_000]]).max() < 1e-6


def test_the_harmonics_of_a_sharp_response_stay_though_one_is_at_the_tones_frequency():
    """As of a liquefied sand, with the machine off and then with it on."""
    sharp = np.outer([1, 1], 3000 * np.maximum(abs(np.sin(math.tau * TIME_S + 0.7)) - 0.9, 0))
    sharp *= 8 * np.sign(np.sin(math.tau * TIME_S + 0.7))
    assert 2 * abs(np.mean(sharp[0] * np.exp(23j * math.tau * TIME_S))) > 4
    for machine in (0, 1):
        left = recorded(rig_with(23), noisy(sharp) + machine * tone(23)) - noisy(sharp)
        unqualified = recorded(PLAIN, noisy(sharp)) - noisy(sharp)
        assert (left - unqualified)[:, 2000:].std() < 1


def test_a_wave_far_larger_than_the_qualified_tone_is_the_specimens():
    signal = noisy(5 * tone(10))
    assert recorded(rig_with(10), signal) == pytest.approx(signal)


def test_a_tone_that_was_never_qualified_stays():
    signal = noisy(SINE) + tone(23.7)
    assert recorded(PLAIN, signal) == pytest.approx(signal)


@pytest.mark.parametrize("count", [5, 100], ids=["loading", "holding"])
def test_a_ticks_reading_loses_the_tone_and_gains_no_delay(count):
    calibration = Calibration(rig := rig_with(15), NAMES, {})
    raw, steps = (noisy(SINE) + tone(15.2)) * LSB_V, calibration.raw_resolutions()
    cleaner = Cleaner(raw[:, :100], 1000, steps, ToneFilter.qualified(rig, calibration))
    means = np.array([cleaner.means(block) for block in np.hsplit(raw[:, 100:], 9900 // count)]).T
    left = means / LSB_V - noisy(SINE)[:, 100:].reshape(2, -1, count).mean(2)
    # The tone gives 5.6 steps in a tick of loading and 1.2 in a hold. 1 ms of delay would give 1.3.
    assert left[:, 1500 // count :].std() < 0.4
