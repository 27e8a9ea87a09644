"""Following a wave of load or of position with a speed drive."""

import math
from abc import ABC, abstractmethod

from soilrig.control.servo.base import AxisFacts
from soilrig.control.servo.drive import Drive, Move
from soilrig.control.servo.reference import pursue
from soilrig.control.servo.ringing import Ringing
from soilrig.control.servo.settling import STILL, Twist
from soilrig.control.servo.signals import Trail
from soilrig.control.servo.stiffness import Stiffness
from soilrig.control.waves import LoadHistory

_RISK_PER_HZ = 0.06  # of the amplitude: the overshoot risked on a sudden stiffening, to keep time
# Only a fraction of the travel that seems left before the peak may be on its way at once. It is
# the least where the loop's delay is a small part of the cycle, for then there is time to spare.
_HURRIED, _LEAST_APPROACH, _MOST_APPROACH = 0.02, 0.5, 0.7
_MAX_PCT_PER_CYCLE = 100.0  # the strain rate of a specimen that collapses under a wave
_STEADYING = 1.35  # the viscosity may be this much more or less than was found
_BURST = 1.3  # of the speed that would use up the room in one delay
_LEAD_PER_HZ = 0.3  # of the amplitude: how far ahead of its wave a crossing of backlash may land
_CONTACT_SIGMAS = 5.0
_HEADROOM, _CAUTION = 0.4, 1.5  # of the amplitude, and of the stiffness that is feared without it
_RETREAT = 0.05  # of the amplitude: an overshoot that is worth a reversal
_LEAST_PLASTIC = 0.1  # of a step: just after a reversal, a dilated specimen contracts


class Follower(ABC):
    """Goes one way in each half cycle, and measures the specimen as it goes."""

    def __init__(
        self, facts: AxisFacts, drive: Drive, stiffness: Stiffness, wave: LoadHistory, time_s: float
    ) -> None:
        self._facts, self._drive, self._stiffness = facts, drive, stiffness
        self.pursuit = pursue(wave, time_s)
        self.twist, self.turned = STILL, False
        self._speed = 0.0  # at the later reading, where a wave of load needs it
        self._delay_s = facts.loop_delay_s(facts.tick_s)
        # With the unseen travel counted, only the error of that count limits the gain.
        self._gain = min(0.5, 1 - math.exp(-facts.tick_s / self._delay_s))
        self._lead = _LEAD_PER_HZ * min(wave.frequency_Hz, 1.0)
        self._skew_s = facts.load_delay_s - facts.position_delay_s
        self._earlier = Trail()  # whichever of the two readings is the less late
        self._unseen = 0.0  # the travel that the followed reading has yet to show
        self._turned_at = self._lost_before = 0.0
        self._ringing = Ringing(facts)
        self._begin_half_cycle(*self._together())

    @abstractmethod
    def move(self, time_s: float) -> Move: ...

    @abstractmethod
    def _reading(self) -> tuple[float, float]:
        """Of what is followed, and its sensor's delay."""

    def _read(self, noise: float) -> float:
        """What is followed. Once that has clearly changed, the backlash has been crossed."""
        value, delay_s = self._reading()
        backlash, way = self._drive.backlash, self.pursuit.direction
        self._unseen = self._drive.unseen(delay_s)
        if (gone := way * (value - self._turned_at)) < 0:
            self._turned_at = value
        least = _CONTACT_SIGMAS * noise + 0.02 * self.pursuit.amplitude
        if gone > least and not backlash.sure[way]:
            backlash.touched(way)
        return value

    def _aim(self, time_s: float, reached: float) -> tuple[float, float]:
        """The wave at the start and the end of the tick in which the next command is felt."""
        facts, pursuit, drive = self._facts, self.pursuit, self._drive
        ahead_s, (load, shaft) = time_s + facts.drive_delay_s, self._together()
        self.turned = pursuit.turn(reached, ahead_s)
        if self.turned:
            self._begin_half_cycle(load, shaft)
        hidden = drive.backlash.in_free_play and not facts.inside
        if self._ringing.active or (hidden and drive.backlash.possible[pursuit.direction]):
            self._stiffness.skip(load, shaft, self._speed)
        else:
            self._stiffness.update(load, shaft, self._speed)
        return pursuit.value(ahead_s), pursuit.value(ahead_s + facts.tick_s)

    def _onward(self, step: float, allowance: float) -> Move:
        facts, drive, stiffness = self._facts, self._drive, self._stiffness
        way, step = self.pursuit.direction, max(step, 0.0)
        if facts.response.free_play:
            load = drive.load + stiffness.tangent * drive.unseen(facts.load_delay_s)
            drive.backlash.expect_load(way, load, way * (self._lost() - self._lost_before))
        plastic = step * max(_LEAST_PLASTIC, stiffness.plastic_share(way * self._unseen))
        rate = 0.0 if drive.backlash.sure[way] else plastic / facts.position_per_pct
        self.twist = Twist(rate / facts.tick_s, self.pursuit.half_cycles)
        return way, step, max(allowance, 0.0)

    def _begin_half_cycle(self, load: float, shaft: float) -> None:
        pursuit = self.pursuit
        self._stiffness.restart(load, shaft, self._speed, pursuit.direction, pursuit.amplitude)
        self._ringing.restart(self._drive.position, self._drive.load)
        self._turned_at, self._lost_before = self._reading()[0], self._lost()

    def _lost(self) -> float:
        """Travel that was ordered, and that nothing shows."""
        return self._drive.seen(self._facts.position_delay_s) - self._drive.shaft

    def _together(self) -> tuple[float, float]:
        """The load, and the position of the drive, as they were at one moment."""
        drive, skew_s = self._drive, self._skew_s
        if not skew_s:
            return drive.load, drive.shaft
        self._earlier.add(drive.time_s, drive.position if skew_s > 0 else drive.load)
        earlier = self._earlier.at(drive.time_s - abs(skew_s))
        load, position = (drive.load, earlier) if skew_s > 0 else (earlier, drive.position)
        return load, position + self._facts.compliance * load


class LoadFollower(Follower):
    def __init__(
        self, facts: AxisFacts, drive: Drive, stiffness: Stiffness, wave: LoadHistory, time_s: float
    ) -> None:
        super().__init__(facts, drive, stiffness, wave, time_s)
        cycles_a_tick = wave.frequency_Hz * facts.tick_s
        self._risk = _RISK_PER_HZ * wave.frequency_Hz
        hurry = self._delay_s * wave.frequency_Hz / _HURRIED
        self._approach_fraction = max(_LEAST_APPROACH, min(hurry, _MOST_APPROACH))
        self._longest_step = _MAX_PCT_PER_CYCLE * facts.position_per_pct * cycles_a_tick
        self._later_s = max(facts.load_delay_s, facts.position_delay_s)

    def _reading(self) -> tuple[float, float]:
        return self._drive.load, self._facts.load_delay_s

    def move(self, time_s: float) -> Move:
        facts, drive, stiffness, pursuit = self._facts, self._drive, self._stiffness, self.pursuit
        load, unseen = self._read(facts.noise.load), self._unseen
        load = self._ringing.steady_load(pursuit.direction, drive.position, load, drive.time_s)
        self._speed = drive.speed_seen(self._later_s)
        now, then = self._aim(time_s, load + stiffness.tangent * unseen / 2)
        # From here on, loads and travel count in the direction of the half cycle.
        way, amplitude, tick_s = pursuit.direction, pursuit.amplitude, facts.tick_s
        unseen, behind, left = way * unseen, way * (now - load), way * (pursuit.peak - load)
        pace = way * self._speed * tick_s  # the step that the reading shows
        viscous, feared = stiffness.viscosity.found / tick_s, stiffness.viscosity.feared / tick_s
        if left + viscous * pace < -_RETREAT * amplitude - 4 * facts.noise.load:
            # Only now, for a reversal cuts a small loop into the large one.
            stiffness.retreated, self.twist = True, STILL
            self._ringing.restart(drive.position, load)
            back = -left / stiffness.unloading
            return -way, self._gain * max(back + unseen, 0.0), back

        # A step adds load by the stiffness, and a change of pace does so by the viscosity. Each
        # bound takes the viscosity on its safe side.
        secant, gain, risk = stiffness.over(behind), self._gain, self._risk * amplitude
        rise = way * (then - now) + gain * (behind - secant * unseen)
        steady, wary = gain * _STEADYING * viscous, gain * feared
        free, sudden = stiffness.sudden()
        sudden /= self._approach_fraction
        if abs(pursuit.peak) + _HEADROOM * amplitude > facts.max_load:  # better short than tripped
            sudden, risk = _CAUTION * sudden, 0.0
        step = min(
            (rise + steady * pace) / (secant + steady),
            (rise + wary * pace) / (secant + wary),
            self._room(left, stiffness.over(left), unseen, pace),
            self._room(left + risk + free * sudden, sudden, unseen, pace),
            max(pace, 0.0) + 2 * (left + risk) / feared,
            self._longest_step,
        )
        allowance = min(max(behind, 0.0) + self._lead * amplitude, left / 2) / stiffness.unloading
        return self._onward(step, allowance)

    def _room(self, rise: float, stiffness: float, unseen: float, pace: float) -> float:
        """The longest step that adds at most `rise` to the load."""
        tick_s = self._facts.tick_s
        viscous = self._stiffness.viscosity.found / _STEADYING / tick_s
        at_once = (rise - stiffness * unseen + viscous * pace) / (stiffness + viscous)
        # By that alone, a burst of speed would come back after each delay.
        spread = (_BURST * rise + viscous * pace) / (stiffness * self._delay_s / tick_s + viscous)
        return at_once if at_once < spread else spread


class PositionFollower(Follower):
    def _reading(self) -> tuple[float, float]:
        return self._drive.position, self._facts.position_delay_s

    def move(self, time_s: float) -> Move:
        facts, drive, pursuit = self._facts, self._drive, self.pursuit
        # The rest of a step winds the rig up.
        share = 1 - facts.compliance * self._stiffness.measured
        position = self._read(facts.noise_at(drive.position))
        rest = position + share * self._unseen
        now, then = self._aim(time_s, (position + rest) / 2)
        way = pursuit.direction
        step = min(way * (then - now + self._gain * (now - rest)), way * (pursuit.peak - rest))
        behind, left = way * (now - position), way * (pursuit.peak - position)
        allowance = min(max(behind, 0.0) + self._lead * pursuit.amplitude, left / 2)
        return self._onward(step / share, allowance / share)
