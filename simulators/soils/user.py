"""A user's own constitutive model, for constant-volume torsion."""

import inspect
import math
from collections.abc import Callable
from typing import Protocol

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.named_code import named_function
from soilrig.config.plan import Plan
from soilrig.drivers.device import DeviceError
from soilrig.simulators.soils.frictional import PRESETS, Frictional

_START_STRAIN = 1e-6  # more than a drive wanders while it holds zero torque


class UserModel(Protocol):
    def step(self, shear_strain: float, /) -> tuple[float, float]:
        """Go to a total strain, and return the shear and effective stresses in kPa."""


Factory = Callable[[float], UserModel]


def import_factory(name: str) -> Factory:
    """Import `module:factory` from the current folder or from what is installed."""
    factory, attribute = named_function(name, "--soil"), name.rpartition(":")[2]
    try:
        inspect.signature(factory).bind(100.0)
    except TypeError:
        raise InputError(say("sim.soil_argument", name=name, attribute=attribute)) from None
    except ValueError:
        pass  # compiled code may not tell its arguments
    return factory


class UserSoil(Frictional):
    """The built-in sand until the consolidated specimen is first twisted, then the user's model."""

    def __init__(self, factory: Factory, plan: Plan) -> None:
        if not plan.torsional:
            raise InputError(say("sim.soil_triaxial"))
        super().__init__(PRESETS["sand"])
        consolidation = plan.consolidation
        # K0 consolidation plans the axial stress alone.
        self._by_axial_stress = consolidation.k0
        planned = (
            consolidation.axial_stress_kPa if consolidation.k0 else consolidation.mean_stress_kPa
        )
        target_kPa = 0.0 if plan.unconsolidated else planned or 0.0
        self._consolidated_kPa = target_kPa - 1.5 * plan.standard.pressure_tolerance.at(target_kPa)
        self._consolidated = False
        self._waits_for_valve = plan.undrained
        self._factory = factory
        self._model: UserModel | None = None
        self._strain = 0.0
        self._mean_kPa = 0.0

    def distort(self, shear: float, axial: float, mean_kPa: float, drained: bool) -> None:
        if self._model is None:
            stress_kPa = mean_kPa * (1 + 4 / 3 * self.axial_ratio * self._by_axial_stress)
            # It stays consolidated when a path lowers the stress again.
            self._consolidated |= stress_kPa >= self._consolidated_kPa
            ready = self._consolidated and not (drained and self._waits_for_valve)
            self._strain = self._strain + shear if ready else 0.0
            if abs(self._strain) < _START_STRAIN:
                super().distort(shear, axial, mean_kPa, drained)
                return
        else:
            self._strain += shear
        super().distort(0.0, axial, mean_kPa, drained)
        self.shear_ratio = 0.0
        try:
            self._step(mean_kPa)
        except Exception as error:
            raise DeviceError(
                say("sim.soil_failed", strain=self._strain, kind=type(error).__name__, error=error)
            ) from error

    def _step(self, mean_kPa: float) -> None:
        if self._model is None:
            self._model, self._mean_kPa = self._factory(mean_kPa), mean_kPa
        shear_kPa, effective_kPa = map(float, self._model.step(self._strain))
        if not math.isfinite(shear_kPa + effective_kPa):
            raise ValueError(f"step returned ({shear_kPa}, {effective_kPa})")
        self.shear_kPa = shear_kPa
        self.mean_change_kPa, self._mean_kPa = effective_kPa - self._mean_kPa, effective_kPa
