"""A speed-commanded drive as a law sees it: one that goes as far as it is told, but late."""

import math

from soilrig.control.servo.backlash import Backlash
from soilrig.control.servo.base import AxisFacts
from soilrig.control.servo.lateness import Lateness
from soilrig.control.servo.signals import Trail
from soilrig.control.servo.speed_map import SpeedMap, finest_step

_SEEKING = 0.6  # of an allowance in one loop delay; noticing the contact takes the rest
_WATCH_S = 0.02  # over which the position is smoothed, to tell that it has moved
_MOVED_SIGMAS = 4.5  # of one reading, since smoothing leaves slow noise in
_SETTLED_S = 0.1  # after a crossing, on the latest drive
_SLOW_STEPS = 30  # much faster, and an error of scale hides the offset
_OFFSET_MEMORY_S = 10.0
_MAX_OFFSET = 0.01  # of full speed

Move = tuple[int, float, float]  # the way, the step and the allowance of `Drive.move`


class Drive:
    """Turns steps of position into speed commands.

    A speed drive comes to rest at the integral of its commands, whatever its lag. So the travel
    that is ordered but not yet seen is known, and a law that counts it does not feel the delay.
    """

    def __init__(self, facts: AxisFacts) -> None:
        self._facts = facts
        self._map = SpeedMap(facts.actuator, facts.response.gain, facts.response.slow_speeds)
        self.backlash, self.lateness = Backlash(facts), Lateness(facts)
        self._driven_s = 0.0  # since any backlash was last crossed
        self._lag_s, self._clutched = facts.actuator.lag_s, facts.actuator.kind == "clutch"
        self._latency_s = facts.drive_delay_s - self._lag_s
        self._slow = _SLOW_STEPS * finest_step(facts.actuator)
        self.time_s, self._dt_s = 0.0, facts.tick_s
        self.load = self.position = 0.0  # as last read
        self.shaft = 0.0  # the position on the drive's side of the rig's compliance
        self.ordered = self._speed = 0.0  # of the specimen, with the lag's own speed
        self._turned = 0.0  # by the motor, backlash and all
        self._next = self._next_turn = 0.0  # the speeds of the tick under way
        self._felt, self._turns = Trail(), Trail()
        self._felt.add(0.0, 0.0)
        self._turns.add(0.0, 0.0)
        self._owed = 0.0  # travel that the output's step rounded away
        self._smooth = self._mark = math.nan
        self._reached = (0.0, 0.0)  # the motor's extremes, since just before that mark
        self._contacts: dict[int, tuple[float, float]] = {}  # time, and turned less moved
        self.offset = 0.0  # beyond what was measured
        self._watched_s = _OFFSET_MEMORY_S / 3 if facts.qualified else _WATCH_S

    def observe(self, load: float, position: float, dt_s: float) -> None:
        facts = self._facts
        self.load, self.position, noise = load, position, facts.noise_at(position)
        self.shaft = shaft = position + facts.compliance * load
        self.time_s, self._dt_s = self.time_s + dt_s, dt_s
        self.ordered += self._next * dt_s
        self._turned += self._next_turn * dt_s
        decay = math.exp(-dt_s / self._lag_s) if self._lag_s else 0.0
        self._speed = self._next + (self._speed - self._next) * decay
        self._felt.add(self.time_s, self.ordered - self._lag_s * self._speed)
        self._turns.add(self.time_s, self._turned)
        if self.backlash.in_free_play:
            self._contacts.clear()
        crossing = self.backlash.possible[1 if self._next_turn > 0 else -1]
        self._driven_s = 0.0 if crossing else self._driven_s + dt_s
        if self._driven_s and facts.qualified:
            seen = self.seen(facts.position_delay_s - self.lateness.beyond_s)
            self.lateness.update(shaft, seen, noise, self._driven_s > _SETTLED_S + 2 * dt_s, dt_s)
        if self._mark != self._mark:
            self._smooth = self._mark = shaft
        if not self._reached[0] <= self._turned <= self._reached[1]:
            self._reached = min(self._reached[0], self._turned), max(self._reached[1], self._turned)
        share = dt_s / (dt_s + _WATCH_S)
        self._smooth += share * (shaft - self._smooth)
        if abs(moved := self._smooth - self._mark) > _MOVED_SIGMAS * noise:
            self._mark = self._smooth
            self._touched(1 if moved > 0 else -1, abs(moved))
        if facts.response.free_play:
            self.backlash.see_load(load)

    def seen(self, sensor_delay_s: float) -> float:
        """The ordered travel that a sensor's last reading should show."""
        late_s = self._latency_s + self.lateness.beyond_s + sensor_delay_s
        return self._felt.at(self.time_s - self._dt_s / 2 - late_s)

    def speed_seen(self, sensor_delay_s: float) -> float:
        """The speed at that reading. A sensor's filter blurs as much as it delays."""
        blur_s = sensor_delay_s + self._dt_s / 2
        earlier, later = self.seen(sensor_delay_s + blur_s), self.seen(sensor_delay_s - blur_s)
        return (later - earlier) / (2 * blur_s)

    def unseen(self, sensor_delay_s: float) -> float:
        """The travel from that reading to where a zero command would leave the drive."""
        return self.ordered - self.seen(sensor_delay_s)

    def move(self, way: int, step: float, allowance: float, dt_s: float) -> float:
        """The command that adds `step`, which is not negative, to the drive's travel.

        With an `allowance`, it also gets through any backlash, and may overrun by that much.
        """
        speed, backlash = step / dt_s, self.backlash
        if allowance and backlash.possible[way]:
            seeking = _SEEKING * allowance / self._facts.loop_delay_s(dt_s)
            seeking = min(seeking, speed + backlash.possible[way] / dt_s)
            speed = max(speed, seeking, backlash.crossing_speed(way, allowance, dt_s))
        wanted = way * speed - self.offset + self._owed / dt_s
        command, given = self._map.nearest(wanted)
        if self._clutched and way * command < 0:  # rounding is no reason to throw it
            command = given = 0.0
        self._owed, self._next_turn = (wanted - given) * dt_s, way * speed
        low, high = self._facts.bounds
        if bounded := not low <= command <= high:
            edge = high if command > high else low
            command, given = edge, given * edge / command
        if bounded or abs(command) >= self._facts.actuator.max_command:
            self._owed, self._next_turn = 0.0, given + self.offset
        self._next = backlash.turn(self._next_turn * dt_s, dt_s) / dt_s
        return command

    def trim(self, speed: float) -> None:
        most = _MAX_OFFSET * self._facts.actuator.max_command
        self.offset = max(-most, min(self.offset - speed, most))

    def release(self) -> float:
        """Let a clutch go, so that not even the motor's offset moves the specimen."""
        self._next = self._next_turn = self._owed = 0.0
        self._contacts.clear()
        return 0.0

    def _touched(self, way: int, moved: float) -> None:
        """Between two contacts on one side, the motor and the specimen must have gone as far."""
        facts, now_s = self._facts, self.time_s
        late_s = facts.drive_delay_s + facts.position_delay_s + self._dt_s / 2 + _WATCH_S
        then = self._turns.at(now_s - late_s)
        back = way * (self._reached[way > 0] - self._turned)
        self._reached = min(then, self._turned), max(then, self._turned)
        self.backlash.touched(way, back)
        if abs(self._speed) > self._slow or back > moved or self.backlash.in_free_play:
            self._contacts.clear()
            return
        lost = then - self._smooth
        before_s, lost_before = self._contacts.get(way, (now_s, lost))
        self._contacts[way] = (now_s, lost)
        self.trim((lost - lost_before) / (self._watched_s + now_s - before_s))
        self._watched_s = min(self._watched_s + (now_s - before_s) / 2, _OFFSET_MEMORY_S)
