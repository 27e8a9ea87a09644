"""Keep one axis inside what the present step asks of the specimen, whatever its law commands.

It knows the step's targets, the rig file's figures and the readings, and nothing that the law has
estimated. docs/safety.md gives the envelope and the stopping margin.
"""

import math

from soilrig.config.messages import say
from soilrig.config.rig import AxisName
from soilrig.control.servo.base import AxisFacts
from soilrig.control.stops import Trip

# Beside a target: a share of the effective stress, and the least in kPa.
_MARGIN = {"torsion": (0.05, 3.0), "axial": (0.25, 10.0)}
_MARGIN_PCT = {"torsion": 0.01, "axial": 0.1}
_OVERSHOOT = 0.5  # of a wave's amplitude
_CREEP = 0.001  # of full speed, which gets any drive out of its dead band
_NOISE_SIGMAS = 6.0
_OVERRUN = 2.0  # times what a command moves the drive in one delay
_BRAKING_S = 0.05  # of full speed, which a drive that takes 0.1 s to stop runs on
_STIFFENING = 0.1  # of the room that is left, in one delay
_FLOWING = 0.5  # of the margin: a rise of force that the soil itself may need
_MEMORY_S = 2.0
_IDLE_DELAYS, _IDLE_S = 6.0, 2.0  # until the drive must be bringing the load back; a hold is slower
_PATIENCE_S = 0.25  # for a law that asks far more than it is allowed


class _Watched:
    """A reading: its envelope, and how far it has swung lately."""

    def __init__(self, value: float) -> None:
        self.value = self._least = self._most = value
        self.rise = 0.0  # in the last delay of the loop
        self.low, self.high = -math.inf, math.inf
        self.asked = (-math.inf, math.inf, 0.0)  # the step's lowest, highest and margin
        self.swing = self.run_out = 0.0  # the latter is left to a wave that has just ended

    def update(self, value: float, forget: float, delays: float) -> bool:
        """After so many of the loop's delays. Returns whether it is inside."""
        self.rise = self.rise * (1 - delays) + value - self.value
        self.value = value
        self._least = min(value, self._least + (value - self._least) * forget)
        self._most = max(value, self._most + (value - self._most) * forget)
        self.swing = self._most - self._least
        self.run_out *= 1 - forget
        self.enclose()
        return self.low <= value <= self.high

    def enclose(self) -> None:
        """The envelope closes on a new target only as the reading goes there."""
        (low, high, margin), value = self.asked, self.value
        margin = max(margin, self.run_out)
        self.low = min(low - margin, max(self.low, value - margin))
        self.high = max(high + margin, min(self.high, value + margin))


class Guard:
    def __init__(self, name: AxisName, facts: AxisFacts, load: float, position: float) -> None:
        self._name, self._facts = name, facts
        self.load, self.position = _Watched(load), _Watched(position)
        self.effective_kPa = 0.0  # that the step asks for
        self._period_s, self._was_inside = 0.0, True
        self._force = load if facts.found_command is None else facts.found_command  # by now
        self._refused_s, self._inside = 0.0, (True, True)
        self._delay_s = facts.loop_delay_s(facts.tick_s)
        self._sent = [0.0, 0.0]  # the most that lately went to the drive, down and up
        self._left_at, self._outside_s = position, 0.0  # since the load left its envelope
        self._pushed = self._force, load  # when the position left its own

    def allow_load(self, low: float, high: float, period_s: float = 0.0) -> None:
        self._allow(self.load, low, high, self.load_margin(), period_s)

    def allow_position(self, low: float, high: float, period_s: float = 0.0) -> None:
        facts = self._facts
        margin = _MARGIN_PCT[self._name] * facts.position_per_pct + facts.lost_motion
        self._allow(self.position, low, high, margin + 8 * facts.noise_at(high), period_s)

    def observe(self, load: float, position: float, dt_s: float) -> None:
        forget = min(1.0, dt_s / max(_MEMORY_S, 2 * self._period_s))
        self._delay_s = self._facts.loop_delay_s(dt_s)
        pace = (forget, dt_s / self._delay_s)
        self._inside = self.load.update(load, *pace), self.position.update(position, *pace)
        if self._inside[0]:
            self._left_at, self._outside_s = position, 0.0
        else:
            self._outside_s += dt_s
        if self._inside[1]:
            self._pushed = self._force, load

    def check(self) -> None:
        """It takes two ticks outside, so that one wild sample ends no test."""
        was_inside, self._was_inside = self._was_inside, all(self._inside)
        if self._refused_s > _PATIENCE_S:
            raise Trip("beyond_envelope", say("guard.refused", axis=self._name))
        if was_inside or self._was_inside:
            return
        if self._by_the_soil() if self._inside[1] else self._inside[0] and self._flows():
            return
        facts, kind = self._facts, "strain" if self._inside[0] else "stress"
        watched = self.position if self._inside[0] else self.load
        unit = facts.position_per_pct if self._inside[0] else facts.load_per_kPa
        found, low, high = (value / unit for value in (watched.value, watched.low, watched.high))
        message = say(f"guard.{kind}", axis=self._name, found=found, low=low, high=high)
        raise Trip("beyond_envelope", message)

    def _by_the_soil(self) -> bool:
        """Whether the specimen took the load out of its envelope, by settling, stiffening or
        flowing. The drive then moves after it, or no further than it was last allowed to."""
        facts, load, position = self._facts, self.load, self.position
        if self._period_s and self._refused_s > _PATIENCE_S / 8:  # the law asked for it
            return False
        way = 1 if load.value > load.high else -1
        noise = _NOISE_SIGMAS * facts.noise_at(position.value)
        outwards = way * (position.value - self._left_at)
        delay_s = self._delay_s
        if self._outside_s > _IDLE_DELAYS * delay_s + (0.0 if self._period_s else _IDLE_S):
            return outwards < -noise or way * load.rise < -_NOISE_SIGMAS * facts.noise.load
        if facts.actuator.kind != "force":
            speed = self._sent[way > 0]
            braking_s = _BRAKING_S * speed / facts.actuator.max_command
            return outwards <= speed * (_OVERRUN * delay_s + braking_s) + noise
        beyond = max(load.value - load.high, load.low - load.value)
        lagging = self._outside_s < 2 * _OVERRUN * delay_s and beyond < self.load_margin()
        return lagging or outwards <= noise

    def _flows(self) -> bool:
        """Whether a force actuator is ahead of its position with no more force than before."""
        way = 1 if self.position.value > self.position.high else -1
        force, load = self._pushed
        rise = max(way * (self._force - force), way * (self.load.value - load))
        eased = rise < _FLOWING * self.load_margin()
        return self._facts.actuator.kind == "force" and not self._period_s and eased

    def bounds(self, dt_s: float) -> tuple[float, float]:
        """The lowest and the highest command for the next tick."""
        facts, load, position = self._facts, self.load, self.position
        margin, delay_s = self.load_margin(), facts.loop_delay_s(dt_s)
        lost_motion = 2 * facts.lost_motion
        rooms = []
        for way, load_edge, edge in ((-1, load.low, position.low), (1, load.high, position.high)):
            room = max(0.0, min(way * (load_edge - load.value), margin + 2 * load.swing))
            if facts.actuator.kind == "force":
                rooms.append(self._force + way * room)
                continue
            # What is on its way cannot be called back. So no more may be than fills the room on
            # the stiffest specimen, or on this one as it has lately swung and is now stiffening.
            travel = position.swing * room / max(load.swing, room, margin)
            if (rise := way * load.rise) > _STIFFENING * room:
                travel = min(travel, abs(position.rise) * room / rise)
            travel = min(travel + room / facts.stiffest, max(0.0, way * (edge - position.value)))
            beyond = way * (load.value - load_edge)
            speed = 0.0 if beyond + rise > 0 else (travel + lost_motion) / delay_s
            rooms.append(way * (speed + _CREEP * facts.actuator.max_command * (beyond <= 0)))
        return rooms[0], rooms[1]

    def bounded(self, command: float, bounds: tuple[float, float], dt_s: float) -> float:
        low, high = bounds
        allowed = low if command < low else high if command > high else command
        refused = abs(command - allowed) > (high - low) / 2
        self._refused_s = max(0.0, self._refused_s + (dt_s if refused else -dt_s / 4))
        delays = dt_s / self._facts.loop_delay_s(dt_s)
        self._force += (allowed - self._force) * delays
        if not self._outside_s:
            down, up = self._sent
            self._sent = [max(-allowed, down * (1 - delays)), max(allowed, up * (1 - delays))]
        return allowed

    def load_margin(self) -> float:
        share, least_kPa = _MARGIN[self._name]
        return max(share * self.effective_kPa, least_kPa) * self._facts.load_per_kPa

    def _allow(
        self, watched: _Watched, low: float, high: float, margin: float, period_s: float
    ) -> None:
        self.load.asked = self.position.asked = (-math.inf, math.inf, 0.0)
        watched.asked = (low, high, max(margin, _OVERSHOOT * (high - low) / 2))
        if self._period_s and not period_s:
            watched.run_out = _OVERSHOOT * watched.swing
        self._period_s = period_s
        self.load.enclose()
        self.position.enclose()
