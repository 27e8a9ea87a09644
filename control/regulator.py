"""Close the loop around a pressure controller, against a transducer at the cell."""

import math

from soilrig.drivers.roles import PressureController

_PERIOD_S = 0.1  # regulators are slow, and some hang on a serial line
_STEP_KPA = 0.01
_DRIFT_S = 600.0
_ON_TARGET_KPA = 0.5
_MOST_KPA_PER_MM = 5.0
_CLEAR_MM, _TELLING_MM = 0.02, 0.2  # of the ram's recent travel
_PUMPING_S = 0.5  # in which its effect is learned


def _trim_limit_kPa(pressure_kPa: float) -> float:
    """From the usual trim: enough for any regulator, too little to harm when lost air returns."""
    return 10 + 0.04 * abs(pressure_kPa)


class _Pumping:
    """A ram that moves in raises the pressure, until the controller catches up.

    By how much is learned from the error that goes with its recent travel.
    """

    def __init__(self, lag_s: float) -> None:
        self._lag_s, self._kPa_per_mm, self._recent_mm = lag_s, 0.0, 0.0
        self._last_mm: float | None = None
        self._speed = 0.0

    def move(self, ram_mm: float, dt_s: float) -> None:
        moved_mm, self._last_mm = 0.0 if self._last_mm is None else ram_mm - self._last_mm, ram_mm
        self._recent_mm = self._recent_mm * math.exp(-dt_s / self._lag_s) + moved_mm
        self._speed += (moved_mm - self._speed * dt_s) / (dt_s + _PERIOD_S / 5)

    def learn(self, excess_kPa: float, dt_s: float) -> None:
        if abs(recent_mm := self._recent_mm) > _CLEAR_MM and not math.isnan(excess_kPa):
            change = excess_kPa * recent_mm / (recent_mm**2 + _TELLING_MM**2)
            found = self._kPa_per_mm + change * dt_s / (dt_s + _PUMPING_S)
            self._kPa_per_mm = max(0.0, min(found, _MOST_KPA_PER_MM))

    @property
    def relief_kPa(self) -> float:
        """The lower command that lets out as much as the ram pushes in."""
        moving = abs(self._recent_mm) > _CLEAR_MM
        return self._kPa_per_mm * self._lag_s * self._speed * moving


class Regulator:
    """Starts from the pressure that it finds. With no controller, a hand sets the pressure."""

    def __init__(
        self,
        controller: PressureController | None,
        measured_kPa: float,
        delay_s: float,
        last_command_kPa: float | None = None,
        usual_trim_kPa: float = 0.0,
    ) -> None:
        self.controller = controller
        self.target_kPa = measured_kPa
        self.usual_trim_kPa = usual_trim_kPa  # follows the regulator's drift over days
        self.command_kPa = expected_kPa = measured_kPa + usual_trim_kPa
        if controller is None:
            return
        for found_kPa in (last_command_kPa, controller.found_kPa):
            if found_kPa is not None and abs(found_kPa - expected_kPa) <= _trim_limit_kPa(
                found_kPa
            ):
                self.command_kPa = found_kPa
        self._trim_kPa = self.command_kPa - measured_kPa
        # A quarter of the inverse lag settles fastest without overshoot.
        self._gain_per_s = 0.25 / (controller.config.lag_s + delay_s + _PERIOD_S)
        self._waited_s, self._last_target_kPa = 0.0, measured_kPa
        self._pumping = _Pumping(controller.config.lag_s)

    def update(self, measured_kPa: float, dt_s: float, ram_mm: float = 0.0) -> float:
        """Return the command in force. `ram_mm` is the position of a ram that enters this space."""
        if self.controller is None:
            return math.nan
        self._waited_s += dt_s
        if ram_mm:
            self._pumping.move(ram_mm, dt_s)
        if self._waited_s > _PERIOD_S - 1e-9:
            error_kPa = self.target_kPa - measured_kPa
            # Below zero the command does nothing, so the trim would only wind up.
            if error_kPa > 0 or (error_kPa < 0 and self.command_kPa > 0):
                self._integrate(error_kPa, self._waited_s)
            if self.target_kPa == self._last_target_kPa:
                self._pumping.learn(-error_kPa, self._waited_s)
            self._waited_s, self._last_target_kPa = 0.0, self.target_kPa
            most_kPa = _trim_limit_kPa(self.target_kPa)
            relief_kPa = max(-most_kPa, min(self._pumping.relief_kPa, most_kPa))
            wanted_kPa = self.target_kPa + self._trim_kPa - relief_kPa
            self.command_kPa = round(wanted_kPa / _STEP_KPA) * _STEP_KPA
            self.controller.command(self.command_kPa)
        return self.command_kPa

    def _integrate(self, error_kPa: float, dt_s: float) -> None:
        limit_kPa = _trim_limit_kPa(self.target_kPa)
        extra_kPa = self._trim_kPa - self.usual_trim_kPa + self._gain_per_s * error_kPa * dt_s
        self._trim_kPa = self.usual_trim_kPa + max(-limit_kPa, min(limit_kPa, extra_kPa))
        if abs(error_kPa) < _ON_TARGET_KPA:
            self.usual_trim_kPa += (self._trim_kPa - self.usual_trim_kPa) * dt_s / _DRIFT_S
