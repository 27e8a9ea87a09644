"""Where the motor is within its backlash and any free play, which no sensor shows."""

import math

from soilrig.control.servo.base import AxisFacts
from soilrig.control.servo.speed_map import finest_step

_MEASURED_TO = 0.03  # of the backlash, gear ripple included
_CREEP_STEPS = 0.15  # how well a measured offset is cancelled, in steps of the command
_SCATTER_SHARE = 8.0  # of the backlash, for each second of scatter: 3σ of a crossing's error
_JOLT = 0.2  # of the worst that scatter can do, as most of it cancels
_LEAST_TICKS = 3
_LOADED_SIGMAS, _UNLOADED_SIGMAS = 5.0, 2.0


class Backlash:
    """Bounds, by dead reckoning, on the travel each way before the specimen is touched.

    What is `sure` may be crossed at speed. Only free play lets a reading raise it, and by no more
    than was measured. Both are indexed by the way: 1 or -1.
    """

    def __init__(self, facts: AxisFacts) -> None:
        backlash, scatter_s = facts.actuator.backlash, facts.response.scatter_s
        self._doubt = doubt = min(1.0, _MEASURED_TO + _SCATTER_SHARE * scatter_s)
        self._least, self._most = (1 - doubt) * backlash, (1 + doubt) * backlash
        if not facts.qualified:
            self._least, self._most = 0.0, math.inf
        self._nearly = doubt * backlash / 4
        self._creep = _CREEP_STEPS * finest_step(facts.actuator)
        self._scatter_s, self._delay_s = scatter_s, facts.drive_delay_s
        self.sure = [0.0, 0.0, 0.0]
        self.possible = [0.0, *[self._most + facts.response.free_play] * 2]
        self._speed = 0.0  # of the crossing under way
        self._free_play, self._loop_s = facts.response.free_play, facts.loop_delay_s(facts.tick_s)
        self.in_free_play = bool(self._free_play)
        self._unloaded_s = 0.0  # for which readings still show the time before it
        self._facts, self._loaded_way = facts, 0

    @property
    def loose(self) -> bool:
        """Whether the motor may well be touching the specimen on neither side."""
        return min(self.possible[1], self.possible[-1]) > self._nearly

    def crossing_speed(self, way: int, allowance: float, dt_s: float) -> float:
        """It speeds up and slows down evenly, and so gently that it stops within the allowance."""
        sure = self.sure[way]
        if not sure:
            return 0.0
        size = max(self._least, sure, self._free_play * self.in_free_play)
        error = (self._doubt + allowance / size) / 3  # as a share of that
        duration_s = max(
            _LEAST_TICKS * dt_s,
            # Late commands nearly cancel, and leave about 6·scatter·√tick / duration^1.5.
            (6 * self._scatter_s * math.sqrt(dt_s) / error) ** (2 / 3),
            # A speed loop that rings runs on by up to the deceleration times half its delay².
            self._delay_s * math.sqrt(2 / error),
        )
        rate = 4 * size / duration_s**2
        return min(
            max(way * self._speed, 0.0) + rate * dt_s, math.sqrt(2 * rate * sure), sure / dt_s
        )

    def turn(self, travel: float, dt_s: float) -> float:
        """The motor turns this far. Returns how much of that may reach the specimen."""
        sure, possible, drift = self.sure, self.possible, self._creep * dt_s
        way, size = (1, travel) if travel >= 0 else (-1, -travel)
        if sure[way]:  # each change of speed comes at an unknown moment
            drift += _JOLT * self._scatter_s * abs(travel / dt_s - self._speed)
        self._speed, closer, farther = travel / dt_s, sure[way] - size, sure[-way] + size - drift
        through, least, most = -closer if closer < 0 else 0.0, self._least, self._most
        if self.in_free_play:
            self._unloaded_s -= dt_s
            least += (1 - self._doubt) * self._free_play
            most += (1 + self._doubt) * self._free_play
        # Written out, as this runs twice on every tick.
        sure[way] = closer - drift if closer > drift else 0.0
        sure[-way] = 0.0 if farther < 0 else farther if farther < least else least
        closer, farther = possible[way] - size + drift, possible[-way] + size + drift
        possible[way] = 0.0 if closer < 0 else closer if closer < most else most
        possible[-way] = farther if farther < most else most
        if self._most == math.inf and size > drift:
            possible[-way] = math.inf
        return way * through

    def touched(self, way: int, since: float = 0.0) -> None:
        """The specimen was seen to be pushed this way, and the motor has gone back by `since`."""
        if not self.in_free_play:
            self.sure[way] = min(self.sure[way], since)
            self.possible[way] = min(self.possible[way], since)

    def see_load(self, load: float) -> None:
        """A loose coupling has no play while the specimen is clearly loaded."""
        way = 1 if load > 0 else -1
        if way * load <= _LOADED_SIGMAS * self._facts.noise.load:
            return
        if self.in_free_play and self._unloaded_s <= 0:
            self.in_free_play = False
            self.touched(way)
            self.sure[-way] = min(self.sure[-way], self._least)
        if not self.in_free_play:
            self._loaded_way = way

    def expect_load(self, way: int, load: float, lost: float) -> None:
        """A loose coupling lets go as the load changes sign. `lost` has been crossed already."""
        if self._loaded_way != -way or way * load <= -_UNLOADED_SIGMAS * self._facts.noise.load:
            return
        # A sensor on the drive's side cannot show what is lost, so nothing is sure there.
        if self._facts.inside:
            self.sure[way] += max(0.0, (1 - self._doubt) * self._free_play - max(lost, 0.0))
        self.possible[way] += (1 + self._doubt) * self._free_play
        self.in_free_play, self._unloaded_s, self._loaded_way = True, 2 * self._loop_s, 0
