"""Cyclic soil tests: run them, check them against the standard, report them.

The names in `__all__` are the public API; docs/api.md has examples. Each is imported on first
use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from soilrig.analysis.geometry import Size
    from soilrig.analysis.models.fits import fit_hardin_drnevich, fit_ramberg_osgood
    from soilrig.analysis.models.hardin import curve as hardin_curve
    from soilrig.analysis.models.stresses import (
        TaperedSpecimen,
        elastic_shear_stress_kPa,
        plastic_shear_stress_kPa,
        principal_stresses,
    )
    from soilrig.analysis.results import Results
    from soilrig.api import analyze, load, open_test, strength_series
    from soilrig.config.errors import InputError
    from soilrig.running.test import Test

__all__ = [
    "InputError",
    "Results",
    "Size",
    "TaperedSpecimen",
    "Test",
    "analyze",
    "elastic_shear_stress_kPa",
    "fit_hardin_drnevich",
    "fit_ramberg_osgood",
    "hardin_curve",
    "load",
    "open_test",
    "plastic_shear_stress_kPa",
    "principal_stresses",
    "strength_series",
]

_HOMES = {
    "InputError": "config.errors",
    "Results": "analysis.results",
    "Size": "analysis.geometry",
    "TaperedSpecimen": "analysis.models.stresses",
    "Test": "running.test",
    "analyze": "api",
    "elastic_shear_stress_kPa": "analysis.models.stresses",
    "fit_hardin_drnevich": "analysis.models.fits",
    "fit_ramberg_osgood": "analysis.models.fits",
    "hardin_curve": "analysis.models.hardin",
    "load": "api",
    "open_test": "api",
    "plastic_shear_stress_kPa": "analysis.models.stresses",
    "principal_stresses": "analysis.models.stresses",
    "strength_series": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name.removeprefix("hardin_"))


def __dir__() -> list[str]:
    return __all__
