"""Wire a plan, a rig and a folder into a running test, and leave the rig safe afterwards."""

import asyncio
import datetime
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from soilrig.config.errors import InputError
from soilrig.config.events import Event, Gap, Resumed
from soilrig.config.messages import joined, say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.config.rig.evidence import lapses
from soilrig.config.rig.mixed import partly_real
from soilrig.control.bench import Procedure
from soilrig.control.bench.users import run_users, source_of
from soilrig.control.loop import Loop, ServoFactory, Takeover, axes_of, pressures_of
from soilrig.control.operator import Operator
from soilrig.control.preflight import Preflight, preflight
from soilrig.control.preflight.plan_rules import missing_keys
from soilrig.control.preflight.speed_limits import require_measured_rate
from soilrig.control.procedures.sequence import run_plan
from soilrig.control.runner import LoopProcedure, run_to_end
from soilrig.control.safety.standing_outputs import open_uncrossed, wiring_warning
from soilrig.control.servo import make_servo
from soilrig.control.steps.base import demands_of
from soilrig.control.stops import Ending
from soilrig.control.stream import Stream
from soilrig.daq import store
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.calibration import choose_tare
from soilrig.daq.cleaning.cleaner import QUIET_S, level_of
from soilrig.daq.live import Status, Viewer
from soilrig.daq.samples import Chunk, Segment
from soilrig.daq.trace import tracing
from soilrig.devices import exclusive_use, simulated_hand
from soilrig.drivers.device import Device, DeviceError
from soilrig.drivers.roles import ActuatorOutput, PressureController, ValveOutput
from soilrig.running.heartbeat import UNHURRIED_S, Heartbeat
from soilrig.running.keeper import Keeper, require_free
from soilrig.running.storage import storage_warning

_SIGNALS_S = 0.1  # Windows delivers Ctrl-C only between waits


@dataclass(frozen=True)
class Past:
    """What the record of a run that is being resumed knows."""

    run_id: str
    events: Sequence[Event]
    start_s: float
    gap_s: float | None
    last_commands: Mapping[str, float]
    trims_kPa: Mapping[str, float]
    retare: Callable[[Mapping[str, float]], dict[str, float]]
    identities: Mapping[str, str]
    final: Ending | None  # why it ended, where nothing is left but to take the load off
    limits: Mapping[str, float]  # those that have been tightened, by their place in the rig file
    notes: Sequence[str]


@dataclass
class Session:
    """A test that is ready to run, as `start` gives it. A plan that `check` refuses is refused.

    `procedure` drives the loop itself, in place of the plan. `users_procedure` follows the plan.
    If `folder` vanishes during the run, it afterwards names where the record was rescued to.
    """

    plan: Plan
    rig: Rig
    devices: Mapping[str, Device]
    folder: Path
    viewers: Sequence[Viewer] = ()
    operator: Operator = field(default_factory=Operator)
    servo: ServoFactory = make_servo
    procedure: LoopProcedure | None = None
    meta: Mapping[str, object] = field(default_factory=dict)
    past: Past | None = None
    trace: Path | None = None
    users_procedure: Procedure | None = None
    checked: Preflight | None = None  # made here, unless the caller has judged the plan
    watchers: Sequence[Callable[[Loop], None]] = ()  # called on every tick

    def __post_init__(self) -> None:
        self.rig = self.plan.fitted(self.rig)
        self._source = self.users_procedure and source_of(self.users_procedure)

    def run(self) -> Ending:
        """Raises InputError or DeviceError only before anything has moved."""
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            pass
        else:  # as in a notebook
            with ThreadPoolExecutor(1, "run") as pool:
                running = pool.submit(copy_context().run, asyncio.run, self.run_async())
                while not wait([running], _SIGNALS_S).done:
                    pass
                return running.result()
        return asyncio.run(self.run_async())

    async def run_async(self) -> Ending:
        # A procedure that drives the loop itself, as manual control does, needs no whole plan.
        if not (self.checked or (self.procedure and any(missing_keys(self.plan)))):
            own = self.users_procedure is not None
            self.checked = preflight(self.plan, self.rig, self.devices, has_procedure=own)
            self.checked.require()
        acquisition, heartbeat = Acquisition(self.rig, self.devices), None
        run_id = self.past.run_id if self.past else uuid.uuid4().hex
        if self.rig.specimen_in_process:
            self.operator.stand_in = simulated_hand(self.devices)
        with ExitStack() as stack:
            if not self.past:
                require_free(self.folder)
            stack.enter_context(exclusive_use(self.rig, acquisition))
            if not self.rig.in_process:
                heartbeat = stack.enter_context(closing(Heartbeat(acquisition)))
            stack.enter_context(tracing(self.trace, self.rig, self.devices))
            stack.callback(acquisition.shut_down)
            self._connect(acquisition)
            keeper = Keeper(self.folder, run_id, self._new_meta(run_id), self.operator.deliver)
            stack.callback(lambda: setattr(self, "folder", keeper.folder))
            stack.callback(keeper.close)
            writer = keeper.writer
            try:
                if heartbeat:
                    facts = {"run_id": run_id, "specimen": self.plan.specimen.name}
                    heartbeat.arm(lambda: facts | {"folder": str(keeper.folder)})
                found = self._take_over(acquisition)
            except (DeviceError, InputError):
                stack.close()
                if not self.past:  # nothing was measured, so the folder is free for another try
                    (self.folder / store.FILE_NAME).unlink()
                raise
            writer.put(found.segment)
            stream = Stream(
                self.plan, self.rig, found.segment, self.viewers, writer.put, acquisition.realtime
            )
            stack.callback(stream.close)

            def publish(item: Chunk | Event | Status) -> None:
                writer.put(item)
                stream.put(item)

            loop = Loop(self.plan, self.rig, acquisition, found, publish, self.operator, self.servo)
            loop.watchers += [partial(watch, loop) for watch in (keeper.watch, *self.watchers)]
            return await self._drive(loop, acquisition, heartbeat)

    def _connect(self, acquisition: Acquisition) -> None:
        if self.past:
            acquisition.open(self.past.identities)
        elif self.rig.unproved():
            open_uncrossed(acquisition, self.rig.identities())
        else:
            acquisition.open(self.rig.identities())

    async def _drive(
        self, loop: Loop, acquisition: Acquisition, heartbeat: Heartbeat | None
    ) -> Ending:
        past = self.past
        self._warn(loop)
        if self._source:
            loop.log(self._source)
        then = self.users_procedure and partial(run_users, self.users_procedure, self.devices)
        procedure = self.procedure or partial(run_plan, past=past.events if past else (), then=then)
        ending = Ending("interrupted", say("end.cancelled"))
        if heartbeat:
            heartbeat.guard(loop)
        try:
            ending = await run_to_end(loop, procedure)
        finally:
            if heartbeat:
                heartbeat.expect_within(UNHURRIED_S)
            for failure in acquisition.shut_down():
                loop.alarm("not_safe", say("alarm.not_safe", failure=failure))
            if past and past.final:
                detail = joined([past.final.detail, ending.detail], "sentences")
                ending = Ending(past.final.reason, detail)
            loop.finish(ending.reason, ending.detail)
        return ending

    def _warn(self, loop: Loop) -> None:
        if warning := wiring_warning(self.rig):
            loop.alarm("unproved_wiring", warning)
        for lapse in () if self.past else lapses(self.rig, datetime.date.today()):
            loop.alarm("lapsed_evidence", lapse)
        if self.rig.real_parts():
            loop.alarm("partly_real", partly_real(self.rig))
        if warning := storage_warning(self.folder):
            loop.alarm("unsafe_folder", warning)
        if not (past := self.past):
            return
        loop.log(Gap(past.gap_s, say("run.was_down")))
        loop.log(Resumed(dict(past.limits), past.final.reason if past.final else None))
        for note in past.notes:
            loop.alarm("rig_changed", note)
        if self.rig.specimen_in_process:
            loop.alarm("specimen_replaced", say("alarm.fresh_specimen"))

    def _new_meta(self, run_id: str) -> dict[str, object] | None:
        if self.past:
            return None
        return {
            "id": run_id,
            "started": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
            "software_version": version("soilrig"),
            "plan": self.plan.model_dump(mode="json"),
            "rig": self.rig.model_dump(mode="json"),
            **self.meta,
        }

    def _take_over(self, acquisition: Acquisition) -> Takeover:
        plan, rig, past = self.plan, self.rig, self.past
        actuators = {
            name: ActuatorOutput(rig.actuators[name], acquisition) for name in axes_of(plan)
        }
        controllers = {
            str(name): PressureController(config, acquisition)
            for name, config in rig.pressures.items()
        }
        valve = ValveOutput(rig.valve, acquisition) if rig.valve else None
        acquisition.start()
        if self.checked:
            require_measured_rate(plan, rig, acquisition, demands_of(self.checked.steps))
        quiet = acquisition.exchange(max(1, round(QUIET_S * acquisition.sample_rate_Hz)))
        if np.isnan(quiet).any():
            raise DeviceError(say("daq.silent"))
        raw = dict(zip(acquisition.channels, level_of(quiet), strict=True))
        segment = Segment(
            acquisition.sample_rate_Hz,
            acquisition.sensors,
            acquisition.delays_s(),
            past.retare(raw) if past else choose_tare(rig, raw),
            acquisition.identities,
            [*actuators, *(f"{name}_pressure" for name in pressures_of(plan, rig))],
            identified=True,
        )
        before = (past.start_s, past.last_commands, past.trims_kPa) if past else ()
        return Takeover(segment, quiet, actuators, controllers, valve, *before)
