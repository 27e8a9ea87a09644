"""The steps that prove and qualify a rig on a dummy, and rehearse a plan on its model."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import run, ui

from soilrig.commissioning.qualification import require_sensors
from soilrig.config.errors import InputError
from soilrig.config.files import load_plan, load_rig
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.simulator.soils import SOILS
from soilrig.console.bench import workers
from soilrig.console.entries import as_typed, number
from soilrig.console.language import Labels
from soilrig.console.messages import sentences
from soilrig.console.pages.fields import plan_choices
from soilrig.console.shell import Visit, box, card, facts, redraw_on_change, simulated_badge
from soilrig.control.preflight import preflight
from soilrig.devices import real_devices

# The default, the least and the most.
_FIGURES: dict[str, tuple[float | None, float, float]] = {
    "load_pct": (20, 2, 80),
    "drift_s": (60, 2, 600),
    "torsion": (None, 1, 1e12),
    "axial": (None, 1, 1e12),
    "modulus": (None, 1, 1500),
}


def _figure(t: Labels, key: str) -> Callable[[], float | None]:
    """Draws an input, and returns what reads it."""
    (default, least, most), label = _FIGURES[key], t(f"qualify.{key}")
    field = ui.input(label, placeholder=as_typed(default))
    field.props("inputmode=decimal")

    def read() -> float | None:
        if (value := number(field.value)) == "":
            return default
        if isinstance(value, str) or not least <= value <= most:
            raise InputError(t("qualify.between", label=label, least=least, most=most))
        return value

    return read


def _outcome(visit: Visit, path: Path, kind: str, draw: Callable[[Any], None]) -> None:
    t, bench = visit.t, visit.workspace.bench

    def show(state: tuple[bool, dict[str, Any]]) -> None:
        running, news = state
        if running:
            with box("notice warning row-of"):
                ui.spinner()
                share = f" · {news['share']:.0%}" if "share" in news else ""
                ui.label(t.message(news.get("doing", t("state.starting"))) + share)
        elif "result" in news:
            draw(news["result"])
        elif "error" in news:
            with box("notice error"):
                ui.label(t.message(news["error"]))
                ui.label(t("qualify.unchanged"))

    redraw_on_change(partial(bench.state_of, kind, str(path)), show, "column-of")


def qualify(visit: Visit, path: Path) -> None:
    t, workspace, rig = visit.t, visit.workspace, load_rig(path)

    def ask() -> None:
        require_sensors(rig)
        options: dict[str, Any] = {key: read[key]() for key in ("load_pct", "drift_s")}
        options["dummy_stiffness"] = {axis: read[axis]() for axis in rig.actuators}

        async def start(real_outputs: bool) -> None:
            given = options | {"real_outputs": real_outputs}
            await run.io_bound(workspace.require_idle)
            await run.io_bound(workspace.bench.start, str(path), workers.qualify, given)

        visit.confirm("dummy", partial(visit.minding_real_outputs, rig, start))

    with card(t("rig.qualify")):
        ui.label(t("qualify.hint"))
        with box("fields"):
            read = {key: _figure(t, key) for key in ("load_pct", "drift_s", *rig.actuators)}
        with box("row-of"):
            visit.button(t("qualify.start"), ask, "play_arrow", main=True)
        _outcome(visit, path, "qualify", partial(_qualified, t, path))


def _qualified(t: Labels, path: Path, found: workers.Qualified) -> None:
    rig = load_rig(path)
    level = "warning" if found.unproved else "good"
    ui.label(t(f"qualify.{level}")).classes(f"notice {level}")
    with box("halves"):
        for role in rig.wiring():
            with box("row-of"):
                proved = role not in rig.unproved()
                ui.label(t(f"output.{role.rpartition('.')[2]}")).classes("strong")
                badge = ui.label(t("qualify.proved" if proved else "qualify.unproved"))
                badge.classes(f"badge state-{'running' if proved else 'offline'}")
                ui.label(t.message(found.unproved.get(role, ""))).classes("muted")
    sentences(t, found.notes)
    with box("halves"):
        for heading, figures, notes in found.sections:
            with box("column-of"):
                ui.label(t.message(heading)).classes("strong")
                facts((t.message(name), t.message(value)) for name, value in figures)
                sentences(t, notes)


def rehearse(visit: Visit, path: Path) -> None:
    t, workspace = visit.t, visit.workspace

    def launch(source: str, soil: str, modulus_MPa: float | None) -> None:
        plan = load_plan(Path(source)) if source else workspace.draft.validate()
        if not isinstance(plan, Plan):
            raise InputError(t("rehearse.no_form"))
        rig = load_rig(path)
        preflight(plan, rig, real_devices(rig)).require(t("table.plan"))
        workspace.require_idle()
        named = [t.name("method", plan.method), plan.specimen.name, plans[source]]
        title = " · ".join(filter(None, named))
        workspace.bench.start(str(path), workers.rehearse, plan, title, soil or None, modulus_MPa)

    async def start() -> None:
        await run.io_bound(launch, source.value, soil.value, modulus())

    def result(found: workers.Rehearsed) -> None:
        ui.label(found.title).classes("strong")
        sentences(t, found.misses, "notice error")
        if not found.misses:
            ui.label(t.message(say("rehearsal.passed"))).classes("notice good")
        if found.inexact:
            ui.label(t.message(say("rehearsal.accuracy")))
        sentences(t, found.inexact)
        sentences(t, found.remedies)
        sentences(t, found.notes, "muted")

    with card(t("rig.rehearse")) as heading:
        with heading:
            simulated_badge(t, True)
        ui.label(t("rehearse.hint"))
        plans = {"": t("rehearse.form")} | plan_choices(visit)
        with box("choices"):
            source = ui.select(plans, label=t("table.plan"), value="")
            soils = {"": t("rehearse.suited")} | {name: t.name("soil", name) for name in SOILS}
            soil = ui.select(soils, label=t("rehearse.soil"), value="")
            modulus = _figure(t, "modulus")
        with box("row-of"):
            visit.button(t("rehearse.start"), start, "play_arrow", main=True)
        _outcome(visit, path, "rehearse", result)
