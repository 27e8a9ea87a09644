"""The Rig page: commissioning, a step at a time. Each step writes the ordinary rig file."""

import datetime
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

from nicegui import run, ui

from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.rig import Rig
from soilrig.config.rig.evidence import lapsed_qualification, lapses, overdue
from soilrig.console.bench import rig_form
from soilrig.console.language import Labels
from soilrig.console.messages import sentences
from soilrig.console.pages.fields import rig_picker
from soilrig.console.pages.rig import calibrating, describing, proving
from soilrig.console.shell import Visit, box, card, redraw_on_change, simulated_badge
from soilrig.running.documents.sources import stamp_of


async def show(visit: Visit) -> None:
    t, workspace, step = visit.t, visit.workspace, visit.query.get("step", "")
    rigs = await run.io_bound(workspace.rigs) or {}
    with card(t("rig.title"), "runs"):
        rig_picker(visit, rigs, ui.navigate.reload)
        path, rig, failure = Path(workspace.rig), None, ""
        try:
            rig = None if workspace.rig == "sim" else load_rig(path)
        except InputError as error:
            failure = str(error)
        step = step if rig and step in _STEPS else "start"
        simulated_badge(t, rig is not None and rig.simulated)
        redraw_on_change(partial(_progress, t, path, rig), partial(_steps, t, step), "list")
    with box("column-of"):
        sentences(t, [failure], "notice error")
        redraw_on_change(partial(_lapses, path, rig), partial(sentences, t), "column-of")
        if step in ("calibrate", "qualify", "rehearse") and workspace.bench.form(path).changed:
            ui.link(t("rig.still_unsaved"), "/rig?step=sensors").classes("notice warning")
        _PAGES[step](visit, path)
        if rig and step != _STEPS[-1]:
            following = _STEPS[_STEPS.index(step) + 1]
            text = t("rig.next", step=t(f"rig.{following}"))
            ui.link(text, f"/rig?step={following}").classes("next")


def _lapses(path: Path, rig: Rig | None) -> list[str]:
    with suppress(InputError):
        return list(lapses(_loaded(path, stamp_of(path)), datetime.date.today())) if rig else []
    return []


def _progress(t: Labels, path: Path, rig: Rig | None) -> dict[str, str] | None:
    """What the file says has been done."""
    if rig is None:
        return None
    with suppress(InputError):
        rig = _loaded(path, stamp_of(path))
    sensors, late = rig.sensors(), overdue(rig, datetime.date.today())
    calibrated = sum(bool(each.calibrated) and name not in late for name, each in sensors.items())
    outputs, found = len(rig.wiring()), rig.qualification
    qualified = t("rig.qualified", date=found.date) if found else t("rig.unqualified")
    return {
        "calibrate": t("rig.calibrated", done=calibrated, count=len(sensors)),
        "outputs": t("rig.proved", done=outputs - len(rig.unproved()), count=outputs),
        "qualify": t("rig.lapsed") if lapsed_qualification(rig) else qualified,
    }


@lru_cache(maxsize=4)
def _loaded(path: Path, _changed: float | None) -> Rig:
    return load_rig(path)


def _steps(t: Labels, shown: str, done: dict[str, str] | None) -> None:
    for number, step in enumerate(_STEPS, 1):
        usable = done is not None or step == "start"
        with box("line" + " here" * (step == shown) + " forbidden" * (not usable)):
            link = ui.link(target=f"/rig?step={step}") if usable else box("")
            with link.classes("grow"):
                ui.label(f"{number}. {t(f'rig.{step}')}").classes("strong")
                if done and step in done:
                    ui.label(done[step]).classes("muted")


def _start(visit: Visit, _: Path) -> None:
    t, workspace = visit.t, visit.workspace

    async def create() -> None:
        folder, make = workspace.folder / "rigs", rig_form.from_example
        path = await run.io_bound(make, folder, example.value, name.value, practice=practice.value)
        workspace.rig = str(path)
        ui.navigate.to("/rig?step=devices")

    with card(t("rig.start")):
        ui.label(t("rig.start_hint"))
        examples = {key: t(f"rig_example.{key}") for key in rig_form.EXAMPLES}
        example = ui.radio(examples, value="ni-torsion").props("dense").classes("spaced")
        name = ui.input(t("setting.name")).props("maxlength=80")
        practice = ui.checkbox(t("rig.practice")).props("dense")
        with box("row-of"):
            visit.button(t("rig.create"), create, "add", main=True)
        ui.label(t("rig.untried")).classes("notice warning")


_PAGES: dict[str, Callable[[Visit, Path], object]] = {
    "start": _start,
    "devices": describing.devices,
    "sensors": describing.sensors,
    "outputs": describing.outputs,
    "calibrate": calibrating.Calibrating,
    "qualify": proving.qualify,
    "rehearse": proving.rehearse,
    "file": describing.others,
}
_STEPS = list(_PAGES)
