"""Notice a drive that does not do as it is told."""

from collections.abc import Mapping

from soilrig.analysis import geometry
from soilrig.config.messages import say
from soilrig.config.rig import Rig
from soilrig.control.axis import Axis
from soilrig.control.stops import Trip
from soilrig.daq.calibration import Calibration

_NOISE_SIGMAS = 6.0
_SOFTEST_RIG = 1e-4  # rad for each N·m, or mm for each N


class DriveHealth:
    """Compares the last second's movement with the commands, and two sensors with each other."""

    _PATIENCE_S = 0.1

    def __init__(self, axis: Axis, calibration: Calibration, delay_s: float) -> None:
        self._axis = axis
        self._calibration = calibration
        actuator = axis.actuator.config
        resolution = calibration.channels[axis.sensors.travel].resolution
        self._by_speed = actuator.kind != "force"
        facts = axis.facts
        grain = max(20 * resolution, 1e-3 * actuator.max_command)
        self._lost_motion = max(20 * actuator.backlash, 2 * facts.lost_motion, grain)
        self._latency_s = 2 * (facts.drive_delay_s + delay_s) + 0.05
        self._paired = axis.sensors.travel != axis.sensors.position
        self._commanded = self._moved = self._top_speed = 0.0
        self._astray_s = self._apart_s = 0.0
        self._load, self._loaded = axis.load, 0.0
        self._compliance = max(facts.compliance, _SOFTEST_RIG)

    def check(self, sensors: Mapping[str, float], dt_s: float) -> None:
        axis = self._axis
        if axis.blind:
            return
        fade = 1 - min(1.0, dt_s)
        speed = axis.command if self._by_speed else axis.speed
        self._top_speed = max(abs(speed), fade * self._top_speed)
        in_flight = self._top_speed * (self._latency_s + dt_s)
        self._commanded = fade * self._commanded + speed * dt_s
        self._moved = fade * self._moved + axis.speed * dt_s
        self._loaded, self._load = fade * self._loaded + axis.load - self._load, axis.load
        missing = self._commanded - self._moved
        allowed = self._lost_motion + in_flight + 0.6 * abs(self._commanded)
        if astray := abs(missing) > allowed:
            allowed += _NOISE_SIGMAS * axis.facts.noise_at(axis.position)
            if missing * self._loaded > 0:  # against a stiff specimen, a drive winds up its rig
                allowed += self._compliance * abs(self._loaded)
            astray = abs(missing) > allowed
        self._astray_s = self._astray_s + dt_s if astray else 0.0
        if self._astray_s > max(self._PATIENCE_S, 1.5 * dt_s):
            message = say("trip.not_following", axis=axis.name, position=axis.sensors.position)
            raise Trip("drive_not_following", message)
        if self._paired:
            self._compare_sensors(sensors, in_flight, dt_s)

    def _compare_sensors(self, sensors: Mapping[str, float], in_flight: float, dt_s: float) -> None:
        calibration, fine = self._calibration, self._axis.sensors.position
        low, high = calibration.channels[fine].range
        coarse = calibration.movement(self._axis.sensors.travel, sensors, self._axis.load)
        expected = max(low, min(high, coarse + calibration.zeros[fine]))
        apart = abs(sensors[fine] - expected) > 0.1 * (high - low) + in_flight
        self._apart_s = self._apart_s + dt_s if apart else 0.0
        if self._apart_s > max(self._PATIENCE_S, 1.5 * dt_s):
            raise Trip("sensors_disagree", say("trip.rotations_differ"))


class SignCheck:
    """With a sign reversed, holding a load drives it away. This stops that while it is harmless."""

    def __init__(self, axis: Axis, size: geometry.Size, rig: Rig) -> None:
        self._axis = axis
        torsion, config = axis.name == "torsion", axis.actuator.config
        factors = geometry.elastic_torsion(size) if torsion else geometry.axial(size)
        load = max(
            (2.0 if torsion else 20.0) / factors.stress_kPa,
            50 * rig.channels[axis.sensors.load].resolution,
        )
        self._load = 1.5 * abs(axis.load) + load * (1 if config.kind == "speed" else 3)
        self._start, self._first_load, self._proved = axis.position, axis.load, False
        self._movement = 0.002 / factors.strain_pct + 2 * min(
            config.backlash, 0.001 / factors.strain_pct
        )

    def check(self) -> None:
        axis = self._axis
        if self._proved or (target := axis.load_target) is None:
            return
        if (error := abs(axis.load - target)) <= self._load:
            # A load that has followed its target so far has the right sign.
            self._proved = abs(target - self._first_load) > self._load + 3 * error
            return
        noise = _NOISE_SIGMAS * axis.facts.noise_at(axis.position)
        if abs(axis.position - self._start) > self._movement + noise:
            message = say("trip.ran_away", load=axis.sensors.load, axis=axis.name)
            raise Trip("reversed_sign", message)
