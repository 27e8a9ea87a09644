"""Servos on the simulated rig, with a consolidated specimen and nothing else in the loop."""

from collections import deque
from itertools import pairwise

import numpy as np

from soilrig.analysis import geometry
from soilrig.config.files import read_toml, rig_path
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.axis import axis_facts
from soilrig.control.servo import make_servo
from soilrig.control.waves import Wave
from soilrig.daq.calibration import Calibration
from soilrig.drivers.roles import ActuatorOutput
from soilrig.simulators.device import SimulatedDaq
from soilrig.simulators.plant import Plant

_CHANNELS = {"torsion": ("torque", "rotation"), "axial": ("axial_force", "axial_displacement")}
_COLUMNS = {
    "torsion": ("torque_Nm", "rotation_rad"),
    "axial": ("axial_force_N", "axial_displacement_mm"),
}


class Bench:
    """`axis` is the one under test. In torsion the axial servo holds `axial_N`, or the height."""

    def __init__(
        self, soil, axis="torsion", *, seed=0, truth=None, actuator=None, tick_s=0.005,
        stress_kPa=100.0, stress_ratio=1.0, drained=False, late_ticks=0, axial_N=None,
    ):  # fmt: skip
        self.axis, self.tick_s, self.axial_N = axis, tick_s, axial_N
        self.rig = rig = _rig(axis, truth or {}, actuator or {}, tick_s)
        plan = _plan(axis, stress_kPa, stress_ratio)
        self.plant = Plant(rig, plan, seed, soil)
        self.plant.command("valve", drained)
        self.plant.step(1.0)
        self._daq = SimulatedDaq("daq", rig, self.plant)
        self._daq.start()
        zero = self._daq.read_block(2000).mean(axis=1)
        self._calibration = Calibration(
            rig, list(rig.channels), dict(zip(rig.channels, zero, strict=True))
        )
        size = geometry.initial_size(plan.specimen)
        self.factors = geometry.loading_factors(plan, size)
        delays_s = {name: channel.delay_s for name, channel in rig.channels.items()}
        self.servos = {
            name: make_servo(axis_facts(rig, name, size, tick_s, delays_s))
            for name in ([axis] if axial_N is None else [axis, "axial"])
        }
        self.servo = self.servos[axis]
        if axial_N is not None:
            self.servos["axial"].beside(self.servo)
        if axial := self.servos.get("axial"):  # as the first gentle press of a run tells it
            axial.know(self.plant.specimen.axial_stiffness)
        self._late = deque([{}] * late_ticks)
        self._tick(self.servo.idle(), tick_s)
        self.hold("load", 0.0, 2.0)

    def hold(self, mode, target, seconds, dt_s=None, start=None):
        """Returns the true stress in kPa and strain in % after each tick, as `follow` does."""
        dt_s = dt_s or self.tick_s
        law = getattr(self.servo, f"hold_{mode}")
        targets = np.linspace(target if start is None else start, target, round(seconds / dt_s))
        scale = self._scale(mode)
        return np.array([self._tick(law(t / scale, dt_s), dt_s) for t in targets.tolist()]).T

    def follow(self, mode, amplitude, frequency_Hz, cycles, shape="sine", stop_da_pct=None, **more):
        wave = Wave(shape, amplitude / self._scale(mode), frequency_Hz, **more)
        law = getattr(self.servo, f"follow_{mode}")
        rows, lowest, highest = [], np.inf, -np.inf
        for tick in range(round(cycles / frequency_Hz / self.tick_s)):
            rows.append(self._tick(law(wave, tick * self.tick_s), self.tick_s))
            lowest, highest = min(lowest, rows[-1][1]), max(highest, rows[-1][1])
            if stop_da_pct and highest - lowest > stop_da_pct:
                break
        return np.array(rows).T

    def set(self, port, value):
        self._daq.write({port.port: value})

    def read_output(self, port):
        return self._daq.read_output(port.port)

    def each_tick(self):
        """A test may replace this, to watch."""

    def _scale(self, mode):
        return self.factors.stress_kPa if mode == "load" else self.factors.strain_pct

    def _tick(self, command, dt_s):
        commands = {self.axis: command}
        if self.axis == "torsion" and self.axial_N is not None:
            commands["axial"] = self.servos["axial"].hold_load(self.axial_N, dt_s)
        self._late.append(commands)
        for axis, value in self._late.popleft().items():
            ActuatorOutput(self.rig.actuators[axis], self).command(value)
        count = round(dt_s * 1000)
        means = (self._daq.read_block(count).sum(axis=1) / count).tolist()
        readings = self._calibration.quantities(self._calibration.sensors(means))
        for axis, servo in self.servos.items():
            servo.observe(*(readings[column] for column in _COLUMNS[axis]), dt_s)
        self.each_tick()
        load, position = map(self.plant.true, _CHANNELS[self.axis])
        return load * self.factors.stress_kPa, position * self.factors.strain_pct


def half_cycles(values):
    """Index slices between crossings of the middle, found with a hysteresis against noise."""
    side = np.sign(values) * (np.abs(values) > 0.3 * np.abs(values).max())
    beyond = np.flatnonzero(side)
    starts = [0, *beyond[1:][np.diff(side[beyond]) != 0], len(values)]
    return [slice(a, b) for a, b in pairwise(starts)]


def peak_errors_pct(values, amplitude):
    return np.array([100 * (np.abs(values[h]).max() / amplitude - 1) for h in half_cycles(values)])


def _rig(axis, truth, actuator, tick_s):
    data = read_toml(rig_path("sim"))
    data["timing"]["tick_s"] = tick_s
    data["simulator"] |= truth
    for response in data["qualification"]["drives"].values():
        response["latency_s"] = tick_s - 0.0005  # the simulated board takes a tick
    data["actuators"][axis] |= actuator
    if "kind" in actuator:
        data["qualification"]["drives"][axis] = {"scale": actuator["scale"], "latency_s": tick_s}
    if actuator.get("kind") == "clutch":
        for switch in ("engage", "direction"):
            data["actuators"][axis][switch] = {"device": "daq", "port": switch}
    del data["pressures"]  # set by hand, they stay exact with no regulator
    return Rig.model_validate(data)


def _plan(axis, stress_kPa, stress_ratio):
    hollow = {"outer_diameter_mm": 100, "inner_diameter_mm": 60}
    return Plan.model_validate(
        {
            "method": "torsion-liquefaction" if axis == "torsion" else "triaxial-liquefaction",
            "specimen": {"height_mm": 100} | (hollow if axis == "torsion" else {"diameter_mm": 50}),
            "consolidation": {
                "lateral_stress_kPa": stress_kPa,
                "stress_ratio": stress_ratio,
                "back_pressure_kPa": 200,
                "skip": True,
            },
        }
    )
