"""The rig's moving parts: drives and pressure regulators."""

import math
import random
from bisect import bisect_left
from collections import deque

from soilrig.config import simulator as settings
from soilrig.config.rig import Actuator
from soilrig.simulators.lags import SecondOrder

_RIPPLES_A_TURN = 200


class SimulatedDrive:
    """Motor and gears, then backlash, then the output shaft, then its spring, then the cap.

    It is disabled, and braked, until it is first commanded.
    """

    def __init__(
        self,
        truth: settings.DriveTruth,
        actuator: Actuator | None,
        load: float,
        seed: str = "",
        bedding: float = 0.0,
    ) -> None:
        """`bedding` is a compliance in series with the shaft's, inside the specimen's ends."""
        self.truth = truth
        self.kind = actuator.kind if actuator else "speed"
        self.limit = truth.max_speed
        if actuator and self.kind == "force":
            self.limit = actuator.max_command
        self.command = self._obeyed = self._output = load if self.kind == "force" else 0.0
        self.enabled = self.engaged = self.forward = self.jammed = False
        self.sign = 1.0
        self.runaway: float | None = None
        self._compliance = bedding + (1 / truth.stiffness if truth.stiffness else 0.0)
        self.cap = 0.0
        self.motor = self.shaft = load * self._compliance
        if load:
            self.motor = self.shaft = self.shaft + math.copysign(truth.free_play / 2, load)
        self._random = random.Random(seed)
        self._ripple_phase = self._random.uniform(0, math.tau)
        self._time_s = self._ramped = 0.0
        self._on_the_way: deque[tuple[float, float]] = deque()  # when each command arrives
        self._loop = None
        if truth.damping_ratio and truth.lag_s:
            self._loop = SecondOrder(truth.lag_s, truth.damping_ratio)

    def order(self, command: float) -> None:
        """Commands arrive late, but never out of order."""
        truth, self.command, self.enabled = self.truth, command, True
        if not (truth.latency_s or truth.latency_tail_s):
            self._obeyed = command
            return
        wait_s = truth.latency_s + truth.latency_tail_s * self._random.expovariate(1)
        last_s = self._on_the_way[-1][0] if self._on_the_way else 0.0
        self._on_the_way.append((max(self._time_s + wait_s, last_s), command))

    def stop(self) -> None:
        self.enabled = self.engaged = False
        self._on_the_way.clear()
        if self.kind != "force":
            self.command = self._obeyed = 0.0

    def step(self, dt_s: float, load: float, stiffness: float) -> float:
        """Return how far the cap moves against `load`, which rises by at most `stiffness`."""
        truth, end_s, turned = self.truth, self._time_s + dt_s, 0.0
        while self._on_the_way and self._on_the_way[0][0] < end_s:
            at_s, command = self._on_the_way.popleft()
            turned += self._respond(at_s - self._time_s)
            self._obeyed, self._time_s = command, at_s
        turned += self._respond(end_s - self._time_s)
        self._time_s = end_s
        if self.kind == "force":
            free = self.enabled and not self.jammed
            push = self._output - load
            push -= max(-truth.friction, min(push, truth.friction))
            move = push / (truth.damping / dt_s + stiffness) if free else 0.0
            self.cap += move
            self.motor = self.shaft = self.cap + (load + stiffness * move) * self._compliance
            return move
        if not self.jammed:
            self.motor += turned
        gear, play = self.motor, truth.backlash / 2
        if truth.ripple:
            phase = self._ripple_phase
            gear += truth.ripple * (math.sin(_RIPPLES_A_TURN * gear + phase) - math.sin(phase))
        if gear - self.shaft > play:
            self.shaft = gear - play
        elif self.shaft - gear > play:
            self.shaft = gear + play
        ahead = self.shaft - self.cap
        if truth.free_play:  # within it, the cap goes to where the specimen carries nothing
            ahead -= max(-truth.free_play / 2, min(ahead + load / stiffness, truth.free_play / 2))
        move = (ahead - load * self._compliance) / (1 + stiffness * self._compliance)
        self.cap += move
        return move

    def _respond(self, dt_s: float) -> float:
        """Follow the command, and return the integral of the speed or the force."""
        if dt_s < 1e-9:
            return 0.0
        truth, target = self.truth, self._target()
        if not truth.ramp_s or self.kind == "force":
            return self._lag(target, target, dt_s)
        start, rate = self._ramped, truth.max_speed / truth.ramp_s
        ramp_s = min(dt_s, abs(target - start) / rate)
        self._ramped = end = start + math.copysign(rate * ramp_s, target - start)
        turned = self._lag(start, end, ramp_s) if ramp_s > 1e-7 else 0.0
        return turned + (self._lag(end, end, dt_s - ramp_s) if dt_s - ramp_s > 1e-7 else 0.0)

    def _lag(self, start: float, end: float, dt_s: float) -> float:
        if self._loop and self.kind != "force":
            return self._loop.step(start, end, dt_s)
        lag_s, before = self.truth.lag_s, self._output
        trail = (end - start) / dt_s * lag_s
        decay = math.exp(-dt_s / lag_s) if lag_s else 0.0
        self._output = end - trail + (before - start + trail) * decay
        return (start + end) / 2 * dt_s - lag_s * (self._output - before)

    def _target(self) -> float:
        if not self.enabled:
            return self._output if self.kind == "force" else 0.0
        if self.runaway is not None:
            return self.runaway
        truth, command = self.truth, self._obeyed
        if self.kind == "clutch":
            if not self.engaged:
                return 0.0
            command = abs(command) if self.forward else -abs(command)
        if abs(command) > self.limit:
            command = math.copysign(self.limit, command)
        command *= self.sign
        if self.kind == "force":
            return truth.gain * command
        if points := truth.slow_speeds:
            above = bisect_left(points, (command,))
            if above in (0, len(points)):
                nearest, speed = points[above and -1]
                return speed + truth.gain * (command - nearest)
            (low, slow), (high, fast) = points[above - 1 : above + 1]
            return slow + (fast - slow) * (command - low) / (high - low)
        offset = truth.offset
        if truth.offset_at_input:
            command, offset = command + offset, 0.0
        if abs(command) < truth.dead_band:
            return offset
        if not truth.dead_band_jumps:
            command -= math.copysign(truth.dead_band, command)
        return truth.gain * command + offset


class SimulatedRegulator:
    """Starts settled at `kPa`, as an operator would leave it by the gauge."""

    def __init__(self, truth: settings.Regulators, sign: float, kPa: float) -> None:
        self._gain = 1 + sign * truth.gain_error_pct / 100
        self._offset_kPa = sign * truth.offset_kPa
        self._drift_kPa_per_s = sign * truth.drift_kPa_per_h / 3600
        self.lag_s = truth.lag_s
        self.supply_kPa = truth.max_kPa
        self.kPa = self._aim_kPa = kPa
        self._band_kPa = truth.dead_band_kPa
        self.command = max(0.0, (kPa - self._offset_kPa) / self._gain) if kPa else 0.0

    def step(self, dt_s: float) -> float:
        self._offset_kPa += self._drift_kPa_per_s * dt_s
        target = self.command * self._gain + self._offset_kPa
        if self._band_kPa:
            band = self._band_kPa
            target = self._aim_kPa = max(target - band, min(self._aim_kPa, target + band))
        target = 0.0 if target < 0 else self.supply_kPa if target > self.supply_kPa else target
        self.kPa = target + (self.kPa - target) * math.exp(-dt_s / self.lag_s)
        return self.kPa
