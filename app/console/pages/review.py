"""The Review page: past tests and series, their reports and exports."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from urllib.parse import quote

from nicegui import run, ui

from soilrig.analysis.exports import formats_for
from soilrig.config.corrections import Detail
from soilrig.config.errors import InputError
from soilrig.config.plan import Plan
from soilrig.console import archive, jobs, processes
from soilrig.console.archive import IMPORTED, Listed, Series, changed
from soilrig.console.draft import Draft
from soilrig.console.entries import as_typed, number
from soilrig.console.language import Words
from soilrig.console.names import key_of
from soilrig.console.pages import headline, notes
from soilrig.console.pages.prepare import next_specimen_button
from soilrig.console.shell import Visit, box, card, plain_button, redraw_on_change, simulated_badge
from soilrig.running.folders import EXPORTS, export_path
from soilrig.series import write_comparison

_MOST_LISTED = 100


async def show(visit: Visit, *, series: bool = False) -> None:
    """The address names a series if `series`, and otherwise a test."""
    t, workspace, key = visit.t, visit.workspace, visit.query.get("id", "")
    tests, saved = await run.io_bound(lambda: (archive.tests(workspace), archive.series(workspace)))
    if not (tests or saved):
        with card(t("review.none"), "narrow"):
            ui.label(t("run.none_hint"))
        return
    if visit.operator:
        workspace.now.ended = None
    if key not in (saved if series else tests):
        series, key = not tests, next(iter(tests or saved))
    _List(visit, tests, saved, key)
    with box("column-of"):
        if series:
            shown = saved[key]
            _document(t, _series_name(t, shown), f"/files/{key}/series", ags=shown.ags)
        else:
            _details(visit, tests[key])


class _List:
    def __init__(
        self, visit: Visit, tests: dict[str, Listed], saved: dict[str, Series], key: str
    ) -> None:
        self._visit, self._tests, self._saved, self._key = visit, tests, saved, key
        self._ticked: dict[str, bool] = {}
        t, search = visit.t, visit.query.get("q", "")
        with card(t("review.runs"), "runs") as heading:
            with heading:
                kinds = {False: t("review.tests"), True: t("review.saved_series")}
                self._series = ui.toggle(kinds, value=key in saved, on_change=self._draw)
            self._search = ui.input(t("review.search"), value=search, on_change=self._draw)
            self._search.props("clearable debounce=200", remove="stack-label")
            self._list = box("list")
            with box("column-of") as self._comparing:
                ui.label(t("review.series_hint")).classes("muted")
                visit.button(t("review.series"), self._compare, "show_chart")
        self._draw()

    def _draw(self) -> None:
        t, search, series = self._visit.t, self._search.value or "", self._series.value
        self._comparing.set_visibility(not series)
        if series:
            saved = self._saved.items()
            rows = {k: (_series_name(t, s), s.simulated, _series_about(s)) for k, s in saved}
        else:
            rows = {k: (e.name, e.simulated, _about(t, e)) for k, e in self._tests.items()}
        found = [key for key, row in rows.items() if archive.matches(search, self._texts(key, row))]
        with self._list.clear():
            for key in found[:_MOST_LISTED]:
                (name, simulated, about), page = rows[key], "series" if series else "review"
                with box(f"line {'here' if key == self._key else ''}"):
                    with ui.link(target=f"/{page}?id={key}&q={quote(search)}").classes("grow"):
                        _name(t, name, simulated, "strong")
                        ui.label(about).classes("muted")
                    if not series and self._tests[key].stop_reason:
                        tick = ui.checkbox(value=self._ticked.get(key, False))
                        tick.on_value_change(lambda e, k=key: self._ticked.update({k: e.value}))
                        tick.props["aria-label"] = t("review.select")
            if not 0 < len(found) <= _MOST_LISTED:
                ui.label(t("review.found", count=len(found))).classes("muted")

    def _texts(self, key: str, row: tuple[str, bool, str]) -> list[object]:
        texts: list[object] = [row[0], row[2], self._visit.t("common.simulated") * row[1]]
        if test := self._tests.get(key):
            details = (*test.plan.specimen, *test.plan.report)
            texts += [text for name, text in details if isinstance(text, str) and name != "state"]
            texts += [test.rig, test.folder.name]
        return texts

    async def _compare(self) -> None:
        t = self._visit.t
        folders = [self._tests[key].folder for key, ticked in self._ticked.items() if ticked]
        if not folders:
            raise InputError(t("review.series_hint"))
        folder = self._visit.workspace.new_folder("series", "strength")
        await run.io_bound(processes.aside, write_comparison, folders, folder, None, t.language)
        ui.navigate.to(f"/series?id={key_of(folder)}")


def _name(t: Words, name: str, simulated: bool, classes: str) -> None:
    with box("row-of"):
        ui.label(name).classes(classes)
        simulated_badge(t, simulated)


def _about(t: Words, test: Listed) -> str:
    ending = t.name("stop", test.stop_reason) if test.stop_reason else t("review.unfinished")
    started = test.started[:16].replace("T", " ")
    return " · ".join([started, t.name("method", test.plan.method), *_own(t, test.plan), ending])


def _own(t: Words, plan: Plan) -> Iterator[str]:
    """What tells the tests of a series apart."""
    if plan.loading.csr:
        yield f"CSR {plan.loading.csr:g}"
    if plan.monotonic and plan.loading.drainage:
        yield t.name("choice", plan.loading.drainage)
        if kPa := plan.consolidation.lateral_stress_kPa or plan.consolidation.vertical_stress_kPa:
            yield f"{'K₀ ' * plan.consolidation.k0}{kPa:g} kPa"


def _series_name(t: Words, series: Series) -> str:
    return t(f"review.{series.kind}")


def _series_about(series: Series) -> str:
    made = series.made[:16].replace("T", " ")
    return " · ".join(filter(None, [made, series.envelope, ", ".join(series.specimens)]))


def _details(visit: Visit, shown: Listed) -> None:
    t, folder, key = visit.t, shown.folder, key_of(shown.folder)
    imported = shown.stop_reason == IMPORTED
    with ui.element("section").classes("card"):
        with box("row-of"):
            _name(t, shown.name, shown.simulated, "name")
            ui.space()
            if not imported:
                ui.link(t("review.plots"), f"/run?id={key}")
            if shown.stop_reason:
                target = f"/{'import' if imported else 'correct'}?id={key}"
                plain_button(t("correct.open"), "edit").on_click(partial(ui.navigate.to, target))
            if not imported:
                next_specimen_button(visit, partial(Draft.of, shown.plan))
        ui.label(f"{_about(t, shown)} · {visit.workspace.label(folder)}").classes("muted")
        _redraw_on_writing(folder / "results.json", partial(_summary, t, folder))
    if shown.stop_reason is None:
        notes.show(visit, folder)
        return
    with box("halves"):
        if not imported:
            _afterwards(visit, shown)
        with box("column-of parts" if imported else "column-of"):
            with card(t("review.exports")):
                with box("row-of"):
                    for name in formats_for(shown.plan):
                        export = partial(_export, t, folder, name)
                        visit.button(t.name("export", name), export, "download").props("dense")
                _redraw_on_writing(folder / EXPORTS, partial(_exports, folder), "list")
            notes.show(visit, folder)
    _redraw_on_writing(folder / "report.html", partial(_report, t, folder))


def _redraw_on_writing(path: Path, draw: Callable[[], None], classes: str = "column-of") -> None:
    redraw_on_change(partial(changed, path), lambda _: draw(), classes)


def _report(t: Words, folder: Path) -> None:
    if (folder / "report.html").exists():
        _document(t, t("review.report"), f"/files/{key_of(folder)}/report")
    else:
        with card(t("review.report")):
            ui.label(t("review.no_report")).classes("muted")


def _summary(t: Words, folder: Path) -> None:
    if results := archive.results_of(folder):
        headline.show(t, results)


def _afterwards(visit: Visit, shown: Listed) -> None:
    t, specimen = visit.t, shown.plan.specimen
    known: dict[str, Detail] = {
        "specimen.dry_mass_g": specimen.dry_mass_g,
        "specimen.observations": specimen.observations or None,
    }

    def fault(text: str) -> str | None:
        value = number(text)
        usable = value == "" or (not isinstance(value, str) and 0 < value < math.inf)
        return None if usable else t("review.bad_mass")

    async def save() -> None:
        if mass.validate():
            grams = float(number(mass.value)) if mass.value.strip() else None
            given = dict(zip(known, [grams, seen.value.strip() or None], strict=True))
            changes = {key: value for key, value in given.items() if value != known[key]}
            await run.io_bound(processes.aside, jobs.report, shown.folder, t.language, changes)
            known.update(given)
            ui.notify(t("review.saved"), type="positive")

    with card(t("review.afterwards")):
        typed = as_typed(specimen.dry_mass_g or "")
        mass = ui.input(t("specimen.dry_mass_g"), value=typed, validation=fault)
        seen = ui.textarea(t("specimen.observations"), value=specimen.observations).props("rows=2")
        for field in (mass, seen):
            field.props("hide-bottom-space").set_enabled(visit.operator)
        visit.button(t("review.save"), save, "description", main=True)


async def _export(t: Words, folder: Path, name: str) -> None:
    for note in await run.io_bound(processes.aside, jobs.export, folder, name):
        ui.notify(t.message(note), multi_line=True)
    ui.download.from_url(_export_url(folder, export_path(folder, name)))


def _exports(folder: Path) -> None:
    for path in sorted((folder / EXPORTS).glob("[!.]*")):
        ui.link(path.name, _export_url(folder, path)).props("download")


def _export_url(folder: Path, path: Path) -> str:
    return f"/files/{key_of(folder)}/{quote(path.name)}"


def _document(t: Words, title: str, address: str, *, ags: bool = False) -> None:
    """`address` lacks the suffix."""
    with card(title) as heading:
        with heading, box("row-of"):
            ui.link(t("review.open"), f"{address}.html", new_tab=True)
            ui.link("PDF", f"{address}.pdf").props("download")
            if ags:
                ui.link(t("export.ags4"), f"{address}.ags").props("download")
        ui.element("iframe").props(f"src={address}.html").props["title"] = t("review.report")
