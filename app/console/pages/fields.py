"""A form's entries as inputs, and the pickers that several forms have."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import groupby
from typing import Any

from nicegui import ui

from soilrig.config.text import MAX_CHARACTERS
from soilrig.console.entries import Entry, as_typed
from soilrig.console.language import Labels
from soilrig.console.shell import OnPress, Visit, box

Field = ui.input | ui.select | ui.checkbox
_UNSEEN = {"\t": "tab", " ": "space", "\n": "LF", "\r": "CR", "\r\n": "CR LF"}


class Fields:
    """`value` gives what has been typed, and `typed` is told of each change."""

    def __init__(
        self, t: Labels, value: Callable[[Entry], Any], typed: Callable[[Entry, Any], None]
    ) -> None:
        self._t, self._value, self._typed = t, value, typed
        self.inputs: dict[str, Field] = {}  # those drawn, by place
        self._quiet, self._touched = False, set[str]()

    def begin(self, t: Labels) -> None:
        """Before the form is drawn again."""
        self._t = t
        self.inputs.clear()

    def draw(self, entries: Iterable[Entry]) -> None:
        with box("fields"):
            for entry in entries:
                self.one(entry)

    def fold(self, entries: Iterable[Entry]) -> dict[str, ui.element]:
        """Each table under a heading, open if it has a value."""
        folds: dict[str, ui.element] = {}
        for table, group in groupby(entries, lambda entry: entry.table):
            own = list(group)
            used = any(self._value(e) not in (None, "", as_typed(e.default)) for e in own)
            with ui.expansion(self._t.label(table), value=used).props("dense") as folds[table]:
                self.draw(own)
        return folds

    def one(self, entry: Entry) -> Field:
        field = self.inputs[entry.place] = _field(self._t, entry, self._value(entry))
        field.on_value_change(partial(self._changed, entry))
        return field

    def offer(self, entries: Iterable[Entry]) -> None:
        """Show only these, each with only its own choices."""
        offered = {entry.place: entry for entry in entries}
        for place, field in self.inputs.items():
            field.set_visibility(place in offered)
            entry = offered.get(place)
            if entry and entry.choices and isinstance(field, ui.select):
                options = _options(self._t, entry)
                if field.options != options:
                    self.set_options(field, options, _chosen(entry, self._value(entry), options))

    def set_options(self, field: ui.select, options: dict[Any, str], chosen: Any) -> None:
        """What this changes is not the user's typing."""
        self._quiet = True
        try:
            field.set_options(options, value=chosen)
        finally:
            self._quiet = False

    def mark(self, faults: Mapping[str, str]) -> None:
        """Mark the wrong inputs, and draw a list of what is still blank and what is wrong."""
        t = self._t
        wrong = {place: text for place, text in faults.items() if text != t("invalid.missing")}
        for place, field in self.inputs.items():
            if not isinstance(field, ui.checkbox):
                # An empty form is not yet a wrong one, but an input that was emptied is.
                field.error = (faults if place in self._touched else wrong).get(place) or (
                    t("invalid.see_notice") if _table_of(place, field) in wrong else None
                )
        if blank := [place for place in faults if place not in wrong]:
            with box("notice info"):
                ui.label(t("prepare.needed")).classes("strong")
                for place in blank:
                    ui.label(t.label(place, whole=True))
        for place, text in wrong.items():
            with box("notice error"):
                ui.label(t.label(place, whole=True)).classes("strong")
                ui.label(text)

    def _changed(self, entry: Entry, event: Any) -> None:
        if not self._quiet:
            self._touched.add(entry.place)
            self._typed(entry, event.value)


def _table_of(place: str, field: Field) -> str | None:
    """A fault of a whole table is of its size or of its stresses."""
    table, _, key = place.partition(".")
    own = {
        "specimen": ("diameter_mm", "height_mm"),
        "consolidation": ("stress_kPa", "pressure_kPa"),
    }
    return table if field.value and key.endswith(own.get(table, ())) else None


def _options(t: Labels, entry: Entry) -> dict[Any, str]:
    if entry.key in ("device", "sheet"):  # the user's own names
        return {choice: choice for choice in entry.choices}
    names = {choice: _UNSEEN.get(choice, str(choice)) for choice in entry.choices}
    return {choice: t.name("choice", name, otherwise=name) for choice, name in names.items()}


def _chosen(entry: Entry, typed: Any, options: dict[Any, str]) -> Any:
    return next((each for each in (typed, entry.default) if each in options), None)


def _field(t: Labels, entry: Entry, value: Any) -> Field:
    label = t.label(entry.place)
    if entry.kind == "flag":
        return ui.checkbox(label, value=bool(entry.default) if value is None else value)
    field: ui.input | ui.select
    if entry.kind == "choice":
        options = _options(t, entry)
        field = ui.select(options, label=label, value=_chosen(entry, value, options))
        field.props["clearable"] = entry.default is None and entry.key != "device"
    else:
        hint = as_typed(entry.default) if entry.kind != "text" else None
        hint = "YYYY-MM-DD" if entry.kind == "date" else hint
        hint = t.name("blank", entry.place, otherwise="") or hint
        field = ui.input(label, value=value or "", placeholder=hint)
        field.props["maxlength"] = MAX_CHARACTERS
        field.props["inputmode"] = "decimal" if entry.kind == "number" else "text"
    # Its own validation would clear the mark whenever the field is left.
    return field.without_auto_validation().props("stack-label hide-bottom-space no-error-icon")


def rig_picker(visit: Visit, rigs: dict[str, str], changed: OnPress) -> ui.select:
    workspace = visit.workspace
    options = rigs | {"sim": visit.t("common.reference_rig")}
    chosen = workspace.rig if workspace.rig in options else "sim"
    picker = ui.select(options, label=visit.t("common.rig"), value=chosen)
    if not visit.operator:
        return picker.props("disable")

    def choose() -> Any:
        workspace.rig = picker.value
        return changed()

    workspace.rig = chosen
    return picker.on_value_change(choose)


def method_picker(t: Labels, names: Iterable[str], chosen: str) -> ui.select:
    methods = {name: t.name("method", name) for name in names}
    return ui.select(methods, label=t("prepare.method"), value=chosen)


def plan_choices(visit: Visit) -> dict[str, str]:
    """The saved plans and then the examples, by path. It blocks on the disk."""
    t, plans = visit.t, visit.workspace.plans()
    for path, name in visit.workspace.examples().items():
        plans[path] = t("prepare.example", name=t.name("example", name))
    return plans
