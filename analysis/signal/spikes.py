"""What a lone spike is, for the readers, the finder of half cycles and the peaks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from soilrig.analysis.recording import Floats

_LONE = 4.0  # times the noise and the steps beside it
_SIDE = 5  # samples, whose median a burst of three does not move far


def is_spike(five: Floats, noise: Floats | float) -> NDArray[np.bool_]:
    """Whether the middle of each five samples jumps away from the others and straight back."""
    before, out, back, after = np.diff(five).T
    nearby = np.max(np.abs([before, out + back, after]), axis=0)
    return np.asarray(np.minimum(abs(out), abs(back)) > _LONE * (nearby + noise))


def sustained(size: Floats) -> Floats:
    """What each two samples in a row both reach, which no lone spike can raise."""
    return np.minimum(size[1:], size[:-1])


def without_spikes(samples: Floats, noise: float) -> Floats:
    """For a curve that does not cycle: NaN for each burst of up to three samples that stands clear
    of both sides by more than the trend before it. The top of a brittle peak does not, and stays.
    """
    count = len(samples)
    if count < 4 * _SIDE:
        return samples
    padded = np.pad(samples, 2 * _SIDE, mode="reflect")
    medians = np.sort(sliding_window_view(padded, _SIDE))[:, _SIDE // 2]
    earlier, before, after = (medians[i : i + count] for i in (0, _SIDE, 2 * _SIDE + 1))
    room = abs(before - earlier) + _LONE * noise
    spiked = (samples > np.maximum(before, after) + room) | (
        samples < np.minimum(before, after) - room
    )
    # At the start there is no trend yet.
    spiked[: 2 * _SIDE] = False
    spiked[2 : 2 * _SIDE] = is_spike(sliding_window_view(samples[: 2 * _SIDE + 2], 5), noise)
    return np.where(spiked, np.nan, samples)
