"""The law for a motor that turns one way, and drives through a reversing clutch."""

from soilrig.control.servo.base import AxisFacts
from soilrig.control.servo.speed import SpeedServo

_DEAD_BAND_KPA = 0.25  # either side of the target


class ClutchServo(SpeedServo):
    """The speed drive's law, sparing the clutch: it reverses only at a peak, and a hold lets go.

    The motor's speed is still trimmed, which is what keeps the period as the specimen softens.
    """

    def __init__(self, facts: AxisFacts) -> None:
        super().__init__(facts)
        self._heading = 0.0  # the error that engaged the clutch

    def hold_load(self, target: float, dt_s: float) -> float:
        band = max(_DEAD_BAND_KPA * self._facts.load_per_kPa, 5 * self._facts.noise.load)
        if self._engaged(target - self._drive.load, band):
            return super().hold_load(target, dt_s)
        return self.idle()

    def hold_position(self, target: float, dt_s: float) -> float:
        if self._engaged(target - self._drive.position, 7 * self._facts.noise_at(target)):
            return super().hold_position(target, dt_s)
        return self.idle()

    def push(self, speed: float, dt_s: float) -> float:
        self._task, way = None, 1 if speed > 0 else -1
        return self._drive.move(way, abs(speed) * dt_s, 0.0, dt_s) if speed else self.idle()

    def idle(self) -> float:
        super().idle()
        return self._drive.release()

    def pause(self, dt_s: float) -> float:
        return self._drive.release()

    def _advance(self, way: int, step: float, allowance: float) -> float:
        if step > 0 or (allowance > 0 and self._drive.backlash.possible[way]):
            return super()._advance(way, step, allowance)
        return self._drive.release()

    def _engaged(self, error: float, band: float) -> bool:
        """From outside the band until near its middle."""
        if abs(error) > band:
            self._heading = error
        elif error * self._heading < 0 or abs(error) < 0.6 * band:
            self._heading = 0.0
        return bool(self._heading)
