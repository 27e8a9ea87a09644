"""The Prepare page: a plan as a form, checked against the standard and the rig as it is typed."""

import copy
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from nicegui import run, ui
from pydantic_core import ErrorDetails

from soilrig.config.errors import InputError
from soilrig.config.files import load_plan, load_rig
from soilrig.config.methods import runnable_methods
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.console import messages
from soilrig.console.draft import STEP_TYPES, Draft, Entry
from soilrig.console.language import Words, clock
from soilrig.console.shell import (
    Visit,
    box,
    card,
    complain,
    plain_button,
    rig_picker,
    simulated_badge,
)
from soilrig.console.workspace import key_of
from soilrig.control.preflight import Preflight, preflight
from soilrig.control.procedures.staged import stage_strains_pct
from soilrig.devices import real_devices

# Always in view. The rest is folded away until it is wanted.
_MAIN = {
    "specimen": "name outer_diameter_mm inner_diameter_mm diameter_mm height_mm state",
    "consolidation": "lateral_stress_kPa stress_ratio back_pressure_kPa",
    "loading": "control waveform drainage frequency_Hz last_strain_pct csr axial"
    " strain_pct static_ratio motion time_stretch",
}


async def show(visit: Visit) -> None:
    workspace = visit.workspace
    rigs, plans = await run.io_bound(lambda: (workspace.rigs(), workspace.plans()))
    _Form(visit, rigs, plans)


class _Form:
    def __init__(self, visit: Visit, rigs: dict[str, str], plans: dict[str, str]) -> None:
        self._visit, self._t = visit, visit.t
        self._draft = copy.deepcopy(visit.workspace.draft)
        if visit.t.language != "en":
            self._draft.values.setdefault("report.language", visit.t.language)
        self._inputs: dict[str, ui.input | ui.select] = {}
        t = self._t
        with box("column-of"):
            with card(t("prepare.test")), box("choices"):
                self._picker = rig_picker(visit, rigs, self._load_rig)
                methods = {name: t.name("method", name) for name in runnable_methods()}
                self._method = ui.select(
                    methods, label=t("prepare.method"), value=self._draft.method
                )
                self._method.props("outlined dense").on_value_change(self._change_method)
                if plans:
                    opener = ui.select(plans, label=t("prepare.open")).props("outlined dense")
                    opener.on_value_change(lambda event: self._open(event.value))
            self._tables = box("column-of")
        with card(t("prepare.steps"), "outline"):
            self._outline = box("column-of")
            with box("row-of"):
                self._save_button = visit.button(t("prepare.save"), self._save, "save")
                self._start_button = visit.button(
                    t("prepare.start"), self._ask, "play_arrow", main=True
                )
        self._draw()
        self._load_rig()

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
        try:
            self._draft = Draft.of(load_plan(Path(path)))
        except InputError as error:
            return complain(self._t, str(error))
        self._method.value = self._draft.method
        return self._redraw()

    def _redraw(self) -> None:
        self._draw()
        self._check()

    def _draw(self) -> None:
        self._inputs.clear()
        values, entries = self._draft.values, list(self._draft.entries())
        main = [entry for entry in entries if entry.key in _MAIN.get(entry.table, "").split()]
        with self._tables.clear():
            for table, group in groupby(main, lambda entry: entry.table):
                with card(self._t(f"table.{table}")):
                    self._fields(group, values)
            if "steps" in self._draft.parts.programme.tables:
                self._programme()
            with card(self._t("prepare.more")):
                rest = (entry for entry in entries if entry not in main)
                for table, group in groupby(rest, lambda entry: entry.table):
                    group_entries = list(group)
                    used = any(values.get(entry.place) for entry in group_entries)
                    with ui.expansion(self._t(f"table.{table}"), value=used).props("dense"):
                        self._fields(group_entries, values)

    def _programme(self) -> None:
        t, steps = self._t, self._draft.steps

        def splice(start: int, end: int, *new: dict[str, Any]) -> None:
            steps[start:end] = new
            self._redraw()

        with card(t("table.steps")):
            for index, step in enumerate(steps):
                with box("row-of"):
                    ui.label(f"{index + 1}. {t.name('step', step['type'])}").classes("strong grow")
                    if index:
                        raised = partial(splice, index - 1, index + 1, step, steps[index - 1])
                        ui.button(t("prepare.move_up"), on_click=raised).props("flat dense no-caps")
                    removed = partial(splice, index, index + 1)
                    ui.button(t("prepare.remove"), on_click=removed).props("flat dense no-caps")
                self._fields(self._draft.step_entries(index), step)
            with box("row-of"):
                for kind in STEP_TYPES:
                    added = partial(splice, len(steps), len(steps), {"type": kind})
                    plain_button(t.name("step", kind), "add").on_click(added)

    def _fields(self, entries: Iterable[Entry], values: dict[str, Any]) -> None:
        with box("fields"):
            for entry in entries:
                key = entry.place if values is self._draft.values else entry.key
                field = _field(self._t, entry, values.get(key))
                if entry.key == "motion":
                    assert isinstance(field, ui.select)
                    motions = self._visit.workspace.motions()
                    values[key] = values.get(key) if values.get(key) in motions else None
                    field.set_options(motions, value=values[key])
                field.on_value_change(partial(self._typed, values, key))
                if not isinstance(field, ui.checkbox):
                    self._inputs[entry.place] = field

    def _typed(self, values: dict[str, Any], key: str, event: Any) -> None:
        values[key] = event.value
        self._check()

    def _check(self) -> None:
        t, rig, plan = self._t, self._rig, self._draft.validate()
        if self._visit.operator:
            self._visit.workspace.draft = self._draft
        if isinstance(plan, Plan):
            try:
                plan = self._visit.workspace.located(plan)
            except InputError as error:  # the file has gone
                rig = error
        checked, faults = _judge(t, plan, rig)
        missing = [place for place, text in faults.items() if text == t("invalid.missing")]
        for place, field in self._inputs.items():
            # An empty form is not yet a wrong one.
            field.error = None if place in missing else faults.get(place)
        self._save_button.set_enabled(isinstance(plan, Plan))
        self._start_button.set_enabled(not faults)
        self._queries = checked.queries if checked else ()
        with self._outline.clear():
            if missing:
                with box("notice info"):
                    ui.label(t("prepare.needed")).classes("strong")
                    for place in missing:
                        ui.label(_full_label(t, place))
            for place in (place for place in faults if place not in missing):
                with box("notice error"):
                    ui.label(_full_label(t, place)).classes("strong")
                    ui.label(faults[place])
            if checked and checked.steps and isinstance(plan, Plan):
                _steps(t, plan, checked)

    async def _save(self) -> None:
        workspace = self._visit.workspace
        path = await run.io_bound(workspace.save, self._draft)
        ui.notify(self._t("prepare.saved", path=path), type="positive")

    def _ask(self) -> None:
        t, visit, rig = self._t, self._visit, self._rig
        assert isinstance(rig, Rig)
        with visit.dialog("start"):
            with box("row-of"):
                ui.label(f"{t('common.rig')}: {rig.name}").classes("strong")
                if rig.simulated:
                    simulated_badge(t)
            for query in self._queries:
                ui.label(t.message(query)).classes("notice warning")
            speed = ui.radio({True: t("start.realtime"), False: t("start.fast")}, value=True)
            speed.set_visibility(rig.in_process)
            start = visit.closing(lambda: self._start(rig.in_process and speed.value))
            visit.button(t("start.confirm"), start, main=True)

    async def _start(self, realtime: bool) -> None:
        start = self._visit.workspace.start_test
        folder = await run.io_bound(start, self._draft, self._picker.value, realtime)
        ui.navigate.to(f"/run?id={key_of(folder)}")


def _judge(
    t: Words, plan: Plan | dict[str, ErrorDetails], rig: Rig | InputError
) -> tuple[Preflight | None, dict[str, str]]:
    """The dry run, if it can be made, and what is wrong, by place."""
    if isinstance(rig, InputError):
        return None, {"rig": t.message(rig)}
    if not isinstance(plan, Plan):
        return None, {place: messages.of_fault(t, detail) for place, detail in plan.items()}
    try:
        checked = preflight(plan, rig, real_devices(rig))
    except InputError as error:  # a driver's options
        return None, {"rig": t.message(error)}
    return checked, {p.key: messages.of_problem(t, p) for p in checked.problems}


def _field(t: Words, entry: Entry, value: Any) -> ui.input | ui.select | ui.checkbox:
    label = _label(t, entry.place)
    if entry.kind == "flag":
        return ui.checkbox(label, value=entry.default if value is None else value)
    field: ui.input | ui.select
    if entry.kind == "choice":
        options = {choice: t.name("choice", choice) for choice in entry.choices}
        field = ui.select(options, label=label, value=value if value in options else entry.default)
        field.props["clearable"] = entry.default is None
    else:
        hint = f"{entry.default:g}" if isinstance(entry.default, int | float) else None
        field = ui.input(label, value=value or "", placeholder=hint)
        field.props["inputmode"] = "decimal" if entry.kind == "number" else "text"
    return field.props("outlined dense stack-label hide-bottom-space no-error-icon")


def _label(t: Words, place: str) -> str:
    """The name of an input, a table or a step, from its place in the plan."""
    table, *rest = place.split(".")
    if not rest:
        return t.name("table", table)
    if table == "departures":
        return t.name("check", rest[0])
    if table == "steps" and len(rest) < 3:
        # pydantic counts from 0 and adds the type; preflight counts from 1.
        return f"{t('run.step')} {int(rest[0]) + len(rest) - 1}"
    return t.name(table, rest[-1], otherwise=place)


def _full_label(t: Words, place: str) -> str:
    """With the step's number, where the input belongs to a step."""
    places = [place.rpartition(".")[0], place] if place.count(".") == 3 else [place]
    return ": ".join(_label(t, part) for part in places)


def _steps(t: Words, plan: Plan, checked: Preflight) -> None:
    with box("steps"):
        for number, (step, detail) in enumerate(
            zip(checked.steps, _details(t, plan, checked), strict=True), 1
        ):
            ui.label(str(number)).classes("muted")
            ui.label(t.name("step", step.name))
            ui.label(detail).classes("muted")
            ui.label(clock(step.duration_s)).classes("number")
    with box("row-of total"):
        ui.label(t("prepare.duration")).classes("grow")
        ui.label(clock(checked.duration_s)).classes("value")
    ui.label(
        t("prepare.longest" if plan.max_cycles and not plan.loading.motion else "prepare.estimate")
    ).classes("muted")
    for line in checked.abilities:
        ui.label(t.message(line)).classes("muted")
    for note in (*checked.queries, *checked.notes):
        ui.label(_in_the_forms_words(t, note)).classes("notice warning")


def _in_the_forms_words(t: Words, note: str) -> str:
    """A note may begin with a key of the plan."""
    text = t.message(note)
    return re.sub(r"^[a-z_]+(\.\w+)?(?=[:：])", lambda place: _label(t, place[0]), text)


def _details(t: Words, plan: Plan, checked: Preflight) -> Iterator[str]:
    strains = iter(stage_strains_pct(plan))
    for step in checked.steps:
        strain_pct = next(strains) if step.name == "stage" else None
        if step.name == "liquefaction" and plan.beyond_standard:
            yield t.message(step.description)
            continue
        yield t.name("detail", step.name, otherwise="", plan=plan, strain_pct=strain_pct)
