"""What is checked on every tick, before any command goes out."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.geometry import starting_size
from soilrig.config.events import Alarm, Facts
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import LOCAL_GAUGES, UNITS, Rig, printed_unit
from soilrig.control.axis import Axis
from soilrig.control.rig_state import RigState
from soilrig.control.safety.drive_health import DriveHealth, SignCheck
from soilrig.control.safety.limit_watch import LimitWatch
from soilrig.control.safety.pressure_guard import PressureGuard
from soilrig.control.safety.sensor_health import SensorHealth
from soilrig.control.safety.tolerance import Tolerances
from soilrig.control.stops import Trip
from soilrig.daq.calibration import Calibration

_LOST_TOLERANCES = 8  # this far out, a pressure is lost rather than drifting
_LOST_S = 1.0
_BEFORE_LOADING = ("setup", "saturation", "b_check", "consolidation", "rest")
_SHEARING = ("hold", "shear", "path", "unloading")
_RECOVERED = 0.8  # of the tolerance, so that noise at its edge is one excursion and not many


class Supervisor:
    def __init__(
        self,
        state: RigState,
        plan: Plan,
        rig: Rig,
        calibration: Calibration,
        delays_s: Mapping[str, float],
        quiet: NDArray[np.float64],
        strides: list[int],
        log: Callable[[Facts], None],
    ) -> None:
        size, axes = starting_size(plan), state.axes.values()
        assert size is not None
        self._state, self._height_mm = state, size.height_mm
        self.tolerances = Tolerances(log)
        self._tolerance_kPa = plan.standard.pressure_tolerance.at
        self._height_tolerance_pct = plan.standard.max_held_axial_strain_pct
        unused = (*plan.apparatus.unused_channels, *LOCAL_GAUGES)  # nothing is steered by those
        watched = [name for name in calibration.channels if name not in unused]
        self._sensors = SensorHealth(calibration, quiet, watched, strides)
        self._drives = [DriveHealth(a, calibration, delays_s[a.sensors.position]) for a in axes]
        self._signs = {axis.name: SignCheck(axis, size, rig) for axis in axes}
        self.pressures = PressureGuard(state, plan, rig)
        self.limits = LimitWatch(state, rig)
        self._log, self._backed_off = log, dict.fromkeys(state.axes, 0)
        self._excused: set[str] = set()
        self._lost_s = dict.fromkeys(state.regulators, 0.0)

    def check(self, block: NDArray[np.float64], dt_s: float) -> None:
        state, held = self._state, self._state.setpoints
        undrained = state.valve_open is False or held.phase == "dissipation"
        self._sensors.check(block, state.sensors, dt_s, undrained=undrained)
        for axis in state.axes.values():
            limits = axis.sensors
            if abs(axis.load) > limits.max_load and limits.load not in self._excused:
                most, unit = limits.max_load, printed_unit(UNITS[limits.load])
                raise Trip("overload", say("trip.overload", load=limits.load, most=most, unit=unit))
            if axis.servo.backed_off > self._backed_off[axis.name]:
                self._log(Alarm("oscillation", say("alarm.oscillation", axis=axis.name)))
            self._backed_off[axis.name] = axis.servo.backed_off
            travel = state.sensors[limits.travel]
            if axis.facts.actuator.kind == "force" and axis.name in self.limits.flowed:
                self._sensors.may_run_out.add(limits.travel)  # it cannot stop a specimen in time
            elif limits.travel in self._excused:
                continue
            elif travel < limits.travel_range[0] or travel > limits.travel_range[1]:
                raise Trip("overtravel", say("trip.overtravel", axis=axis.name))
        if held.stage or held.phase in _SHEARING:  # from now on, it is the soil that runs away
            self._signs = {}
        elif held.phase in _BEFORE_LOADING:
            for sign in self._signs.values():
                sign.check()
        for drive in self._drives:
            drive.check(state.sensors, dt_s)
        for axis in state.axes.values():
            axis.guard.check()
        tolerances = self.tolerances
        for quantity, error, limit, unit in self.errors():
            if abs(error) > limit or self._lost_s.get(quantity):
                self._check_supply(quantity, error, limit, dt_s)
            if held.holding and abs(error) > limit:
                when = (state.time_s - dt_s, held.phase, held.stage)
                tolerances.breach(quantity, error, limit, unit, when)
            elif quantity in tolerances.open and abs(error) < _RECOVERED * limit:
                tolerances.close(quantity, state.time_s)
        self.pressures.check(dt_s)
        self.limits.check()

    def excuse_what_is_beyond(self) -> set[str]:
        """The sensors that are past a limit already, which from now on stop nothing."""
        sensors = self._state.sensors
        self._excused = self._sensors.beyond(sensors)
        for axis in self._state.axes.values():
            limits, (low, high) = axis.sensors, axis.sensors.travel_range
            self._excused |= {limits.load} if abs(axis.load) > limits.max_load else set()
            self._excused |= set() if low <= sensors[limits.travel] <= high else {limits.travel}
        self._sensors.excuse(self._excused)
        return self._excused

    def sign_is_proved(self, axis: Axis) -> None:
        self._signs.pop(axis.name, None)

    def errors(self) -> Iterator[tuple[str, float, float, str]]:
        """Each held quantity, with how far it is from its target, its tolerance and its unit."""
        state, held = self._state, self._state.setpoints
        for name, target_kPa in held.pressures_kPa.items():
            yield name, state.sensors[name] - target_kPa, self._tolerance_kPa(target_kPa), "kPa"
        axial = state.axial
        if axial.load_target is not None:
            target_kPa = held.cell_kPa + axial.load_target * state.kPa_per_N
            limit_kPa = held.axial_tolerance_kPa or self._tolerance_kPa(target_kPa)
            yield "axial_stress", state.axial_stress_kPa - target_kPa, limit_kPa, "kPa"
        elif axial.position_target is not None and axial is not state.axis:
            error_pct = 100 * (axial.position - axial.position_target) / self._height_mm
            yield "height", error_pct, self._height_tolerance_pct, "%"

    def outside(self, share: float = 1.0) -> list[str]:
        """The quantities that are not within this share of their tolerance."""
        return [name for name, error, limit, _ in self.errors() if not abs(error) <= share * limit]

    @property
    def axial_lags(self) -> bool:
        """Whether a held axial stress is more than half way to its tolerance."""
        return "axial_stress" in self.outside(0.5)

    def close(self) -> None:
        """End the excursions that are open, so that each is in the record."""
        for quantity in list(self.tolerances.open):
            self.tolerances.close(quantity, self._state.time_s)

    def _check_supply(self, name: str, error_kPa: float, limit_kPa: float, dt_s: float) -> None:
        regulator = self._state.regulators.get(name)
        if regulator is None or regulator.controller is None or math.isnan(error_kPa):
            return
        lost = abs(error_kPa) > _LOST_TOLERANCES * limit_kPa
        self._lost_s[name] = self._lost_s[name] + dt_s if lost else 0.0
        if self._lost_s[name] > _LOST_S:
            raise Trip("pressure_lost", say("trip.pressure_lost", name=name, error_kPa=error_kPa))
