"""The Set up page's longer moves: a ramp to typed pressures, a B check, and letting it all down."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from nicegui import ui

from soilrig.config.errors import InputError
from soilrig.config.events import BMeasured, Event, facts_of
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.console.entries import number
from soilrig.console.shell import Visit, box, card
from soilrig.control.procedures.mounting import VENTED_KPA
from soilrig.control.procedures.releasing import HOLDING_KPA, STEPS, next_step
from soilrig.daq.live import Status

_RATE_KPA_PER_MIN = "60"


def settable_lines(rig: Rig, status: Status) -> list[str]:
    held = (line for line in ("cell", "back") if f"{line}_pressure" in status.targets_kPa)
    return [line for line in held if line in rig.pressures]


class Pressures:
    def __init__(self, visit: Visit, folder: Path, rig: Rig, plan: Plan, status: Status) -> None:
        self._visit, self._rig, self._plan = visit, rig, plan
        self._send, self._status = partial(visit.send, folder), status
        self._lines = settable_lines(rig, status)
        self._buttons: list[ui.button] = []
        t = visit.t
        with box("column-of longer"):
            with card(t("ramp.title")) as heading:
                with heading:
                    self._doing = ui.label().classes("badge state-waiting")
                self._ramp_row()
                self._b_row("pore_pressure_kPa" in status.readings and "cell" in self._lines)
            with card(t("release.title")):
                self._steps = {step: self._release_row(n, step) for n, step in enumerate(STEPS, 1)}
                self._vented = ui.label(t("release.done", kPa=VENTED_KPA)).classes("notice good")
        self.show(status, ())

    def show(self, status: Status, events: Sequence[Event]) -> None:
        t, self._status, idle = self._visit.t, status, status.phase == "setup"
        self._doing.set_text(t.name("phase", status.phase)).set_visibility(not idle)
        for button in self._buttons:
            button.set_enabled(idle)
        if found := facts_of(events, BMeasured):
            self._b.text = t("event.b_value", **vars(found[-1]))
        due = next_step(self._plan, status, by_hand=self._rig.valve is None)
        for step, (row, action) in self._steps.items():
            row.classes(replace="line" + " due" * (step == due))
            action.set_enabled(idle and step == due)
        self._vented.set_visibility(due is None)

    def _ramp_row(self) -> None:
        t = self._visit.t
        with box("row-of typed"):
            self._inputs = {f"{line}_kPa": ui.input(t(f"ramp.{line}")) for line in self._lines}
            self._inputs["rate_kPa_per_min"] = ui.input(t("ramp.rate"), value=_RATE_KPA_PER_MIN)
            for field in self._inputs.values():
                field.props("inputmode=decimal")
            self._buttons.append(self._visit.button(t("ramp.go"), self._ramp, main=True))

    def _ramp(self) -> None:
        typed = {key: number(f.value) for key, f in self._inputs.items() if f.value.strip()}
        if len(typed) < 2 or any(isinstance(value, str) for value in typed.values()):
            raise InputError(self._visit.t("ramp.bad"))
        self._send("ramp", **typed)

    def _b_row(self, possible: bool) -> None:
        t, check = self._visit.t, partial(self._send, "b_check")
        if self._rig.valve is None:
            closed_first = partial(self._by_hand, "close", check)
            check = partial(self._visit.confirm, "close_for_b", closed_first)
        with box("row-of") as row:
            self._buttons.append(self._visit.button(t("ramp.b_check"), check))
            self._b = ui.label().classes("strong")
            settings = self._plan.saturation
            hint = t("ramp.b_hint", kPa=settings.b_increment_kPa, seconds=settings.b_ramp_s)
            ui.label(hint).classes("muted")
        row.set_visibility(possible)

    def _by_hand(self, turn: str, then: Callable[[], None]) -> None:
        self._visit.workspace.bench.practice.attend(self._rig.name, {"code": f"{turn}_valve"})
        then()

    def _release_row(self, position: int, step: str) -> tuple[ui.element, ui.button]:
        t, visit = self._visit.t, self._visit
        act = partial(self._release, step)
        if step == "vent":
            act = partial(visit.confirm, "vent", act)
        elif step == "lower" and self._rig.valve is None:
            act = partial(visit.confirm, "open_to_lower", partial(self._by_hand, "open", act))
        by_hand = {"drain": self._rig.valve is None, "unload": False}
        manual = by_hand.get(step, "cell" not in self._lines)
        with box("line") as row:
            text = t(f"release.{step}", kPa=HOLDING_KPA)
            shown = t("release.by_hand", text=text) if manual else text
            ui.label(f"{position}. {shown}").classes("grow")
            button = visit.button(t("release.go"), act).props("dense")
            button.props["aria-label"] = text
            return row, button.set_visibility(not manual)

    def _release(self, step: str) -> None:
        if step == "unload":
            return self._send("unload")
        if step == "drain":
            return self._send("valve", open=True)
        targets_kPa = self._status.targets_kPa
        cell_kPa = 0.0 if step == "vent" else min(HOLDING_KPA, targets_kPa["cell_pressure"])
        back = {"back_kPa": 0.0} if "back" in self._lines else {}
        rate = number(self._inputs["rate_kPa_per_min"].value)
        return self._send("ramp", cell_kPa=cell_kPa, rate_kPa_per_min=rate, **back)
