"""The control loop. A procedure sets targets and awaits ticks; each tick does the rest."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.geometry import Size, initial_size
from soilrig.config.events import PHASES, Event
from soilrig.config.messages import say, with_codes
from soilrig.config.plan import Plan
from soilrig.config.rig import AxisName, PressureName, Rig
from soilrig.control.axis import Axis, axis_facts, axis_sensors, least_noise
from soilrig.control.operator import Operator
from soilrig.control.regulator import Regulator
from soilrig.control.safety.supervisor import Supervisor
from soilrig.control.servo import make_servo
from soilrig.control.servo.base import AxisFacts, Servo
from soilrig.control.status import Progress, status_of
from soilrig.control.ticker import Ticker
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.calibration import Calibration
from soilrig.daq.cleaner import Cleaner, level_of
from soilrig.daq.conditioning import channel_delays_s
from soilrig.daq.live import Status
from soilrig.daq.samples import Chunk, Chunker, Segment, Tag
from soilrig.drivers.roles import Actuator, PressureController, Valve

ServoFactory = Callable[[AxisFacts], Servo]
Publish = Callable[[Chunk | Event | Status], None]
_PHASE_INDEX = {phase: index for index, phase in enumerate(PHASES)}
_STATUS_S, _YIELD_S = 0.2, 1.0


def axes_of(plan: Plan) -> list[AxisName]:
    return list(plan.apparatus.axes)


def pressures_of(plan: Plan, rig: Rig) -> list[PressureName]:
    """The pressures that this test holds. One line may feed both the cell and the hollow."""
    names: list[PressureName] = ["cell"]
    if "inner" in plan.apparatus.pressures and "inner_pressure" in rig.channels:
        names.append("inner")
    if plan.specimen.state != "dry" and "back_pressure" in rig.channels:
        names.append("back")
    return names


@dataclass(frozen=True)
class Takeover:
    """The rig as it was found, before anything was commanded."""

    segment: Segment
    quiet: NDArray[np.float64]  # the first samples
    actuators: Mapping[AxisName, Actuator]
    controllers: Mapping[str, PressureController]
    valve: Valve | None
    start_s: float = 0.0
    last_commands: Mapping[str, float] = field(default_factory=dict)
    trims_kPa: Mapping[str, float] = field(default_factory=dict)


class Loop:
    def __init__(
        self,
        plan: Plan,
        rig: Rig,
        acquisition: Acquisition,
        found: Takeover,
        publish: Publish,
        operator: Operator,
        servo: ServoFactory = make_servo,
    ) -> None:
        size = initial_size(plan.specimen)
        assert size is not None
        self.plan, self.rig, self.operator, self.initial = plan, rig, operator, size
        self.phase, self.stage = "setup", 0
        self.progress = Progress()
        self.holding = False  # whether the stresses must now be within tolerance
        self.static_kPa = 0.0  # on the loaded axis, beyond the consolidation stresses
        self.by_hand = False  # whether a person is setting the pressures
        self.absorbed_mm3 = 0.0  # what the burette shows of water that only replaced air
        self.watchers: list[Callable[[], None]] = []  # called on every tick; they may raise
        self.time_s = self._start_s = found.start_s
        self.realtime = acquisition.realtime
        self._acquisition, self._publish = acquisition, publish
        self._rate_Hz = found.segment.sample_rate_Hz
        self._first = acquisition.count
        self._ticker = Ticker(rig.timing, acquisition, self.alarm)
        self.tick_s = self._ticker.tick_s
        self._chunker = Chunker(self._rate_Hz)
        self._status_due = self._yield_due = 0.0
        self._blind_since_s: float | None = None

        self.delays_s = channel_delays_s(rig, found.segment)
        self.calibration = Calibration(rig, found.segment.channels, found.segment.tare)
        self._cleaner = Cleaner(found.quiet, self._rate_Hz, self.calibration.raw_resolutions())
        self._noise_revision = 0
        self.sensors = self.calibration.sensors(level_of(found.quiet))
        self.readings = self.calibration.quantities(self.sensors)
        self.kPa_per_N = 1000 / self.size().area_mm2
        self.axes: dict[AxisName, Axis] = {}
        for name, actuator in found.actuators.items():
            facts = axis_facts(rig, name, size, self.tick_s, self.delays_s, actuator.found)
            self.axes[name] = Axis(
                name, axis_sensors(rig, name), actuator, facts, servo(facts), self.readings
            )
        self._share_noise()
        self.axis = next(iter(self.axes.values()))  # the one that cycles
        self.axial = self.axes["axial"]
        if self.axis is not self.axial:
            self.axial.servo.beside(self.axis.servo)
        self.regulators = {
            f"{name}_pressure": Regulator(
                found.controllers.get(name),
                self.sensors[f"{name}_pressure"],
                self.delays_s[f"{name}_pressure"],
                found.last_commands.get(f"{name}_pressure"),
                found.trims_kPa.get(f"{name}_pressure", 0.0),
            )
            for name in pressures_of(plan, rig)
        }
        self.valve = found.valve
        self.valve_open = found.valve.found_open if found.valve else None
        self.deviator_kPa = self.axial.load * self.kPa_per_N
        self._tell_guards()
        for axis in self.axes.values():
            axis.observe(self.readings, self.tick_s)
            axis.hold_load(axis.load)
        self._strides = dict(zip(self.calibration.channels, acquisition.strides(), strict=True))
        self.supervisor = Supervisor(
            self,
            plan,
            rig,
            self.calibration,
            self.delays_s,
            found.quiet,
            list(self._strides.values()),
            self.log,
        )

    @property
    def reading_interval_s(self) -> float:
        """Between fresh values of the slower of the load and the movement."""
        sensors, strides = self.axis.sensors, self._strides
        return (
            max(strides[sensors.load], strides[sensors.position]) / self.rig.timing.sample_rate_Hz
        )

    async def tick(self, slow: bool = False) -> float:
        """Command, await the next samples, record and supervise them. Returns the time taken."""
        count, stale = self._ticker.next_tick(slow)
        dt_s = count / self._rate_Hz
        commands = [axis.drive(self.time_s, dt_s, stale) for axis in self.axes.values()]
        commands += [r.update(self.sensors[name], dt_s) for name, r in self.regulators.items()]
        block = await self._acquisition.next_block(count)

        if chunk := self._chunker.add(self.time_s, block, commands, self._tag(), slow):
            self._publish(chunk)
        self.time_s = self._start_s + (self._acquisition.count - self._first) / self._rate_Hz
        means = self._cleaner.means(block)
        self.sensors = self.calibration.sensors(means)
        self.readings = self.calibration.quantities(self.sensors)
        if self._noise_revision != self._cleaner.revision:
            self._share_noise()
        effective_kPa = self.sensors["cell_pressure"] - self.readings.get("pore_pressure_kPa", 0.0)
        for axis in self.axes.values():
            axis.observe(self.readings, dt_s)
            if effective_kPa == effective_kPa:
                axis.servo.effective_kPa = effective_kPa
        self._note_gaps(math.isnan(sum(means)))
        self.supervisor.check(block, dt_s)
        for watcher in self.watchers:
            watcher()
        if self.operator.inbox:
            self.operator.attend(self.log)
        if (now := time.perf_counter()) >= self._status_due:
            self._status_due = now + _STATUS_S
            self._report()
        elif now >= self._yield_due:
            self._yield_due = now + _YIELD_S
            await asyncio.sleep(0)  # lets the task be cancelled
        return dt_s

    async def wait(self) -> None:
        """A tick of waiting for a person, who lives in real time even if the rig does not."""
        dt_s = await self.tick(slow=True)
        self.progress.step_ends_s += dt_s  # so the time left stands still
        if not self.realtime:
            await asyncio.sleep(dt_s)

    def log(self, kind: str, **data: Any) -> None:
        self._publish(Event(self.time_s, kind, with_codes(data)))

    def alarm(self, code: str, message: str, fatal: bool = False, **data: Any) -> None:
        self.log("alarm", code=code, message=message, fatal=fatal, **data)

    def finish(self, reason: str, detail: str) -> None:
        """Close the record's account of the run. Needs no device."""
        if chunk := self._chunker.flush():
            self._publish(chunk)
        self._note_gaps(False)
        self.supervisor.close()
        self.log("end", reason=reason, detail=detail)
        self._publish_status(reason)

    def size(self) -> Size:
        """The specimen's size now, or when it was last measured."""
        volume_mm3 = self.readings.get("volume_change_mm3", 0.0) - self.absorbed_mm3
        shortening_mm = self.readings["axial_displacement_mm"]
        if not math.isnan(volume_mm3 + shortening_mm):
            self._size = self.initial.after(volume_mm3, shortening_mm)
        return self._size

    @property
    def cell_kPa(self) -> float:
        return self.regulators["cell_pressure"].target_kPa

    @property
    def back_kPa(self) -> float:
        back = self.regulators.get("back_pressure")
        return back.target_kPa if back else 0.0

    @property
    def axial_stress_kPa(self) -> float:
        """Total, as measured."""
        return float(self.sensors["cell_pressure"] + self.axial.load * self.kPa_per_N)

    def set_pressures(self, cell_kPa: float, back_kPa: float) -> None:
        for name, regulator in self.regulators.items():
            regulator.target_kPa = back_kPa if name == "back_pressure" else cell_kPa
        self._tell_guards()

    def set_deviator(self, deviator_kPa: float) -> None:
        """Hold this deviator stress, on the specimen's present area."""
        self.deviator_kPa = deviator_kPa
        self.kPa_per_N = 1000 / self.size().area_mm2
        static_kPa = self.static_kPa if self.axis is self.axial else 0.0
        self.axial.hold_load((deviator_kPa + static_kPa) / self.kPa_per_N)

    def _tell_guards(self) -> None:
        for axis in self.axes.values():
            axis.guard.effective_kPa = self.cell_kPa - self.back_kPa

    def _share_noise(self) -> None:
        """Tell each law how noisy its readings are now."""
        self._noise_revision = self._cleaner.revision
        of_a_tick = (
            self._cleaner.noise * self.calibration.slopes() / math.sqrt(self.tick_s * self._rate_Hz)
        )
        now = dict(zip(self.calibration.channels, of_a_tick.tolist(), strict=True))
        for axis in self.axes.values():
            noise, names = axis.facts.noise, axis.sensors
            noise.load, noise.position, noise.coarse_position = (
                max(now[name], least_noise(self.rig, name))
                for name in (names.load, names.position, names.travel)
            )

    def _tag(self) -> Tag:
        phase = _PHASE_INDEX[self.phase]
        if not self.holding:
            return Tag(phase, self.stage, None, None, None)
        back_kPa = self.back_kPa if "back_pressure" in self.regulators else None
        return Tag(phase, self.stage, self.cell_kPa, back_kPa, self.axial.load_target)

    def _note_gaps(self, missing: bool) -> None:
        if missing and self._blind_since_s is None:
            self._blind_since_s = self.time_s
        elif not missing and self._blind_since_s is not None:
            duration_s, self._blind_since_s = self.time_s - self._blind_since_s, None
            self.log("gap", duration_s=duration_s, cause=say("run.late_device"))

    def _report(self) -> None:
        for poller in self._acquisition.pollers.values():
            while poller.troubles:
                self.alarm("device_retry", say("alarm.retry", error=poller.troubles.popleft()))
        self._publish_status()

    def _publish_status(self, stop_reason: str | None = None) -> None:
        self._publish(
            status_of(self, self.plan, self.rig, self.progress, self.operator, stop_reason)
        )
