"""Holding a load or a position for hours, on soil that is stiff, consolidating or liquefied."""

import math

from soilrig.control.servo.base import AxisFacts
from soilrig.control.servo.drive import Drive, Move
from soilrig.control.servo.settling import STILL, Settling, Twist
from soilrig.control.servo.signals import beyond
from soilrig.control.servo.speed_map import finest_step

GAIN_MARGIN = 3.0  # the specimen may be this much stiffer than is thought
_CREEP_SHARE = 0.25  # of the bandwidth; a quarter damps the loop critically
_SMOOTHING = 0.25  # of the loop's delay
_POSITION_SMOOTHING_S = 0.15
_BAND_SIGMAS, _SURPRISE_SIGMAS = 3.0, 3.5
_BOLDNESS = 4.0  # waiting in the backlash costs more, the faster that the specimen moves
_QUICK_S = 3.0  # after a twist, for which the specimen may still move fast
# The slow tick is too slow for this error, or for a creep that would cause it by stopping so long.
_URGENT_KPA, _URGENT_S, _FIRM_MPa = 1.0, 0.1, 50.0
_ELASTIC_PCT = 0.015  # of twist, over which a yielding soil forgets an axial error
_LASTING_DELAYS = 2.0
_MAX_PCT_PER_S = 10.0
_SWING_BANDS = 4.0  # a smaller swing is noise, or the output's own steps
_SWING_DELAYS = 8.0  # an unstable loop swings in about two delays, and backlash slows it


def bandwidth_per_s(delay_s: float) -> float:
    """An integrator with a delay oscillates at a gain of π/2 over that delay."""
    return math.pi / 2 / (GAIN_MARGIN * (1 + _SMOOTHING) * delay_s)


class _Swings:
    """Notices an error that swings quickly from side to side, and does not die away."""

    def __init__(self) -> None:
        self._peaks = [0.0, 0.0, 0.0]  # of the last two swings, and of this one so far
        self._since_s = 0.0

    def growing(self, error: float, least: float, longest_s: float, dt_s: float) -> bool:
        self._since_s += dt_s
        if abs(error) < least:
            return False
        peaks = self._peaks
        if error * peaks[2] <= 0:
            peaks[:] = [*(peaks[1:] if self._since_s < longest_s else (0.0, 0.0)), error]
            self._since_s = 0.0
        peaks[2] = max(peaks[2], error, key=abs)
        if peaks[0] and abs(peaks[2]) >= abs(peaks[0]):
            peaks[:2] = 0.0, 0.0
            return True
        return False


class LoadHold:
    """Action in proportion to the error, plus the speed at which the specimen is seen to creep."""

    def __init__(
        self, facts: AxisFacts, drive: Drive, target: float, torsion_delay_s: float
    ) -> None:
        self._facts, self._drive = facts, drive
        self.settling = Settling(facts.drive_delay_s, facts.load_delay_s, torsion_delay_s)
        self._swings, self._grain = _Swings(), finest_step(facts.actuator)
        self._load, self._seen, self._target = drive.load, drive.seen(facts.load_delay_s), target
        self.creep = self._coming = self._quick_s = self._lasted_s = self.hurried_s = 0.0
        self.error = self.band = 0.0  # the first is what lies beyond the second
        self.oscillating = False

    def step(
        self,
        target: float,
        stiffness: float,
        least_band: float,
        limpness: float,
        twist: Twist,
        dt_s: float,
    ) -> float:
        """The travel for the next tick."""
        facts, drive = self._facts, self._drive
        load, seen = drive.load, drive.seen(facts.load_delay_s)
        delay_s = facts.loop_delay_s(dt_s)
        share = dt_s / (dt_s + _SMOOTHING * delay_s)
        rise, travel = share * (load - self._load), share * (seen - self._seen)
        self._load, self._seen = self._load + rise, self._seen + travel
        noise = facts.noise.load * math.sqrt(share / (2 - share))
        self.band = max(_BAND_SIGMAS * noise, least_band)
        before, error = self.error, beyond(target - self._load, self.band)
        self.error, self._lasted_s = error, self._lasted_s + dt_s if error * before > 0 else 0.0
        self.hurried_s -= dt_s
        firm = max(stiffness, _FIRM_MPa * facts.stiffness_per_MPa)  # as settling may leave it
        at_stake = abs(error) + abs(self.creep) * firm * _URGENT_S
        if facts.qualified and at_stake > _URGENT_KPA * facts.load_per_kPa:
            self.hurried_s = _QUICK_S
        gain = 1 - math.exp(-bandwidth_per_s(delay_s) * dt_s)
        # Creep is the movement that neither the load nor the twisting explains.
        if drive.backlash.loose:  # only as much has reached the specimen as the load shows
            travel = max(min(travel, 0.0), min(rise / stiffness, max(travel, 0.0)))
        crept = self.settling.unexplained(travel - rise / stiffness, share, limpness, dt_s)
        self.creep += _CREEP_SHARE * gain * (crept / dt_s - self.creep)
        if error * self.creep <= 0:  # or it would drive a limp specimen on for ever
            self.creep *= 1 - max(_CREEP_SHARE, limpness) * gain
        ramp, self._target = target - self._target, target
        if abs(ramp) > gain * abs(error) + self.band:  # a step, which the error will deal with
            ramp = 0.0
        push = (1 - _CREEP_SHARE) * gain * error
        self._quick_s = self._quick_s - dt_s if twist is STILL else _QUICK_S
        if self._quick_s > 0:  # counting the load that is on its way allows a higher gain
            push = (1 - math.exp(-dt_s / delay_s)) * (error - self._coming)
        self._coming += push - self._coming * dt_s / delay_s
        # Soil that yields in twist is soft along its axis too. An error that lasts is the proof.
        softness = twist.yielding_pct_per_s * delay_s / _ELASTIC_PCT
        push *= 1 + min(softness, max(0.0, self._lasted_s / delay_s - _LASTING_DELAYS))
        step = self.creep * dt_s + (push + ramp) / stiffness
        step += self.settling.step(twist, dt_s)
        # A specimen that settles in step with a fast wave swings the load too, but not the drive.
        own = error if error * step > 0 else 0.0
        least = _SWING_BANDS * max(self.band, self._grain * dt_s * stiffness)
        self.oscillating = self._swings.growing(own, least, _SWING_DELAYS * delay_s, dt_s)
        return step

    def move(self, step: float, stiffness: float, twist: Twist, dt_s: float) -> Move:
        """That step, and how boldly to cross any backlash on the way."""
        facts, way, within = self._facts, 1 if step > 0 else -1, self.band / stiffness
        allowance = within if way * self.error > 0 else 0.0
        if twist.yielding_pct_per_s and way * self.error >= 0:
            # The specimen moves away as the backlash is crossed.
            speed = way * step / dt_s + _BOLDNESS * self.settling.briskness
            allowance += speed * facts.loop_delay_s(dt_s)
        elif twist is STILL and not self.error:
            needed = self.settling.way(within)
            if self._drive.backlash.sure[needed]:  # wait at the side where the drive is needed
                return needed, 0.0, within
        return way, min(way * step, _MAX_PCT_PER_S * facts.position_per_pct * dt_s), allowance


class PositionHold:
    def __init__(self, facts: AxisFacts, drive: Drive, target: float) -> None:
        self._facts, self._drive, self._target, self.ramp = facts, drive, target, 0.0
        self._position, self._seen = drive.position, drive.seen(facts.position_delay_s)

    def move(self, target: float, dt_s: float) -> Move:
        facts, drive = self._facts, self._drive
        share, noise = dt_s / (dt_s + _POSITION_SMOOTHING_S), facts.noise_at(drive.position)
        # The drive's travel predicts each change, so the smoothing adds no delay.
        before, self._seen = self._seen, drive.seen(facts.position_delay_s)
        self._position += 0.0 if drive.backlash.loose else self._seen - before
        miss = drive.position - self._position
        self._position += share * miss + (1 - share) * beyond(miss, _SURPRISE_SIGMAS * noise)
        ramp, self._target = target - self._target, target
        band = _BAND_SIGMAS * noise * math.sqrt(share / (2 - share))
        error = beyond(target - self._position - (drive.ordered - self._seen), band)
        step = error * (1 - math.exp(-bandwidth_per_s(facts.loop_delay_s(dt_s)) * dt_s))
        if ramp * self.ramp > 0:  # it is no step, so its speed is known
            step += min(ramp, self.ramp, key=abs)
        self.ramp = ramp
        if ramp * step < 0:  # going back would cut a loop into a steady shear
            step = 0.0
        way = 1 if step > 0 else -1
        return way, way * step, error and abs(error) + band
