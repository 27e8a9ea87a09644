"""The Import page: drop a record made elsewhere, say what its columns hold, and reduce it."""

import json
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import run, ui

from soilrig.analysis.readers import units
from soilrig.analysis.readers.mapping import PRINCIPAL
from soilrig.analysis.readers.preview import Preview, preview
from soilrig.config.errors import InputError
from soilrig.config.files import load_plan
from soilrig.config.messages import without_folder
from soilrig.config.methods import METHODS
from soilrig.config.plan import Plan
from soilrig.config.record import QUANTITIES, RecordLayout
from soilrig.console import jobs, processes
from soilrig.console.entries import Entry
from soilrig.console.guard import MAX_UPLOAD_BYTES
from soilrig.console.imports import ImportDraft
from soilrig.console.messages import of_faults
from soilrig.console.names import key_of, parts_of, unused
from soilrig.console.pages.fields import Fields, method_picker
from soilrig.console.pages.review.documents import signature
from soilrig.console.plots.echarts import BLUE, across, chart, curve_of, upright, zoom
from soilrig.console.shell import Visit, box, card, plain_button
from soilrig.running import imports

_MAIN = ("name", "outer_diameter_mm", "inner_diameter_mm", "diameter_mm", "height_mm")
_WINDOW = ("record.loading_start_s", "record.loading_end_s")
_DROPPED = "dropped.toml"
_MOST_COLUMNS = 100
_MANY_COLUMNS = 24  # of more, only the used ones are drawn at first, which keeps the page quick


async def show(visit: Visit) -> None:
    folders = await run.io_bound(visit.workspace.folders, "imports") or {}
    folder = folders.get(visit.query.get("id", ""))
    if folder and imports.files_of(folder):
        await _Form(visit, folder).start()
        return
    t = visit.t
    with card(t("import.title"), "narrow"):
        ui.label(t("import.hint"))
        keep = partial(_keep, visit)
        visit.upload(t("import.record"), keep, MAX_UPLOAD_BYTES, several=True).classes("tall")
        ui.label(t("import.formats")).classes("muted")
        waiting = {k: f for k, f in folders.items() if not (f / imports.PLAN).exists()}
        if waiting:
            ui.label(t("import.waiting")).classes("strong")
        for name, each in list(waiting.items())[:10]:
            ui.link(each.name, f"/import?id={name}")


async def _keep(visit: Visit, files: list[Any]) -> None:
    """A plan among them is kept apart, and fills in the form."""
    plans = [file for file in files if file.name.lower().endswith(".toml")]
    if not (records := [file for file in files if file not in plans]):
        raise InputError(visit.t("import.only_plan"))
    folder = visit.workspace.new_folder("imports", parts_of(records[0].name)[0])
    for file in records:
        await file.save(unused(folder / imports.RECORD, *parts_of(file.name)))
    for file in plans[:1]:
        await file.save(folder / _DROPPED)
    ui.navigate.to(f"/import?id={key_of(folder)}")


class _Form:
    def __init__(self, visit: Visit, folder: Path) -> None:
        self._visit, self._t, self._folder = visit, visit.t, folder
        self._files = imports.files_of(folder)
        self._seen: Preview | None = None
        self._last_seen: Preview | None = None
        self._all_columns = False
        given = {"specimen.name": self._files[0].stem, "report.language": visit.t.language}
        self._draft = ImportDraft(next(iter(METHODS)), given)
        self._fields = Fields(visit.t, lambda e: self._draft.values.get(e.place), self._typed)

    async def start(self) -> None:
        t, visit, plan = self._t, self._visit, self._folder / imports.PLAN
        self._reduced, dropped = plan.exists(), self._folder / _DROPPED
        self._body = box("column-of")
        with card(t("import.result"), "outline"):
            given = self._given(plan if self._reduced else dropped)
            self._faults = box("column-of")
            self._signed = signature(t, t("correct.by")) if self._reduced else ()
            with box("row-of"):
                self._go = visit.button(t("import.reduce"), self._reduce, "insights", main=True)
            ui.link(t("import.another"), "/import")
        with self._body:
            ui.label(t("import.reading")).classes("notice info")
        self._go.disable()
        await ui.context.client.connected()
        await self._read(given.method if given else None, given.record if given else None)

    def _given(self, path: Path) -> Plan | None:
        if not path.exists():
            return None
        try:
            plan = load_plan(path)
        except InputError as error:
            ui.label(self._t.message(without_folder(error, self._folder))).classes("notice error")
            return None
        self._draft = ImportDraft.of(plan)
        if not self._reduced:
            ui.label(self._t("import.plan_used")).classes("notice info")
        return plan

    async def _read(
        self, method: str | None, layout: RecordLayout | None = None, *, keep: bool = False
    ) -> None:
        """Unless `keep`, the columns are taken from `layout`, or else guessed."""
        draft, failure = self._draft, ""
        try:
            look = partial(preview, self._files, layout or draft.layout(with_columns=keep), method)
            if seen := await run.io_bound(processes.aside, look):
                draft.guess(seen, self._last_seen if keep else None)
                self._seen = self._last_seen = seen
        except InputError as error:
            self._seen, failure = None, self._plain(error)
        self._draw(failure)

    async def _read_again(self) -> None:
        await self._read(
            self._draft.method if self._last_seen else None, keep=bool(self._last_seen)
        )

    def _remove(self, path: Path) -> None:
        """Only a copy that has given no result."""
        path.unlink()
        if not imports.files_of(self._folder):
            shutil.rmtree(self._folder)
        ui.navigate.reload()

    def _draw(self, failure: str) -> None:
        self._t = self._t.for_cases(self._draft.cases)
        t, draft, fields = self._t, self._draft, self._fields
        fields.begin(t)
        entries = list(draft.entries())
        main = [e for e in entries if e.key in _MAIN or e.table in ("consolidation", "loading")]
        window = [entry for entry in entries if entry.place in _WINDOW]
        with self._body.clear():
            names = ", ".join(path.name for path in self._files)
            with card(names) as heading:
                if failure:
                    ui.label(failure).classes("notice error")
                if self._seen:
                    with heading:
                        ui.label(t("import.rows", rows=self._seen.rows)).classes("muted")
                    self._columns(self._seen)
                self._layout(
                    [e for e in entries if e.table == "record" and e not in window], bool(failure)
                )
                with box("row-of"):
                    for path in () if self._reduced else self._files:
                        remove = partial(self._remove, path)
                        self._visit.button(
                            t("import.remove", name=path.name), remove, "delete"
                        ).props("dense")
            if self._seen:
                with card(t("table.loading")):
                    self._plot(self._seen)
                    fields.draw(window)
            with card(t("prepare.test")):
                method_picker(t, METHODS, draft.method).on_value_change(self._change_method)
                ui.label(t("import.size_hint")).classes("muted")
                fields.draw(main)
                fields.fold(e for e in entries if e not in main and e.table != "record")
        self._check()

    def _plot(self, seen: Preview) -> None:
        """The load against time. A drag across it states the loading."""

        def dragged(event: Any) -> None:
            for area in event.args["areas"][:1]:
                for place, time_s in zip(_WINDOW, area["coordRange"], strict=True):
                    self._fields.inputs[place].value = f"{time_s:.7g}"

        if seen.trace:
            (quantity, points), t = seen.trace, self._t
            axes = (
                [
                    across(
                        t("import.time"),
                        min="dataMin",
                        max="dataMax",
                        axisLabel={"showMinLabel": False, "showMaxLabel": False},
                    )
                ],
                [upright(t(f"held.{quantity}"))],
            )
            brush = {"xAxisIndex": 0, "toolbox": [], "outOfBrush": {"colorAlpha": 1}}
            options = chart(*axes, [curve_of(points, BLUE)], brush=brush, toolbox={"show": False})
            options["dataZoom"] = [zoom(xAxisIndex=0, moveOnMouseMove=False)]
            ui.label(t("import.drag")).classes("muted")
            plot = ui.echart(options).classes("trace").on("chart:brushEnd", dragged, ["areas"])
            cursor = {
                "type": "takeGlobalCursor",
                "key": "brush",
                "brushOption": {"brushType": "lineX"},
            }
            arm = f"getElement({plot.id}).chart.dispatchAction({json.dumps(cursor)})"
            for event in ("mouseenter", "pointerdown.capture"):  # it may be drawn under the pointer
                plot.on(event, js_handler=f"() => {arm}")

    def _layout(self, entries: list[Entry], is_open: bool) -> None:
        t, sheets = self._t, self._seen.sheets if self._seen else ()
        with ui.expansion(t("table.record"), value=is_open).props("dense"):
            shown = (replace(e, choices=sheets) if e.key == "sheet" else e for e in entries)
            self._fields.draw(entry for entry in shown if entry.key != "sheet" or sheets)
            self._visit.button(t("import.again"), self._read_again, "refresh")

    def _columns(self, seen: Preview) -> None:
        t, draft = self._t, self._draft
        options = {quantity: t(f"held.{quantity}") for quantity in draft.quantities()}
        every = list(enumerate(zip(seen.columns[:_MOST_COLUMNS], draft.columns, strict=False), 1))
        used = [(number, pair) for number, pair in every if pair[1].quantity]
        shown = used if used and len(every) > _MANY_COLUMNS and not self._all_columns else every
        with box("columns"):
            for key in ("column", "cells", "holds", "unit", "scale"):
                ui.label(t(f"import.{key}")).classes("muted")
            for number, (column, meaning) in shown:
                ui.label(f"{number}. {column.name}").classes("strong")
                ui.label(" · ".join(column.cells)).classes("muted cells")
                meaning.quantity = meaning.quantity if meaning.quantity in options else None
                inputs = {
                    "holds": ui.select(options).bind_value(meaning, "quantity").props("clearable"),
                    "unit": ui.input().bind_value(meaning, "unit"),
                    "scale": ui.input(placeholder="1").bind_value(meaning, "scale"),
                }
                for key, field in inputs.items():
                    field.props("options-dense hide-bottom-space", remove="stack-label")
                    field.props["aria-label"] = f"{t(f'import.{key}')} {number}"
                    field.on_value_change(self._chose)
        if others := len(every) - len(shown):
            more = plain_button(t("import.others", count=others), "expand_more")
            more.on_click(self._show_all).classes("adder")

    def _chose(self) -> None:
        self._draft.touched = True
        self._check()

    def _show_all(self) -> None:
        self._all_columns = True
        self._draw("")

    async def _change_method(self, event: Any) -> None:
        """Another apparatus has other columns, and so has a shear, so they are guessed again."""
        draft = self._draft
        load, monotonic, draft.method = (
            draft.parts.apparatuses[0].load,
            draft.monotonic,
            event.value,
        )
        if monotonic == draft.monotonic and load in (each.load for each in draft.parts.apparatuses):
            self._draw("")
        else:
            await self._read(event.value)

    def _typed(self, entry: Entry, value: Any) -> None:
        self._draft.values[entry.place] = value
        if self._seen and self._draft.cases != self._t.cases:
            self._draw("")
        else:
            self._check()

    def _check(self) -> None:
        t = self._t
        try:
            plan = self._draft.validate()
            faults = dict(self._gaps(plan)) if isinstance(plan, Plan) else of_faults(t, plan)
        except InputError as error:
            faults = {"record.columns": t.message(error)}
        self._go.set_enabled(bool(self._seen) and not faults)
        with self._faults.clear():
            self._fields.mark(faults if self._seen else {})
            if self._seen and not faults:
                ui.label(t("import.ready")).classes("notice good")

    def _gaps(self, plan: Plan) -> Iterator[tuple[str, str]]:
        """What the reader would refuse, in the form's own terms."""
        t, columns = self._t, plan.record.columns
        blank = t("invalid.missing")
        for quantity, column in columns.items():
            target, cells = QUANTITIES[quantity], self._cells(column.column)
            clock = quantity == "time" and ":" in cells
            if target and not clock and units.factor(column.unit or "", target) is None:
                text = t("import.bad_unit", examples=units.EXAMPLES[target])
                yield f"record.columns.{quantity}", text
        if plan.monotonic and not plan.loading.drainage:
            yield "loading.drainage", blank
        if not ("time" in columns or plan.record.sample_rate_Hz or plan.monotonic):
            yield "record.columns.time", t("import.no_time")
        shapes = [each.apparatus for each in plan.with_each_shape()]
        used = next((a for a in shapes if {a.load.name, a.stress.name} & columns.keys()), shapes[0])
        roles = ((used.load, used.stress), (used.movement, used.strain))
        by_difference = not plan.torsional and any({*pair} <= columns.keys() for pair in PRINCIPAL)
        for measured, derived in roles[by_difference:]:
            if not {measured.name, derived.name} & columns.keys():
                text = t("import.no_column", other=t(f"held.{derived.name}"))
                yield f"record.columns.{measured.name}", text
            elif derived.name not in columns and not (self._seen and self._seen.sized):
                sizes = (key for key in used.dimensions if not getattr(plan.specimen, key))
                yield from ((f"specimen.{key}", blank) for key in sizes)

    def _cells(self, column: str | int) -> str:
        seen = self._seen.columns if self._seen else ()
        return "".join(seen[int(column) - 1].cells) if int(column) <= len(seen) else ""

    async def _reduce(self) -> None:
        plan, text = self._draft.validate(), self._draft.toml()
        assert isinstance(plan, Plan)
        signed = [field.value.strip() for field in reversed(self._signed)]
        try:
            job = partial(jobs.reduce_import, self._folder, plan, text, *signed)
            await run.io_bound(processes.aside, job)
        except InputError as error:
            with self._faults.clear():
                ui.label(self._plain(error)).classes("notice error")
            return
        ui.navigate.to(f"/review?id={key_of(self._folder)}")

    def _plain(self, error: InputError) -> str:
        """Without the folder, which the user never chose."""
        return self._t.message(without_folder(error, self._files[0].parent))
