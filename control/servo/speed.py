"""The law for a speed-commanded drive: it hands each tick to a hold or a wave.

docs/control.md explains it.
"""

from soilrig.control.servo.base import AxisFacts, Servo
from soilrig.control.servo.drive import Drive
from soilrig.control.servo.following import Follower, LoadFollower, PositionFollower
from soilrig.control.servo.hold import GAIN_MARGIN, LoadHold, PositionHold
from soilrig.control.servo.runaway import Runaway
from soilrig.control.servo.settling import STEADY, STILL
from soilrig.control.servo.stiffness import Stiffness
from soilrig.control.waves import LoadHistory

_RESTING_BAND = 0.05  # of the last amplitude; a liquefied specimen is not chased for less
_LIMP_PCT = 1.0  # the strain of a half cycle, beyond which the specimen counts as that
_AXIAL_BAND_KPA = 0.25  # an eighth of the least tolerance
_STIFFENING = 0.75  # the power of the effective stress: 0.5 for a sand, and 1 for a clay
_LEAST_KPA = 10.0
_BACKING_OFF = 2.0  # the cut in a hold's gain, each time that it oscillates


class SpeedServo(Servo):
    def __init__(self, facts: AxisFacts) -> None:
        self._facts, self._dt_s, self.drive_delay_s = facts, facts.tick_s, facts.drive_delay_s
        self._drive, self._stiffness = Drive(facts), Stiffness(facts)
        self._task: LoadHold | PositionHold | Follower | None = None
        self._runaway = None if facts.qualified else Runaway(facts)
        self._known_at_kPa: float | None = None  # the stress at which the stiffness was measured

    def observe(self, load: float, position: float, dt_s: float) -> None:
        self.twist, self.hurried, self._dt_s = STILL, False, dt_s
        self._drive.observe(load, position, dt_s)

    def push(self, speed: float, dt_s: float) -> float:
        self._task = None
        return self._drive.move(1, speed * dt_s, speed * dt_s, dt_s)

    def know(self, stiffness: float) -> None:
        self._stiffness.know(stiffness)
        self._known_at_kPa, self.backed_off = self.effective_kPa, 0
        self._drive.backlash.touched(1)

    def hold_load(self, target: float, dt_s: float) -> float:
        facts, drive, torsion = self._facts, self._drive, self._torsion_servo
        if not isinstance(hold := self._task, LoadHold):
            hold = self._task = LoadHold(facts, drive, target, (torsion or self).drive_delay_s)
        stiffness = (
            self._holding_stiffness() + self._stiffness.viscosity.found / facts.loop_delay_s(dt_s)
        )
        carried_kPa = max(self.effective_kPa, 0.0) + abs(target) / facts.load_per_kPa
        band, limpness = 0.0, 1 - carried_kPa / _LEAST_KPA
        if torsion:  # a crossing of the backlash risks more than so small an error is worth
            band = min(_AXIAL_BAND_KPA * facts.load_per_kPa, stiffness * facts.lost_motion / 20)
        elif self._liquefied():
            band, limpness = _RESTING_BAND * self._stiffness.amplitude, 1.0
        twist = torsion.twist if torsion else STILL
        step = hold.step(target, stiffness, band, limpness, twist, dt_s)
        self.backed_off += hold.oscillating
        self.hurried = hold.hurried_s > 0
        if self._runaway:
            known = None if self._known_at_kPa is None else stiffness
            drive.trim(self._runaway.trim(target, drive.load, known, dt_s))
        return drive.move(*hold.move(step, stiffness, twist, dt_s), dt_s)

    def hold_position(self, target: float, dt_s: float) -> float:
        if not isinstance(self._task, PositionHold):
            self._task = PositionHold(self._facts, self._drive, target)
        way, step, allowance = self._task.move(target, dt_s)
        if self._task.ramp:
            self.twist = STEADY
        return self._drive.move(way, step, allowance, dt_s)

    def follow_load(self, wave: LoadHistory, time_s: float) -> float:
        return self._follow(LoadFollower, wave, time_s)

    def follow_position(self, wave: LoadHistory, time_s: float) -> float:
        return self._follow(PositionFollower, wave, time_s)

    def kPa_per_pct(self) -> float | None:
        if self._known_at_kPa is None:
            return None
        stiffness = self._holding_stiffness() / _BACKING_OFF**self.backed_off
        return stiffness * self._facts.position_per_pct / self._facts.load_per_kPa

    def estimates(self) -> dict[str, float]:
        facts, stiffness = self._facts, self._stiffness
        per_MPa, per_pct = facts.stiffness_per_MPa, facts.position_per_pct
        values = {
            "unloading_MPa": stiffness.unloading / per_MPa,
            "viscosity_kPa_s": 1000 * stiffness.viscosity.found / per_MPa,
            "lateness_ms": 1000 * self._drive.lateness.beyond_s,
            "offset_pct_per_s": self._drive.offset / per_pct,
            "load_noise_kPa": facts.noise.load / facts.load_per_kPa,
            "strain_noise_pct": facts.noise_at(self._drive.position) / per_pct,
        }
        if isinstance(self._task, Follower):
            values["tangent_MPa"] = stiffness.tangent / per_MPa
        elif isinstance(self._task, LoadHold):
            values["holding_MPa"] = self._holding_stiffness() / per_MPa
            values["creep_pct_per_s"] = self._task.creep / per_pct
        return values

    def idle(self) -> float:
        self._task = None
        return self._drive.move(1, 0.0, 0.0, self._dt_s)

    def pause(self, dt_s: float) -> float:
        return self._drive.move(1, 0.0, 0.0, dt_s)

    def _follow(self, kind: type[Follower], wave: LoadHistory, time_s: float) -> float:
        follower = self._task
        if not (isinstance(follower, kind) and follower.pursuit.follows(wave, time_s)):
            follower = self._task = kind(self._facts, self._drive, self._stiffness, wave, time_s)
            self._known_at_kPa = self.effective_kPa
        move = follower.move(time_s)
        self.twist = follower.twist
        if follower.turned:
            self._known_at_kPa = self.effective_kPa
        return self._advance(*move)

    def _advance(self, way: int, step: float, allowance: float) -> float:
        return self._drive.move(way, step, allowance, self._facts.tick_s)

    def _liquefied(self) -> bool:
        """In its last wave, and it has not consolidated again."""
        far = self._stiffness.reach > _LIMP_PCT * self._facts.position_per_pct
        return far and self.effective_kPa < (self._known_at_kPa or 0.0) + _LEAST_KPA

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
