"""The law for a speed-commanded drive. docs/control.md explains it."""

import math

from soilrig.control.servo.base import AxisFacts, Servo
from soilrig.control.servo.drive import Drive
from soilrig.control.servo.free_play import FreePlay
from soilrig.control.servo.hold import GAIN_MARGIN, LoadHold, bandwidth_per_s
from soilrig.control.servo.reference import Pursuit, pursue
from soilrig.control.servo.ringing import Ringing
from soilrig.control.servo.runaway import Runaway
from soilrig.control.servo.settling import STILL, Twist
from soilrig.control.servo.signals import Estimate, Trail, beyond
from soilrig.control.servo.stiffness import Stiffness
from soilrig.control.waves import Reference

_RISK_PER_HZ = 0.06  # of the amplitude: the overshoot risked on a sudden stiffening, to keep time
# Only a share of the travel that seems left before the peak may be on its way at once. It is the
# least where the loop's delay is a small part of the cycle, for then there is time to spare.
_HURRIED, _LEAST_DARING, _MOST_DARING = 0.02, 0.5, 0.7
_MAX_PCT_PER_CYCLE = 100.0  # the strain rate of a specimen that collapses under a wave
_MAX_HOLD_PCT_PER_S = 10.0
_WAVE_NOISE = 0.006  # of the amplitude: what is left of a reading's noise, after smoothing
_LONGEST_SMOOTHING_S = 0.15
_LEAD = 0.3  # of the amplitude: how far ahead of its wave a crossing of the backlash may land
_CONTACT_SIGMAS = 5.0
_RETREAT = 0.05  # of the amplitude: an overshoot that is worth a reversal
_RESTING_BAND = 0.05  # of the last amplitude; a liquefied specimen is not chased for less
_LIMP_PCT = 1.0  # the strain of a half cycle, beyond which the specimen counts as that
_AXIAL_BAND_KPA = 0.25  # an eighth of the least tolerance
_STIFFENING = 0.75  # the power of the effective stress: 0.5 for a sand, and 1 for a clay
_LEAST_KPA = 10.0
_LEAST_PLASTIC = 0.1  # of a step: just after a reversal, a dilated specimen contracts
_BACKING_OFF = 2.0  # the cut in a hold's gain, each time that it oscillates


class SpeedServo(Servo):
    def __init__(self, facts: AxisFacts) -> None:
        self._facts = facts
        self._drive, self.drive_delay_s = Drive(facts), facts.drive_delay_s
        self._stiffness = Stiffness(facts)
        # With the unseen travel counted, only the error of that count limits the gain.
        self._gain = min(0.5, 1 - math.exp(-facts.tick_s / facts.loop_delay_s(facts.tick_s)))
        self._load = self._position = self._amplitude = 0.0
        self._dt_s = facts.tick_s
        self._skew_s = facts.load_delay_s - facts.position_delay_s
        self._earlier = Trail()  # whichever of the two readings is the less late
        self._pursuit: Pursuit | None = None
        self._hold: LoadHold | None = None
        self._estimate = Estimate(0.0)  # of what is being followed
        self._seen = self._turned_at = self._ramp = 0.0
        self._ringing, self._free_play = Ringing(facts), FreePlay(facts, self._drive)
        unmeasured = facts.actuator.kind == "speed" and not facts.qualified
        self._runaway = Runaway(facts) if unmeasured else None
        self._held_position: float | None = None
        self._known_at_kPa: float | None = None  # the stress at which the stiffness was measured

    def observe(self, load: float, position: float, dt_s: float) -> None:
        facts, drive = self._facts, self._drive
        self.twist = STILL
        self._load, self._position, self._dt_s = load, position, dt_s
        drive.observe(shaft := position + facts.compliance * load, facts.noise_at(position), dt_s)
        if facts.response.free_play:
            self._free_play.observe(load, shaft)
        self._earlier.add(drive.time_s, position if self._skew_s > 0 else load)

    def push(self, speed: float, dt_s: float) -> float:
        self._pursuit = self._hold = self._held_position = None
        return self._drive.move(1, speed * dt_s, dt_s, speed * dt_s)

    def know(self, stiffness: float) -> None:
        self._stiffness.know(stiffness)
        self._known_at_kPa, self.backed_off = self.effective_kPa, 0
        self._drive.slack.touched(1)

    def hold_load(self, target: float, dt_s: float) -> float:
        facts, drive = self._facts, self._drive
        reading = (self._load, drive.seen(facts.load_delay_s))
        self._pursuit = self._held_position = None
        late_s = (self._twister or self).drive_delay_s
        hold = self._hold = self._hold or LoadHold(facts, *reading, target, late_s)
        stiffness = self._holding_stiffness()
        twist = self._twister.twist if self._twister else STILL
        limp = self._stiffness.reach > _LIMP_PCT * facts.position_per_pct
        band = _RESTING_BAND * self._amplitude if limp else 0.0
        if self._twister:  # a crossing of the backlash risks more than so small an error is worth
            band = min(_AXIAL_BAND_KPA * facts.load_per_kPa, stiffness * facts.lost_motion / 20)
        step = hold.step(target, reading, stiffness, band, not drive.slack.loose, twist, dt_s)
        self.backed_off += hold.oscillating
        if self._runaway:
            known = None if self._known_at_kPa is None else stiffness
            drive.trim(self._runaway.trim(target, self._load, known, dt_s))
            step = step if known else self._runaway.hastened(step, hold.error, dt_s)
        way = 1 if step > 0 else -1
        allowance = hold.band / stiffness if way * hold.error > 0 else 0.0
        needed = hold.settling.way(hold.band / stiffness)
        if twist.yielding_pct_per_s and way * hold.error >= 0:
            # The specimen moves away as the slack is crossed.
            allowance += way * step * facts.loop_delay_s(dt_s) / dt_s
        elif twist is STILL and not hold.error and drive.slack.sure[needed]:
            # At rest, wait at the side of the backlash where the drive will be needed.
            way, step, allowance = needed, 0.0, hold.band / stiffness
        most = _MAX_HOLD_PCT_PER_S * facts.position_per_pct * dt_s
        return drive.move(way, min(way * step, most), dt_s, allowance)

    def hold_position(self, target: float, dt_s: float) -> float:
        facts, drive = self._facts, self._drive
        self._pursuit = self._hold = None
        if self._held_position is None:
            self._estimate = Estimate(self._position)
            self._seen, self._held_position = drive.seen(facts.position_delay_s), target
        share, noise = dt_s / (dt_s + _LONGEST_SMOOTHING_S), facts.noise_at(self._position)
        position = self._estimated(self._position, facts.position_delay_s, 1.0, noise, share)
        ramp, self._held_position = target - self._held_position, target
        band = 3 * noise * math.sqrt(share / (2 - share))
        error = beyond(target - position - drive.unseen(facts.position_delay_s), band)
        step = error * (1 - math.exp(-bandwidth_per_s(facts.loop_delay_s(dt_s)) * dt_s))
        if ramp * self._ramp > 0:  # it is no step, so its speed is known
            step += min(ramp, self._ramp, key=abs)
        self._ramp = ramp
        if ramp * step < 0:  # going back would cut a loop into a steady shear
            step = 0.0
        way = 1 if step > 0 else -1
        return drive.move(way, way * step, dt_s, error and abs(error) + band)

    def follow_load(self, wave: Reference, time_s: float) -> float:
        facts, stiffness = self._facts, self._stiffness
        pursuit = self._pursue(wave, time_s, self._load, facts.load_delay_s)
        load = self._followed(self._load, facts.load_delay_s, stiffness.tangent, facts.noise.load)
        load = self._ringing.steady_load(
            pursuit.direction, self._position, load, self._drive.time_s
        )
        unseen = self._drive.unseen(facts.load_delay_s)
        now, then = self._aim(pursuit, time_s, load + stiffness.tangent * unseen / 2)
        self._amplitude = amplitude = pursuit.amplitude
        # From here on, loads and travel count in the direction of the half cycle.
        way = pursuit.direction
        unseen, behind, left = way * unseen, way * (now - load), way * (pursuit.peak - load)
        if left < -_RETREAT * amplitude - 4 * facts.noise.load:
            # Only now, for a reversal cuts a small loop into the large one.
            stiffness.retreated = True
            self._ringing.restart(self._position, load)
            back = -left / stiffness.unloading
            return self._drive.move(-way, self._gain * max(back + unseen, 0.0), facts.tick_s, back)

        secant = stiffness.over(behind)
        tracking = way * (then - now) / secant + self._gain * (behind / secant - unseen)
        risk = _RISK_PER_HZ * wave.frequency_Hz * amplitude
        daring = facts.loop_delay_s(facts.tick_s) * wave.frequency_Hz / _HURRIED
        daring = max(_LEAST_DARING, min(daring, _MOST_DARING))
        room = min(left / stiffness.over(left), stiffness.room(daring * (left + risk)))
        fastest = _MAX_PCT_PER_CYCLE * facts.position_per_pct * wave.frequency_Hz * facts.tick_s
        allowance = min(max(behind, 0.0) + _LEAD * amplitude, left / 2) / stiffness.unloading
        return self._advance(way, min(tracking, room - unseen, fastest), allowance)

    def follow_position(self, wave: Reference, time_s: float) -> float:
        facts, delay_s = self._facts, self._facts.position_delay_s
        pursuit = self._pursue(wave, time_s, self._position, delay_s)
        # The rest of a step winds the rig up.
        share = 1 - facts.compliance * self._stiffness.measured
        position = self._followed(self._position, delay_s, share, facts.noise_at(self._position))
        rest = position + share * self._drive.unseen(delay_s)
        now, then = self._aim(pursuit, time_s, (position + rest) / 2)
        way = pursuit.direction
        step = min(way * (then - now + self._gain * (now - rest)), way * (pursuit.peak - rest))
        behind, left = way * (now - position), way * (pursuit.peak - position)
        allowance = min(max(behind, 0.0) + _LEAD * pursuit.amplitude, left / 2)
        return self._advance(way, step / share, allowance / share)

    def kPa_per_pct(self) -> float | None:
        if self._known_at_kPa is None:
            return None
        stiffness = self._holding_stiffness() / _BACKING_OFF**self.backed_off
        return stiffness * self._facts.position_per_pct / self._facts.load_per_kPa

    def idle(self) -> float:
        self._pursuit = self._hold = self._held_position = None
        return self._drive.move(1, 0.0, self._dt_s)

    def pause(self, dt_s: float) -> float:
        return self._drive.move(1, 0.0, dt_s)

    def _holding_stiffness(self) -> float:
        """As it was last measured, at the present effective stress."""
        stiffness = self._stiffness.unloading
        if self._known_at_kPa is not None:
            ratio = max(self.effective_kPa, _LEAST_KPA) / max(self._known_at_kPa, _LEAST_KPA)
            # Softening may not use up the margin: the pore pressure's sensor could be wrong.
            stiffness = min(
                stiffness * max(ratio**_STIFFENING, 1.2 / GAIN_MARGIN), self._facts.stiffest
            )
        return float(stiffness * _BACKING_OFF**self.backed_off)

    def _advance(self, way: int, step: float, allowance: float) -> float:
        """The command for a step along the half cycle."""
        facts, stiffness, step = self._facts, self._stiffness, max(step, 0.0)
        assert self._pursuit
        self._free_play.expect(way, self._load, stiffness.tangent)
        plastic = step * max(_LEAST_PLASTIC, 1 - stiffness.tangent / stiffness.unloading)
        rate = 0.0 if self._drive.slack.sure[way] else plastic / facts.position_per_pct
        self.twist = Twist(rate / facts.tick_s, self._pursuit.half_cycles)
        return self._drive.move(way, step, facts.tick_s, max(allowance, 0.0))

    def _estimated(
        self, reading: float, delay_s: float, slope: float, noise: float, share: float
    ) -> float:
        before, self._seen = self._seen, self._drive.seen(delay_s)
        change = 0.0 if self._drive.slack.loose else slope * (self._seen - before)
        return self._estimate.update(reading, change, noise, share)

    def _followed(self, reading: float, delay_s: float, slope: float, noise: float) -> float:
        """The estimate of a wave's quantity, smoothed no more than its amplitude needs."""
        facts, pursuit = self._facts, self._pursuit
        assert pursuit
        share = 2 * (_WAVE_NOISE * pursuit.amplitude / noise) ** 2
        share = max(facts.tick_s / (facts.tick_s + _LONGEST_SMOOTHING_S), min(share, 1.0))
        value = self._estimated(reading, delay_s, slope, noise, share)
        way = pursuit.direction
        self._turned_at = way * min(way * self._turned_at, way * value)
        least = _CONTACT_SIGMAS * noise * math.sqrt(share) + 0.02 * pursuit.amplitude
        if way * (value - self._turned_at) > least and not self._drive.slack.sure[way]:
            self._drive.slack.touched(way)
        return value

    def _pursue(self, wave: Reference, time_s: float, reading: float, delay_s: float) -> Pursuit:
        if self._pursuit is None or not self._pursuit.follows(wave, time_s):
            self._pursuit, self._hold, self._held_position = pursue(wave, time_s), None, None
            self._estimate, self._seen = Estimate(reading), self._drive.seen(delay_s)
            self._begin_half_cycle(self._pursuit)
        return self._pursuit

    def _aim(self, pursuit: Pursuit, time_s: float, reached: float) -> tuple[float, float]:
        """The wave at the start and the end of the tick in which the next command is felt."""
        facts = self._facts
        ahead_s = time_s + facts.drive_delay_s
        if pursuit.turn(reached, ahead_s):
            self._begin_half_cycle(pursuit)
        if self._ringing.active or (self._drive.slack.in_free_play and not facts.inside):
            self._stiffness.skip(*self._together())
        else:
            self._stiffness.update(*self._together())
        return pursuit.value(ahead_s), pursuit.value(ahead_s + facts.tick_s)

    def _begin_half_cycle(self, pursuit: Pursuit) -> None:
        self._stiffness.restart(*self._together(), pursuit.direction, pursuit.amplitude)
        self._free_play.reverse()
        self._ringing.restart(self._position, self._load)
        self._turned_at, self._known_at_kPa = self._estimate.value, self.effective_kPa

    def _together(self) -> tuple[float, float]:
        """The load, and the position of the drive, as they were at one moment."""
        load, position = self._load, self._position
        earlier = self._earlier.at(self._drive.time_s - abs(self._skew_s))
        load, position = (load, earlier) if self._skew_s > 0 else (earlier, position)
        return load, position + self._facts.compliance * load
