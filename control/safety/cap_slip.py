"""Tell a slipping cap from a specimen that fails or liquefies.

All three let the cap turn freely. Failure comes with a stress that the specimen has not carried
before, and any soil that is sheared changes its pore pressure or its height. A slip does neither.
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
_DEAD_SHARE = 0.1  # of the stress that was carried
# The least change that shows shearing: of the pore pressure ratio, and of the height in percent.
_RESPONSES = (0.03, 0.05)
_PORE_LINE_S = 1.0  # by which the transducer may be late


class SlipWatch:
    def __init__(
        self, loop: Loop, control: str, expected_strain_pct: float | None, carried_kPa: float
    ) -> None:
        self._loop = loop
        self._by_load = control == "load"
        self._carried_kPa = carried_kPa
        self._last_kPa = 0.0
        self._swing_pct = 2 * expected_strain_pct if expected_strain_pct else math.inf
        specimen, held = loop.plan.specimen, loop.setpoints
        self._must_respond = specimen.state == "saturated" and not specimen.cohesive
        self._must_respond &= loop.valve_open is False and "pore_pressure_kPa" in loop.readings
        self._effective_kPa = max(1.0, held.lateral_kPa + min(0.0, held.deviator_kPa))
        self._start = self._turned = self._witnesses()
        self._usual = (0.0, 0.0)  # their change in the last half cycle
        self._pore_ratio = 0.0  # the largest so far, either way
        self._sheared = not loop.plan.torsional  # this half cycle is known to be no slip
        self.suspects = False  # `verdict` must follow

    def gave_way(self, swing_pct: float, stress_kPa: float) -> bool:
        """Call on each tick. True if the specimen has failed, unless it `suspects` the cap."""
        if swing_pct < _MIN_SWING_PCT or self._weakened() or not self._by_load:
            return False
        if swing_pct > _SUDDEN * self._swing_pct:
            self._suspect(stress_kPa < 0.95 * self._carried_kPa)
            return True
        if self._must_respond and swing_pct > _SAND_MUST_RESPOND_PCT:
            self._suspect(self._pore_ratio < _NO_RESPONSE)
        return False

    def half_cycle_ended(self, swing_pct: float, amplitude_kPa: float) -> None:
        moved = swing_pct > 0.8 * self._swing_pct  # a jammed drive loses its torque too
        proved_kPa = min(amplitude_kPa, self._last_kPa)  # by two, since one may be an overshoot
        if moved and not self._by_load:
            self._suspect(amplitude_kPa < 0.6 * self._carried_kPa and not self._weakened())
            # A soil may soften by degrees, but a slip is sudden.
            self._carried_kPa = min(self._carried_kPa, max(amplitude_kPa, self._last_kPa))
        self._carried_kPa = max(self._carried_kPa, proved_kPa)
        self._swing_pct, self._last_kPa = swing_pct, amplitude_kPa
        if not self.suspects:
            self._usual, self._turned = self._changes(), self._witnesses()
            self._sheared = not self._loop.plan.torsional

    async def verdict(self) -> None:
        """Call with the drive stopped. Trips, unless the specimen shows that it was sheared."""
        loop, deadline_s = self._loop, self._loop.time_s + _PORE_LINE_S
        while not (self._weakened() or self._responded()):
            if loop.time_s > deadline_s:
                raise _slipped()
            await loop.tick()
        self.suspects, self._sheared = False, True

    def _suspect(self, evidence: bool) -> None:
        if evidence and not self._sheared:
            axis = self._loop.axis
            unloaded = abs(axis.load) < _DEAD_SHARE * self._carried_kPa * axis.facts.load_per_kPa
            if unloaded and self._by_load:  # behind a dead torque meter, the soil responds too
                raise _slipped()
            self.suspects = not self._responded()

    def _witnesses(self) -> tuple[float, float]:
        loop = self._loop
        pore_kPa = loop.whole_readings.get("pore_pressure_kPa", 0.0)
        return pore_kPa / self._effective_kPa, 100 * loop.axial.position / loop.initial.height_mm

    def _changes(self) -> tuple[float, float]:
        pore, height = self._witnesses()
        return abs(pore - self._turned[0]), abs(height - self._turned[1])

    def _responded(self) -> bool:
        seen = zip(self._changes(), self._usual, _RESPONSES, strict=True)
        return any(change > max(least, 2 * usual) for change, usual, least in seen)

    def _weakened(self) -> bool:
        """With the valve open too, for quick cycles outrun the drainage."""
        self._pore_ratio = max(self._pore_ratio, abs(self._witnesses()[0] - self._start[0]))
        return self._pore_ratio > _WEAKENED


def _slipped() -> Trip:
    return Trip("cap_slip", say("trip.cap_slip"))
