"""A force actuator as its law sees it: late, slow, and losing part of its force on the way."""

import math

from soilrig.control.servo.base import AxisFacts
from soilrig.control.servo.signals import Trail, beyond

_MOST_HASTE = 4.0  # times quicker than its own lag
_USUAL_LATENCY_S = 0.015  # predicts an unmeasured actuator, though its gains allow for the worst
_SMOOTHING_S = 0.02
_GAIN = 0.5  # over the delay, with which a loss is made up
# Drag is counted as the modulus of a viscous specimen would be.
_LEAST_DRAG_KPA_S, _FIRST_DRAG_KPA_S = 10.0, 60.0
_DOUBT_KPA_S, _DRAG_DOUBT = 250.0, 0.5  # how far it may be out: this, and a share of itself
_FALL = 4.0  # times faster than the drag rises, since too low a one is the safe error
_TOP_SPEED_S = 2.0  # for which a speed is remembered
_FRICTION_DOUBT_KPA, _SCALE_DOUBT = 1.5, 0.04  # how far each may be from what was qualified
_DARED_KPA = 0.5
_MOST_SCALE_ERROR = 0.3
_LEARNED = 0.6  # of a half cycle's surprise


class Cylinder:
    """Turns the force that should get past the seals into a command.

    What gets past is the specimen's load plus a drag that grows with speed. Whatever else the
    readings show to be missing is a steady loss: friction, uplift, or a wrong scale. The loss is
    learned while the ram is slow, and the drag while it is fast.
    """

    def __init__(self, facts: AxisFacts, load: float, position: float) -> None:
        self._facts = facts
        response, lag_s = facts.response, facts.actuator.lag_s
        self._latency_s, self.lag_s = _USUAL_LATENCY_S, lag_s
        if facts.qualified:  # a lag that is known can be shortened, by overdriving it
            self._latency_s = response.latency_s
            self.lag_s = max(lag_s / _MOST_HASTE, min(lag_s, response.latency_s))
        self.lead_s = self._latency_s + self.lag_s
        self.friction, self.scale_error = response.friction, 0.0
        self._per_kPa_s = facts.stiffness_per_MPa / 1000
        self.drag = _FIRST_DRAG_KPA_S * self._per_kPa_s  # load for each unit of speed
        found = load / response.gain if facts.found_command is None else facts.found_command
        self.speed = self.clear_speed = self._top_speed = self.load_rate = 0.0
        self.coming = 0.0  # force that is ordered, but not yet in the readings
        self.sureness = 1.0  # that drag is no part of what is missing
        self._load, self._position = load, position
        # As ordered, and then after the lag. Their sum is the actuator's force.
        self._wanted = self.net = load
        self._loss = self._lost = response.gain * found - load
        self._side = 0.0  # where the seals are between slipping back, -1, and forward, 1
        self._time_s = self._surplus = self._surprise = 0.0
        self._dared = 0.0
        self._nets = Trail()
        self._nets.add(0.0, load)

    def delay_s(self, dt_s: float) -> float:
        """From an order until the readings show it."""
        return self._facts.response.latency_s + self.lag_s + self._facts.load_delay_s + dt_s

    def observe(self, load: float, position: float, dt_s: float) -> None:
        self._time_s += dt_s
        self._nets.add(self._time_s, self.net)
        seen = self._nets.at(self._time_s - self._latency_s - self._facts.load_delay_s - dt_s / 2)
        self.coming = self.net - seen
        share = dt_s / (dt_s + _SMOOTHING_S)
        self.speed += share * ((position - self._position) / dt_s - self.speed)
        self.load_rate += share * ((load - self._load) / dt_s - self.load_rate)
        self._surplus += share * (seen - load - self._surplus)
        self._load, self._position = load, position
        noise = self._facts.noise_at(position) / (dt_s + _SMOOTHING_S)
        self.clear_speed = beyond(self.speed, 2 * noise)

    def learn(
        self, fineness: float, dt_s: float, ignored: float = 0.0, cycling: bool = False
    ) -> None:
        """`fineness` is an error of load that would matter. One within `ignored` is left.

        In a half cycle, what was put down to the loss is given up again once the ram is fast.
        """
        speed = self.clear_speed
        missing = beyond(self._surplus - self.drag * self.speed, ignored)
        share = _GAIN * dt_s / (self.delay_s(dt_s) + _SMOOTHING_S)
        doubt = _DOUBT_KPA_S * self._per_kPa_s + _DRAG_DOUBT * self.drag
        self.sureness = 1 / (1 + (doubt * speed / fineness) ** 2)
        change = share * (self.sureness * missing - (1 - self.sureness) * self._surprise)
        self._loss += change
        self._surprise = (self._surprise + change) * cycling
        if self.friction:
            self._side = max(-1.0, min(self._side + change / self.friction, 1.0))
        if speed:
            self._top_speed = max(abs(speed), self._top_speed * (1 - dt_s / _TOP_SPEED_S))
            share *= (1 - self.sureness) * (speed / self._top_speed) ** 2
            least = _LEAST_DRAG_KPA_S * self._per_kPa_s
            change = share * missing / self.speed
            self.drag = max(least, self.drag + min(change, _FALL * change))

    def lean(self, way: int, harmless: float = 0.0) -> None:
        """Cross the friction, so as to slip this way.

        Until the seals have been seen to slip, their place in it is a guess. Then it goes as far
        as is `harmless`, and a little farther each time.
        """
        self._dared = max(self._dared + _DARED_KPA * self._facts.load_per_kPa, harmless)
        if self.friction:
            crossed = max(0.0, min(self._dared, self.friction) - way * self._side * self.friction)
            self._loss += way * crossed
            self._side += way * crossed / self.friction

    def slipped(self, way: int, swing: float, short: float) -> None:
        """A half cycle has ended, `short` of its peak. A whole `swing` corrects the figures."""
        change = _LEARNED * way * min(short, (1 - self.sureness) * short)
        self._loss += change
        self._surprise += change
        if swing:
            by_friction = (2 * _FRICTION_DOUBT_KPA * self._facts.load_per_kPa) ** 2
            share = by_friction / (by_friction + (_SCALE_DOUBT * swing) ** 2)
            surprise = _LEARNED * way * self._surprise
            self.friction = max(0.0, self.friction + share * surprise / 2)
            error = self.scale_error + (1 - share) * surprise / swing
            self.scale_error = max(-_MOST_SCALE_ERROR, min(error, _MOST_SCALE_ERROR))
        self._side, self._surprise, self._dared = way, 0.0, math.inf

    def stay(self) -> float:
        """The command that keeps the force as it is. The last may have been overdriving it."""
        return (self.net + self._lost) / self._facts.response.gain

    def give(self, wanted: float, dt_s: float) -> float:
        """The command that brings the force past the seals to `wanted`, as quickly as is safe."""
        facts, gain = self._facts, self._facts.response.gain
        self._loss += self.scale_error * (wanted - self._wanted)
        self._wanted = wanted
        own, quick = (
            1 - math.exp(-dt_s / max(s, 1e-6)) for s in (facts.actuator.lag_s, self.lag_s)
        )
        force = self.net + self._lost
        step = (wanted + self._loss - force) * quick / own
        low, high = facts.bounds
        limit = facts.actuator.max_command
        command = max(-limit, low, min((force + step) / gain, limit, high))
        given = gain * command - force
        share = quick * (max(0.0, min(given / step, 1.0)) if step else 1.0)
        self._lost += share * (self._loss - self._lost)
        self.net = force + own * given - self._lost
        return command
