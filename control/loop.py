"""The control loop. A step changes the setpoints and awaits ticks; each tick does the rest."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.geometry import Factors, Size, loading_factors, starting_size
from soilrig.analysis.quantities import Reference, StateMeter
from soilrig.config.events import PHASES, Alarm, End, Event, Facts, Gap, StopReason, ValveTurned
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import AxisName, PressureName, Rig
from soilrig.config.state_names import derived
from soilrig.control.axis import Axis, axis_facts, axis_sensors, least_noise
from soilrig.control.learned import Learned
from soilrig.control.operator import Operator
from soilrig.control.regulator import Regulator
from soilrig.control.safety.supervisor import Supervisor
from soilrig.control.servo import make_servo
from soilrig.control.servo.base import AxisFacts, Servo
from soilrig.control.setpoints import Load, Position, Setpoints, Target
from soilrig.control.status import Progress, status_of
from soilrig.control.ticker import Ticker
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.calibration import Calibration
from soilrig.daq.cleaning.cleaner import Cleaner, level_of
from soilrig.daq.cleaning.tone import ToneFilter
from soilrig.daq.conditioning import channel_delays_s
from soilrig.daq.live import Status
from soilrig.daq.samples import Chunk, Chunker, Segment, Tag
from soilrig.drivers.roles import ActuatorOutput, PressureController, ValveOutput

ServoFactory = Callable[[AxisFacts], Servo]
Publish = Callable[[Chunk | Event | Status], None]
_PHASE_INDEX = {phase: index for index, phase in enumerate(PHASES)}
_STATUS_S, _YIELD_S = 0.2, 1.0
USABLE_PRESSURE = 0.98  # of `most_pressure_kPa`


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


def most_pressure_kPa(rig: Rig, name: PressureName) -> float:
    """That both its transducer and its regulator allow."""
    most_kPa = rig.channels[f"{name}_pressure"].range[1]  # type: ignore[index]
    return min(most_kPa, rig.pressures[name].max_kPa) if name in rig.pressures else most_kPa


@dataclass(frozen=True)
class Takeover:
    """The rig as it was found, before anything was commanded."""

    segment: Segment
    quiet: NDArray[np.float64]  # the first samples
    actuators: Mapping[AxisName, ActuatorOutput]
    controllers: Mapping[str, PressureController]
    valve: ValveOutput | None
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
        size = starting_size(plan)
        assert size is not None
        self.plan, self.rig, self.operator, self.initial = plan, rig, operator, size
        self.progress, self.learned = Progress(), Learned()
        self.watchers: list[Callable[[], None]] = []  # called on every tick; they may raise
        self.time_s = self._start_s = found.start_s
        self.realtime = acquisition.realtime
        self._acquisition, self._publish = acquisition, publish
        self._rate_Hz = found.segment.sample_rate_Hz
        self._first = acquisition.count
        self._ticker = Ticker(rig.timing, acquisition, self.alarm)
        self.tick_s = self.dt_s = self._ticker.tick_s  # the quick one, and the latest
        self._chunker = Chunker(self._rate_Hz)
        self._status_due = self._yield_due = 0.0
        self._hurried = False
        self._blind_since_s: float | None = None
        self._tagged: Tag | None = None  # until the setpoints change

        self.delays_s = channel_delays_s(rig, found.segment)
        self.calibration = Calibration(rig, found.segment.channels, found.segment.tare)
        steps, tone = (
            self.calibration.raw_resolutions(),
            ToneFilter.qualified(rig, self.calibration),
        )
        self._cleaner = Cleaner(found.quiet, self._rate_Hz, steps, tone)
        self._noise_revision, self._steered = 0, len(self.calibration.channels)
        self._block = np.full((len(found.segment.channels), 1), np.nan)  # the latest, whole
        self.sensors = self.calibration.sensors(level_of(found.quiet))
        self.readings = self.whole_readings = self.calibration.quantities(self.sensors)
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
        found_kPa = {name: self.sensors[name] for name in self.regulators}
        self._setpoints = Setpoints(found_kPa, self.axial.load * self.kPa_per_N)
        self.set(pressures_kPa=found_kPa, drained=self.valve_open is not False)
        self._state: dict[str, float] | None = None
        self.count_from(self.readings)
        for axis in self.axes.values():
            axis.observe(self.readings, self.tick_s)
            self.aim(axis, Load(axis.load))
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
        count, stale = self._ticker.next_tick(slow and not self._hurried)
        self.dt_s = dt_s = count / self._rate_Hz
        commands = []
        for axis in self.axes.values():
            commands.append(axis.drive(self.time_s, dt_s, stale))
        self._hurried = self.axial.servo.hurried
        for name, regulator in self.regulators.items():
            ram_mm = self.axial.position if name == "cell_pressure" else 0.0
            commands.append(regulator.update(self.sensors[name], dt_s, ram_mm))
        block = await self._acquisition.next_block(count)

        self._tagged = self._tagged or self._tag()
        if chunk := self._chunker.add(self.time_s, block, commands, self._tagged, slow):
            self._publish(chunk)
        self.time_s = self._start_s + (self._acquisition.count - self._first) / self._rate_Hz
        self._block, block = block, block[: self._steered]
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
        if (missing := math.isnan(sum(means))) or self._blind_since_s is not None:
            self._note_gaps(missing)
        if not missing:
            self.whole_readings, self._state = self.readings, None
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

    def log(self, facts: Facts) -> None:
        self._publish(facts.at(self.time_s))

    def alarm(self, code: str, message: str, fatal: bool = False) -> None:
        self.log(Alarm(code, message, fatal))

    def fall_short(self, code: str, message: str) -> None:
        """The soil or the rig's reach has cut the plan short. Nothing is at fault."""
        self.learned.shortfall = self.learned.shortfall or message
        self.log(Alarm(code, message, short=True))

    def valve_turned(self, is_open: bool) -> None:
        self.valve_open = is_open
        self.set(drained=is_open)
        self.log(ValveTurned(is_open))

    def finish(self, reason: StopReason, detail: str) -> None:
        """Close the record's account of the run. Needs no device."""
        if chunk := self._chunker.flush():
            self._publish(chunk)
        self._note_gaps(False)
        self.supervisor.close()
        self.log(End(reason, detail))
        self._publish_status(reason)

    def count_from(self, readings: Mapping[str, float]) -> None:
        """From here on, strains count from these."""
        zero = Reference.measured(self.plan, self.size_at(readings), readings)
        self.meter = StateMeter(self.plan, zero)
        self._state = None

    def state(self) -> dict[str, float]:
        """`measure`, at most once a tick. Only for the loop's own thread."""
        if self._state is None:
            self._state = self.measure()
        return self._state

    def measure(self) -> dict[str, float]:
        """The latest whole readings, with the stresses and strains that they give."""
        state = self.whole_readings | {"phase": _PHASE_INDEX[self.phase]}
        state |= self.meter(state)
        return state | derived(state) | self.extra_readings()

    def extra_readings(self) -> dict[str, float]:
        """Worked out only when asked for, so that they cost a tick nothing."""
        if not len(rows := self._block[self._steered :]):
            return {}
        return self.calibration.extras((np.add.reduce(rows, 1) / rows.shape[1]).tolist())

    @property
    def excess_pore_kPa(self) -> float:
        """Over the back pressure. Zero where it cannot be seen."""
        readings, saturated = self.whole_readings, self.plan.specimen.state == "saturated"
        back_kPa = readings.get("back_pressure_kPa", 0.0)
        return readings.get("pore_pressure_kPa", back_kPa) - back_kPa if saturated else 0.0

    def size(self) -> Size:
        """The specimen's size now, or when it was last measured."""
        if not math.isnan((size := self.size_at(self.readings)).volume_mm3):
            self._size = size
        return self._size

    def size_at(self, readings: Mapping[str, float]) -> Size:
        volume_mm3 = readings.get("volume_change_mm3", 0.0) - self.learned.absorbed_mm3
        return self.initial.after(volume_mm3, readings["axial_displacement_mm"])

    def factors(self) -> Factors:
        """Of the loaded axis, on the specimen as it is now."""
        return loading_factors(self.plan, self.size())

    @property
    def setpoints(self) -> Setpoints:
        return self._setpoints

    @property
    def phase(self) -> str:
        return self._setpoints.phase

    @property
    def stage(self) -> int:
        return self._setpoints.stage

    @property
    def axial_stress_kPa(self) -> float:
        """Total, as measured."""
        return float(self.sensors["cell_pressure"] + self.axial.load * self.kPa_per_N)

    def set(self, **changes: Any) -> None:
        """Change these fields of the setpoints. Nothing else steers an axis or a pressure."""
        self._setpoints = new = self._setpoints._replace(**changes)
        self._tagged = None
        if "pressures_kPa" in changes:
            for name, regulator in self.regulators.items():
                regulator.target_kPa = new.pressures_kPa[name]
            for axis in self.axes.values():
                axis.guard.effective_kPa = new.lateral_kPa
        for name, axis in self.axes.items():
            if name in changes:
                axis.aim(changes[name])

    def aim(self, axis: Axis, target: Target) -> None:
        self.set(**{axis.name: target})

    def hold_deviator(self, deviator_kPa: float | None = None) -> None:
        """Hold this deviator stress, or else the same one, on the specimen's present area."""
        if deviator_kPa is None:
            deviator_kPa = self._setpoints.deviator_kPa
        self.kPa_per_N = 1000 / self.size().area_mm2
        static_kPa = self._setpoints.static_kPa if self.axis is self.axial else 0.0
        self.set(
            deviator_kPa=deviator_kPa, axial=Load((deviator_kPa + static_kPa) / self.kPa_per_N)
        )

    def note_parked_stresses(self) -> list[Axis]:
        """Where a path holds a strain, the stress is the one that is found. Returns those axes."""
        parked, state = [], self.state()
        for name, axis in self.axes.items():
            if isinstance(target := getattr(self._setpoints, name), Position) and target.parked:
                parked.append(axis)
                stress = "shear" if name == "torsion" else "deviator"
                self.set(**{f"{stress}_kPa": state[f"{stress}_stress_kPa"]})
        return parked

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
        held = self._setpoints
        phase = _PHASE_INDEX[held.phase]
        if not held.holding:
            return Tag(phase, held.stage, None, None, None)
        back_kPa = held.pressures_kPa.get("back_pressure")
        return Tag(phase, held.stage, held.cell_kPa, back_kPa, self.axial.load_target)

    def _note_gaps(self, missing: bool) -> None:
        if missing and self._blind_since_s is None:
            self._blind_since_s = self.time_s
        elif not missing and self._blind_since_s is not None:
            duration_s, self._blind_since_s = self.time_s - self._blind_since_s, None
            self.log(Gap(duration_s, say("run.late_device")))

    def _report(self) -> None:
        for poller in self._acquisition.pollers.values():
            while poller.troubles:
                self.alarm("device_retry", say("alarm.retry", error=poller.troubles.popleft()))
        self._publish_status()

    def _publish_status(self, stop_reason: str | None = None) -> None:
        self._publish(
            status_of(self, self.plan, self.rig, self.progress, self.operator, stop_reason)
        )
