"""Models fitted to results."""

from soilrig.analysis.fits.curves import (
    ModelFit,
    SmallStrain,
    fit_ghe,
    fit_hardin_drnevich,
    fit_mkz,
    fit_ramberg_osgood,
)
from soilrig.analysis.fits.envelope import EnvelopeFit, fit_envelope
from soilrig.analysis.fits.estimate import Estimate

__all__ = [
    "EnvelopeFit",
    "Estimate",
    "ModelFit",
    "SmallStrain",
    "fit_envelope",
    "fit_ghe",
    "fit_hardin_drnevich",
    "fit_mkz",
    "fit_ramberg_osgood",
]
