"""Tell a slipping cap from a specimen that fails or liquefies.

All three let the cap turn freely. Liquefaction comes with pore pressure, and failure with a
stress that the specimen has not carried before. Giving way with neither is a slip.
"""

import math

from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.stops import Trip

_SUDDEN = 5.0  # times the last swing
_MIN_SWING_PCT = 0.1
_WEAKENED = 0.25  # excess pore pressure ratio
_NO_RESPONSE = 0.02
_SAND_MUST_RESPOND_PCT = 2.0


class SlipWatch:
    def __init__(
        self, loop: Loop, control: str, expected_strain_pct: float | None, carried_kPa: float
    ) -> None:
        self._loop = loop
        self._by_load = control == "load"
        self._carried_kPa = carried_kPa
        self._last_kPa = 0.0
        self._swing_pct = 2 * expected_strain_pct if expected_strain_pct else math.inf
        self._undrained = loop.valve_open is False
        self._pore_kPa = loop.readings.get("pore_pressure_kPa", 0.0)
        self._effective_kPa = max(1.0, loop.setpoints.lateral_kPa)
        self._pore_ratio = 0.0  # the largest so far, either way

    def gave_way(self, swing_pct: float, stress_kPa: float) -> bool:
        """Call on each tick. True if the specimen has failed; a slip trips."""
        loop = self._loop
        if self._undrained:
            excess_kPa = loop.readings.get("pore_pressure_kPa", math.inf) - self._pore_kPa
            self._pore_ratio = max(self._pore_ratio, abs(excess_kPa) / self._effective_kPa)
        if swing_pct < _MIN_SWING_PCT or self._pore_ratio > _WEAKENED or not self._by_load:
            return False
        if swing_pct > _SUDDEN * self._swing_pct:
            if stress_kPa < 0.95 * self._carried_kPa:
                self._slipped()
            return True
        sand = self._undrained and not loop.plan.specimen.cohesive
        if sand and swing_pct > _SAND_MUST_RESPOND_PCT and self._pore_ratio < _NO_RESPONSE:
            self._slipped()
        return False

    def half_cycle_ended(self, swing_pct: float, amplitude_kPa: float) -> None:
        moved = swing_pct > 0.8 * self._swing_pct  # a jammed drive loses its torque too
        lost = amplitude_kPa < 0.6 * self._carried_kPa and self._pore_ratio < _WEAKENED
        if moved and lost and not self._by_load:
            self._slipped()
        # It takes two half cycles to prove a stress, since one may be an overshoot.
        self._carried_kPa = max(self._carried_kPa, min(amplitude_kPa, self._last_kPa))
        self._swing_pct, self._last_kPa = swing_pct, amplitude_kPa

    def _slipped(self) -> None:
        if self._loop.plan.torsional:
            raise Trip("cap_slip", say("trip.cap_slip"))
