"""The Set up page: live readings, zeroing, and limited manual control for mounting."""

import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import run, ui

from soilrig.commissioning import calibration
from soilrig.config.errors import InputError
from soilrig.config.events import Alarm, BMeasured, Event
from soilrig.config.files import load_rig
from soilrig.config.rig import AxisName, Rig
from soilrig.console import messages
from soilrig.console.pacing import keep_updating
from soilrig.console.pages.fields import rig_picker
from soilrig.console.pages.pressures import Pressures, settable_lines
from soilrig.console.shell import Visit, box, card, redraw_on_change, simulated_badge
from soilrig.control.procedures import jogging, mounting
from soilrig.control.qualifying.pressure_proof import PRESSURES
from soilrig.daq.calibration import COLUMNS
from soilrig.daq.live import Status
from soilrig.daq.record import Record

# Movements count from the start of each test, so they need no zero.
_ZEROED = ("torque", "axial_force", *PRESSURES, "pore_pressure")
_DECIMALS = {"Nm": 3, "rad": 5, "mm": 3, "mm3": 0}
_WATCH_S = 2.0
_LOGGED = Alarm | BMeasured


async def show(visit: Visit) -> None:
    _SetupPage(visit, await run.io_bound(visit.workspace.rigs))


class _SetupPage:
    def __init__(self, visit: Visit, rigs: dict[str, str]) -> None:
        self._visit, self._t, self._workspace = visit, visit.t, visit.workspace
        self._readings: dict[str, ui.label] = {}
        self._targets: dict[str, ui.label] = {}
        self._folder: Path | None = None
        self._log: tuple[Path | None, int, tuple[Event, ...]] = None, 0, ()  # and how many are read
        self._watched_s = 0.0
        self._pressures: Pressures | None = None
        t = self._t
        with ui.element("section").classes("card connection"), box("row-of"):
            self._picker = rig_picker(visit, rigs, lambda: None).classes("wide")
            self._connect = visit.button(
                t("setup.connect"), self._ask_to_connect, "power", main=True
            )
            release = partial(run.io_bound, self._workspace.end_setup)
            self._release = visit.button(t("setup.release"), release, "power_off")
            self._hint = ui.label().classes("muted grow")
        now = self._workspace.now
        redraw_on_change(lambda: next(iter(now.setups), None), self._panels, "connected")
        with card(t("run.messages"), "alarms") as heading:
            with heading:
                self._past = ui.label(t("setup.past")).classes("badge")
            redraw_on_change(lambda: self._log[2], partial(messages.log, t), "log")
        keep_updating(self._refresh)

    def _ask_to_connect(self) -> object:
        rig_file = self._picker.value
        connect = partial(run.io_bound, self._workspace.start_setup, rig_file)
        return self._visit.minding_real_outputs(load_rig(rig_file), connect)

    async def _refresh(self) -> None:
        t, workspace = self._t, self._workspace
        folder, status = next(iter(workspace.now.setups.items()), (None, None))
        self._connect.set_visibility(not status).set_enabled(not workspace.now.tests)
        self._release.set_visibility(bool(status))
        self._picker.set_enabled(self._visit.operator and not status)
        hint = "setup.busy" if workspace.now.tests and not status else "setup.hint"
        self._hint.text = t(hint, seconds=mounting.UNWATCHED_S)
        await run.io_bound(self._read_log, folder or workspace.last_setup)
        self._past.set_visibility(bool(self._log[2]) and not status)
        if folder and status:
            self._show(status)
            if self._visit.operator and time.monotonic() - self._watched_s > _WATCH_S:
                self._watched_s = time.monotonic()
                self._visit.send(folder, "watch")

    def _read_log(self, folder: Path | None) -> None:
        """Of one connection. Also after it has ended: it has the B, and says why it ended."""
        count, shown = self._log[1:] if folder == self._log[0] else (0, ())
        events: list[Event] = []
        with suppress(InputError):  # cleared away by the next connection
            if folder:
                with Record(folder) as record:
                    events = record.events(count)
        logged = (event for event in events if isinstance(event.facts, _LOGGED))
        self._log = folder, count + len(events), (*shown, *logged)[-20:]

    def _show(self, status: Status) -> None:
        if self._pressures:
            self._pressures.show(status, self._log[2] if self._log[0] == self._folder else ())
        for column, label in self._readings.items():
            value, places = status.readings.get(column), _DECIMALS.get(column.split("_")[-1], 1)
            places = places if column in COLUMNS.values() else 3
            label.text = "–" if value is None else f"{value:z.{places}f}"
        for name, label in self._targets.items():
            if name == "valve":
                label.text = self._t(f"valve.{status.valve_open}".lower())
            elif name in status.targets_kPa:
                label.text = self._t("setup.target", target=status.targets_kPa[name])

    def _panels(self, folder: Path | None) -> None:
        self._readings, self._targets, self._pressures = {}, {}, None
        if folder is None:
            return
        self._folder = folder
        with Record(folder) as record:
            rig, plan, status = record.rig, record.plan, record.status()
            self._rig_file, self._real = record.meta["rig_file"], bool(rig.outputs_to_allow())
        assert status, "a session is listed only once it has a status"
        with card(self._t("setup.readings"), "readings") as heading:
            self._reading_rows(rig, status)
            with heading:
                ui.label(rig.name).classes("muted")
                simulated_badge(self._t, rig.simulated)
        with card(self._t("setup.control"), "control"):
            for line in settable_lines(rig, status):
                self._pressure_row(line)
            if rig.valve:
                self._valve_row()
            for axis in jogging.MAX_JOG:
                if axis in plan.apparatus.axes:
                    self._jog_row(axis)
            self._command(self._t("setup.halt"), "halt").props("icon=pan_tool color=negative")
            limits = jogging.JOG_STRESS_KPA | {"effective": mounting.MIN_EFFECTIVE_KPA}
            ui.label(self._t("setup.limits", **limits)).classes("muted")
        self._pressures = Pressures(self._visit, folder, rig, plan, status)

    def _reading_rows(self, rig: Rig, status: Status) -> None:
        visit = self._visit
        for channel in (*COLUMNS, *rig.extra):
            if (column := rig.column(channel)) in status.readings:
                with box("line"):
                    ui.label(self._t.name("column", column, otherwise=column)).classes("grow")
                    self._readings[column] = ui.label().classes("value reading")
                    with box("slot"):
                        if channel in _ZEROED and channel in rig.channels:
                            zero = partial(visit.confirm, "zero", partial(self._zero, channel))
                            visit.button(self._t("setup.zero"), zero).props("dense")

    def _pressure_row(self, line: str) -> None:
        with box("line"):
            with box("grow"):
                ui.label(self._t(f"setup.{line}"))
                self._targets[f"{line}_pressure"] = ui.label().classes("muted")
            for step_kPa in _steps(mounting.MAX_STEP_KPA):
                self._command(f"{step_kPa:+g}", "pressure", line=line, step_kPa=step_kPa)

    def _valve_row(self) -> None:
        with box("line"):
            self._targets["valve"] = ui.label().classes("grow")
            self._command(self._t("choice.closed"), "valve", open=False)
            self._command(self._t("choice.open"), "valve", open=True)

    def _jog_row(self, axis: AxisName) -> None:
        with box("line"):
            ui.label(self._t(f"setup.{axis}")).classes("grow")
            for distance in _steps(jogging.MAX_JOG[axis]):
                self._command(f"{distance:+g}", "jog", axis=axis, distance=distance)

    def _command(self, text: str, name: str, **data: Any) -> ui.button:
        assert self._folder
        return self._visit.button(text, partial(self._visit.send, self._folder, name, **data))

    async def _zero(self, channel: str) -> None:
        workspace = self._workspace

        def zero() -> None:
            workspace.end_setup()
            try:
                self._rig_file = workspace.own_rig_file(self._rig_file)
                calibration.zero(self._rig_file, [channel])
            finally:
                workspace.start_setup(self._rig_file, self._real)

        await run.io_bound(zero)
        ui.navigate.reload()


def _steps(largest: float) -> list[float]:
    return [-largest, -largest / 10, largest / 10, largest]
