"""Specimens of a Mohr–Coulomb soil, whose failure is known."""

import numpy as np


def deviator_at_failure(lateral_kPa, c_kPa, phi_deg, sign=1):
    """`sign` is -1 for extension."""
    sine, cosine = np.sin(np.radians(phi_deg)), np.cos(np.radians(phi_deg))
    return 2 * sign * (c_kPa * cosine + lateral_kPa * sine) / (1 - sign * sine)
