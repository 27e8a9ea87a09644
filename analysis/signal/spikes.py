"""What a lone spike is, for the readers, the finder of half cycles and the peaks."""

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Floats

_LONE = 4.0  # times the noise and the steps beside it


def is_spike(five: Floats, noise: Floats | float) -> NDArray[np.bool_]:
    """Whether the middle of each five samples jumps away from the others and straight back."""
    before, out, back, after = np.diff(five).T
    nearby = np.max(np.abs([before, out + back, after]), axis=0)
    return np.asarray(np.minimum(abs(out), abs(back)) > _LONE * (nearby + noise))


def sustained(size: Floats) -> Floats:
    """What each two samples in a row both reach, which no lone spike can raise."""
    return np.minimum(size[1:], size[:-1])
