"""Soil tests: run them, check them against the standard, report them.

The names in `__all__` are the public API; docs/api.md has examples. Each is imported on first
use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from soilrig.analysis.fits import (
        fit_envelope,
        fit_ghe,
        fit_hardin_drnevich,
        fit_mkz,
        fit_ramberg_osgood,
    )
    from soilrig.analysis.geometry import Size
    from soilrig.analysis.hardin import curve as hardin_curve
    from soilrig.analysis.results import Results
    from soilrig.analysis.stresses import (
        TaperedSpecimen,
        elastic_shear_stress_kPa,
        plastic_shear_stress_kPa,
        principal_stresses,
    )
    from soilrig.api import analyze, load, open_test, strength_series
    from soilrig.config.errors import InputError
    from soilrig.control.bench import Bench
    from soilrig.running.test import Test
    from soilrig.start import run

__all__ = [
    "Bench",
    "InputError",
    "Results",
    "Size",
    "TaperedSpecimen",
    "Test",
    "analyze",
    "elastic_shear_stress_kPa",
    "fit_envelope",
    "fit_ghe",
    "fit_hardin_drnevich",
    "fit_mkz",
    "fit_ramberg_osgood",
    "hardin_curve",
    "load",
    "open_test",
    "plastic_shear_stress_kPa",
    "principal_stresses",
    "run",
    "strength_series",
]

_HOMES = {
    "Bench": "control.bench",
    "InputError": "config.errors",
    "Results": "analysis.results",
    "Size": "analysis.geometry",
    "TaperedSpecimen": "analysis.stresses",
    "Test": "running.test",
    "analyze": "api",
    "elastic_shear_stress_kPa": "analysis.stresses",
    "fit_envelope": "analysis.fits",
    "fit_ghe": "analysis.fits",
    "fit_hardin_drnevich": "analysis.fits",
    "fit_mkz": "analysis.fits",
    "fit_ramberg_osgood": "analysis.fits",
    "hardin_curve": "analysis.hardin",
    "load": "api",
    "open_test": "api",
    "plastic_shear_stress_kPa": "analysis.stresses",
    "principal_stresses": "analysis.stresses",
    "run": "start",
    "strength_series": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name.removeprefix("hardin_"))


def __dir__() -> list[str]:
    return __all__
