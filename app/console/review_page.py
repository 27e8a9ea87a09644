"""The Review page: past runs, their reports and exports, and a strength curve from several."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import quote

from nicegui import run, ui

from soilrig.analysis.exports import formats_for
from soilrig.analysis.results import Results
from soilrig.analysis.rounding import significant
from soilrig.config.errors import InputError
from soilrig.config.plan import Plan
from soilrig.console import jobs, processes
from soilrig.console.draft import number
from soilrig.console.language import Words
from soilrig.console.shell import Visit, box, card, redraw_on_change, simulated_badge
from soilrig.console.workspace import Workspace, key_of
from soilrig.daq.record import Record
from soilrig.running.folders import EXPORTS
from soilrig.series import write_comparison


@dataclass(frozen=True)
class _Run:
    folder: Path
    plan: Plan
    started: str
    simulated: bool
    stop_reason: str | None


async def show(visit: Visit, key: str | None) -> None:
    t = visit.t
    runs = await run.io_bound(_runs, visit.workspace)
    if not runs:
        with card(t("review.none"), "narrow"):
            ui.label(t("run.none_hint"))
        return
    shown = runs.get(key or "") or next(iter(runs.values()))
    _list(visit, runs, shown)
    with box("column-of"):
        _details(visit, shown)


def _runs(workspace: Workspace) -> dict[str, _Run]:
    """The newest first. A record that cannot be opened does not hide the others."""
    found = {}
    for key, folder in workspace.runs().items():
        with suppress(InputError), Record(folder) as record:
            started, simulated = record.meta["started"], record.rig.simulated
            found[key] = _Run(folder, record.plan, started, simulated, record.stop_reason())
    return dict(sorted(found.items(), key=lambda item: item[1].started, reverse=True))


def _list(visit: Visit, runs: dict[str, _Run], shown: _Run) -> None:
    t = visit.t
    ticks: dict[Path, ui.checkbox] = {}
    with card(t("review.runs"), "runs"):
        with box("list"):
            for key, entry in runs.items():
                with box(f"line {'here' if entry is shown else ''}"):
                    with ui.link(target=f"/review?id={key}").classes("grow"):
                        _name(t, entry, "strong")
                        ui.label(_about(t, entry)).classes("muted")
                    if entry.stop_reason:
                        ticks[entry.folder] = ui.checkbox()
                        ticks[entry.folder].props["aria-label"] = t("review.select")
        if ticks:
            ui.label(t("review.series_hint")).classes("muted")
            visit.button(t("review.series"), partial(_series, visit, ticks), "show_chart")


def _name(t: Words, entry: _Run, classes: str) -> None:
    with box("row-of"):
        ui.label(entry.plan.specimen.name or entry.folder.name).classes(classes)
        if entry.simulated:
            simulated_badge(t)


def _about(t: Words, entry: _Run) -> str:
    ending = t.name("stop", entry.stop_reason) if entry.stop_reason else t("state.running")
    ratio = [f"CSR {entry.plan.loading.csr:g}"] if entry.plan.loading.csr else []
    started = entry.started[:16].replace("T", " ")
    return " · ".join([started, t.name("method", entry.plan.method), *ratio, ending])


async def _series(visit: Visit, ticks: dict[Path, ui.checkbox]) -> None:
    folders = [folder for folder, tick in ticks.items() if tick.value]
    if not folders:
        raise InputError(visit.t("review.series_hint"))
    folder = visit.workspace.new_folder("series", "strength")
    await run.io_bound(processes.aside, write_comparison, folders, folder, None, visit.t.language)
    ui.navigate.to(f"/series?id={key_of(folder)}")


def show_series(visit: Visit, key: str) -> None:
    with card(visit.t("review.series")) as heading:
        with heading, box("row-of"):
            _links(visit.t, key, "series")
        _preview(visit.t, key, "series")


def _details(visit: Visit, shown: _Run) -> None:
    t, folder, key = visit.t, shown.folder, key_of(shown.folder)
    with ui.element("section").classes("card"):
        with box("row-of"):
            _name(t, shown, "name")
            ui.space()
            ui.link(t("review.plots"), f"/run?id={key}")
        ui.label(f"{_about(t, shown)} · {visit.workspace.label(folder)}").classes("muted")
        redraw_on_change(
            partial(_changed, folder / "results.json"), lambda _: _summary(t, folder), "column-of"
        )
    if shown.stop_reason is None:
        return
    with box("halves"):
        _afterwards(visit, shown)
        with card(t("review.exports")):
            with box("row-of"):
                for name in formats_for(shown.plan):
                    visit.button(t.name("export", name), partial(_export, folder, name), "download")
            redraw_on_change(
                partial(_changed, folder / EXPORTS), lambda _: _exports(folder), "list"
            )

    def report(written: float | None) -> None:
        with card(t("review.report")) as heading:
            if written is None:
                ui.label(t("review.no_report")).classes("muted")
                return
            with heading, box("row-of"):
                _links(t, key, "report")
            _preview(t, key, "report")

    redraw_on_change(partial(_changed, folder / "report.html"), report, "column-of")


def _changed(path: Path) -> float | None:
    with suppress(OSError):
        return path.stat().st_mtime
    return None


def _summary(t: Words, folder: Path) -> None:
    try:
        results = Results.model_validate_json((folder / "results.json").read_bytes())
    except (OSError, ValueError):
        return
    with box("row-of"):
        if results.verdict:
            ui.label(t.name("verdict", results.verdict)).classes("strong")
        if liquefaction := results.liquefaction:
            ui.label(t.name("outcome", liquefaction.outcome, **results.outcome_figures))
            for n in liquefaction.n_c:
                if n.reported is not None:
                    ui.label(f"Nc ({n.da_pct:g} %) = {n.reported:g}").classes("badge")
        if (state := results.specimen.after_consolidation) and state.dry_density_Mg_m3:
            density = significant(state.dry_density_Mg_m3, 4)
            ui.label(t("review.density", density=density)).classes("badge")
        passed = sum(check.status == "pass" for check in results.checks)
        ui.label(t("review.passed", count=passed)).classes("badge")
    for check in results.failed_checks:
        ui.label(f"{t.name('verdict', 'fail')}: {t.name('check', check.id)}").classes(
            "notice error"
        )


def _afterwards(visit: Visit, shown: _Run) -> None:
    t, specimen = visit.t, shown.plan.specimen
    known = [specimen.dry_mass_g, specimen.observations]

    def fault(text: str) -> str | None:
        value = number(text)
        usable = value == "" or (not isinstance(value, str) and 0 < value < math.inf)
        return None if usable else t("review.bad_mass")

    async def save() -> None:
        if mass.validate():
            given = [float(number(mass.value)) if mass.value.strip() else None, notes.value.strip()]
            new = [None if value == old else value for value, old in zip(given, known, strict=True)]
            await run.io_bound(processes.aside, jobs.report, shown.folder, t.language, *new)
            known[:] = given
            ui.notify(t("review.saved"), type="positive")

    with card(t("review.afterwards")):
        mass = ui.input(
            t("specimen.dry_mass_g"), value=str(specimen.dry_mass_g or ""), validation=fault
        )
        notes = ui.textarea(t("specimen.observations"), value=specimen.observations).props("rows=2")
        for field in (mass, notes):
            field.props("outlined dense stack-label hide-bottom-space").set_enabled(visit.operator)
        visit.button(t("review.save"), save, "description", main=True)


async def _export(folder: Path, name: str) -> None:
    for note in await run.io_bound(processes.aside, jobs.export, folder, name):
        ui.notify(note, multi_line=True)
    ui.download.from_url(_export_url(folder, jobs.export_path(folder, name)))


def _exports(folder: Path) -> None:
    for path in sorted((folder / EXPORTS).glob("[!.]*")):
        ui.link(path.name, _export_url(folder, path)).props("download")


def _export_url(folder: Path, path: Path) -> str:
    return f"/files/{key_of(folder)}/{quote(path.name)}"


def _links(t: Words, key: str, stem: str) -> None:
    ui.link(t("review.open"), f"/files/{key}/{stem}.html", new_tab=True)
    ui.link("PDF", f"/files/{key}/{stem}.pdf").props("download")


def _preview(t: Words, key: str, stem: str) -> None:
    frame = ui.element("iframe").props(f"src=/files/{key}/{stem}.html")
    frame.props["title"] = t("review.report")
