"""The Prepare page: a plan as a form, checked against the standard and the rig as it is typed."""

import copy
from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import groupby
from pathlib import Path, PurePath
from typing import Any

from nicegui import run, ui
from pydantic_core import ErrorDetails

from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_plan, load_rig
from soilrig.config.methods import runnable_methods
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.console import archive, messages
from soilrig.console.draft import Draft
from soilrig.console.entries import Entry, as_typed
from soilrig.console.language import Labels
from soilrig.console.pacing import keep_updating
from soilrig.console.pages import outline
from soilrig.console.pages.fields import Fields, method_picker, plan_choices, rig_picker
from soilrig.console.pages.programme import StepsEditor
from soilrig.console.shell import Visit, box, card, complain
from soilrig.control.preflight import Preflight, preflight
from soilrig.devices import real_devices

_MOTION_BYTES = 20 * 10**6
_LANGUAGE = "report.language"
# Always in view. The rest is folded away until it is wanted.
_MAIN = {
    "specimen": "name outer_diameter_mm inner_diameter_mm diameter_mm height_mm state",
    "consolidation": "lateral_stress_kPa vertical_stress_kPa stress_ratio k0 back_pressure_kPa",
    "loading": "control waveform drainage frequency_Hz last_strain_pct csr axial"
    " strain_pct static_ratio motion time_stretch"
    " rate_pct_per_min drop_from_peak_pct failure failure_strain_pct",
    "report": "language",
}


async def show(visit: Visit) -> None:
    _Form(visit, *await run.io_bound(lambda: (visit.workspace.rigs(), plan_choices(visit))))


class _Form:
    def __init__(self, visit: Visit, rigs: dict[str, str], plans: dict[str, str]) -> None:
        self._visit, self._t, self._workspace = visit, visit.t, visit.workspace
        self._draft = copy.deepcopy(visit.workspace.draft)
        self._draft.values.setdefault(_LANGUAGE, visit.t.language)
        self._faults: Mapping[str, str] = {}
        self._fields = Fields(visit.t, self._value, self._typed)
        t = self._t
        with box("column-of"):
            with card(t("prepare.test")) as heading, box("choices"):
                self._picker = rig_picker(visit, rigs, self._load_rig)
                self._method = method_picker(t, runnable_methods(), self._draft.method)
                self._method.on_value_change(self._change_method)
                ui.select(plans, label=t("prepare.open"), on_change=lambda e: self._open(e.value))
                with heading:
                    next_specimen_button(visit, lambda: self._draft).props("dense")
            if len(rigs) == 1:
                with box("notice info"):
                    ui.link(t("prepare.no_rig"), "/rig")
            self._advice = ui.label(t.message(self._workspace.advice)).classes("notice good")
            self._advised = self._draft.values.get("loading.csr") if self._advice.text else None
            self._tables = box("column-of")
        with card(t("prepare.steps"), "outline"):
            self._outline = box("column-of")
            with box("row-of"):
                self._save_button = visit.button(t("prepare.save"), self._save, "save")
                self._start = visit.button(t("prepare.start"), self._ask, "play_arrow", main=True)
            self._busy = ui.label(t("prepare.busy")).classes("notice info")
        self._draw()
        self._load_rig()
        keep_updating(self._offer_start)

    def _offer_start(self) -> None:
        busy = bool(self._workspace.now.tests)
        self._busy.set_visibility(busy)
        self._start.set_enabled(not (self._faults or busy))

    def _load_rig(self) -> None:
        self._rig: Rig | InputError
        try:
            self._rig = load_rig(self._picker.value)
        except InputError as error:
            self._rig = error
        self._check()

    def _change_method(self) -> None:
        self._draft.method = self._method.value
        self._redraw()

    def _open(self, path: str) -> None:
        t = self._t
        try:
            plan = (self._workspace.open_plan if self._visit.operator else load_plan)(Path(path))
        except InputError as error:
            return complain(t, str(error))
        if plan.method not in runnable_methods():
            return complain(t, t("prepare.only_records"))
        language, draft = self._draft.values[_LANGUAGE], Draft.of(plan)
        if Path(path).is_relative_to(BUNDLED) or _LANGUAGE not in draft.values:
            draft.values[_LANGUAGE] = language
        self._draft = draft
        offered = {entry.place for entry in draft.entries()}
        usual = {entry.place: as_typed(entry.default) for entry in draft.possible_entries()}
        unused = (p for p, v in draft.values.items() if p not in offered and v != usual.get(p))
        if left_out := ", ".join(filter(None, map(t.label, unused))):
            ui.notify(t("prepare.left_out", names=left_out), type="warning", multi_line=True)
        self._method.value = draft.method
        return self._redraw()

    def _redraw(self) -> None:
        self._draw()
        self._check()

    def _draw(self) -> None:
        fields, entries = self._fields, list(self._draft.possible_entries())
        self._t = self._t.for_cases(self._draft.cases)
        fields.begin(self._t)
        self._programme: StepsEditor | None = None
        self._drop: ui.element | None = None
        main = list(filter(_is_main, entries))
        with self._tables.clear():
            for table, group in groupby(main, lambda entry: entry.table):
                with card(self._t(f"table.{table}")):
                    fields.draw(group)
                    if table == "loading" and "loading.motion" in fields.inputs:
                        self._offer_motions()
                        text = self._t("prepare.add_motion")
                        self._drop = self._visit.upload(text, self._add_motion, _MOTION_BYTES)
            if "steps" in self._draft.parts.programme.tables:
                self._programme = StepsEditor(self._t, self._draft, fields, self._redraw)
            with card(self._t("prepare.more")):
                self._folds = fields.fold(e for e in entries if e not in main)
        self._offer_files("prepared.run", self._workspace.earlier_runs())

    def _offer_motions(self) -> None:
        self._offer_files("loading.motion", self._workspace.motions())

    def _offer_files(self, place: str, files: dict[str, str]) -> None:
        field = self._fields.inputs[place]
        assert isinstance(field, ui.select)
        if (chosen := self._draft.values.get(place)) and chosen not in files:
            files[chosen] = PurePath(chosen).name  # it stays, and is refused, until it is cleared
        self._fields.set_options(field, files, chosen)

    async def _add_motion(self, files: list[Any]) -> None:
        name = await run.io_bound(self._workspace.add_motion, files[0].name, await files[0].read())
        self._draft.values["loading.motion"] = name
        self._offer_motions()
        self._check()

    def _values_of(self, entry: Entry) -> tuple[dict[str, Any], str]:
        if entry.table.startswith("steps."):
            return self._draft.steps[int(entry.table.split(".")[1])], entry.key
        return self._draft.values, entry.place

    def _value(self, entry: Entry) -> Any:
        values, key = self._values_of(entry)
        return values.get(key)

    def _typed(self, entry: Entry, value: Any) -> None:
        values, key = self._values_of(entry)
        values[key] = value
        if self._draft.cases != self._t.cases:
            self._draw()
        self._check()

    def _offer(self) -> None:
        draft = self._draft
        steps = range(len(draft.steps) if "steps" in draft.parts.programme.tables else 0)
        entries = [*draft.entries(), *(e for index in steps for e in draft.step_entries(index))]
        self._fields.offer(entries)
        folded = {entry.table for entry in entries if not _is_main(entry)}
        for table, fold in self._folds.items():
            fold.set_visibility(table in folded)
        if self._drop:
            self._drop.set_visibility(self._fields.inputs["loading.motion"].visible)
        csr = draft.values.get("loading.csr")
        self._advice.set_visibility(bool(csr) and csr == self._advised)

    def _check(self) -> None:
        self._offer()
        t, rig, plan = self._t, self._rig, self._draft.validate()
        if self._visit.operator:
            self._workspace.draft = self._draft
        checked = None
        try:
            plan = self._workspace.located(plan) if isinstance(plan, Plan) else plan
            checked, faults = _judge(t, plan, rig)
        except InputError as error:  # the motion's file has gone
            faults = {"loading.motion": t.message(error)}
        self._save_button.set_enabled(isinstance(plan, Plan))
        self._faults = faults
        self._offer_start()
        self._checked = (plan, rig, checked)
        if self._programme:
            self._programme.show(faults, rig.extra_columns() if isinstance(rig, Rig) else ())
        with self._outline.clear():
            self._fields.mark(faults)
            if checked and checked.steps and isinstance(plan, Plan):
                outline.steps(t, plan, checked)

    async def _save(self) -> None:
        path = await run.io_bound(self._workspace.save, self._draft)
        ui.notify(self._t("prepare.saved", path=self._workspace.label(path)), type="positive")

    async def _ask(self) -> None:
        self._load_rig()  # another page may have changed its file
        plan, rig, checked = self._checked
        if isinstance(plan, Plan) and isinstance(rig, Rig) and checked and not checked.problems:
            draft = copy.deepcopy(self._draft)
            await outline.ask_to_start(self._visit, draft, self._picker.value, plan, rig, checked)


def _is_main(entry: Entry) -> bool:
    return entry.key in _MAIN.get(entry.table, "").split()


def next_specimen_button(visit: Visit, last: Callable[[], Draft]) -> ui.button:
    async def go_on() -> None:
        await run.io_bound(archive.go_on_from, visit.workspace, last())
        ui.navigate.to("/prepare")

    async def ask() -> None:
        if visit.workspace.form_has_typing:
            visit.confirm("replace_form", go_on)
        else:
            await go_on()

    return visit.button(visit.t("prepare.next"), ask, "skip_next")


def _judge(
    t: Labels, plan: Plan | dict[str, ErrorDetails], rig: Rig | InputError
) -> tuple[Preflight | None, dict[str, str]]:
    """The dry run, if it can be made, and what is wrong, by place."""
    if isinstance(rig, InputError):
        return None, {"rig": t.message(rig)}
    if not isinstance(plan, Plan):
        return None, messages.of_faults(t, plan)
    try:
        checked = preflight(plan, rig, real_devices(rig))
    except InputError as error:  # a driver's options
        return None, {"rig": t.message(error)}
    said = defaultdict[str, list[str]](list)
    for problem in checked.problems:
        said[problem.key].append(messages.of_problem(t, problem))
    return checked, {place: "\n".join(dict.fromkeys(texts)) for place, texts in said.items()}
