"""The steps of a custom programme, as a part of the Prepare form."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import groupby
from typing import Any

from nicegui import ui

from soilrig.console import steps
from soilrig.console.draft import Draft
from soilrig.console.entries import Entry
from soilrig.console.language import Labels, step_number
from soilrig.console.pages.fields import Fields
from soilrig.console.shell import box, card, plain_button


class StepsEditor:
    """`redraw` is called when a step or a quantity has come or gone."""

    def __init__(self, t: Labels, draft: Draft, fields: Fields, redraw: Callable[[], None]) -> None:
        self._t, self._draft, self._fields, self._redraw = t, draft, fields, redraw
        self._pickers: list[dict[str, ui.select]] = []
        self._refusals: list[ui.label] = []
        with card(t("table.steps")):
            for index in range(len(draft.steps)):
                with box("column-of step"):
                    self._step(index)
            with box("row-of"):
                for kind in steps.STEP_TYPES:
                    end = len(draft.steps)
                    added = partial(self._splice, end, end, {"type": kind})
                    plain_button(t.name("step", kind), "add").on_click(added)

    def show(self, faults: Mapping[str, str], extra: Collection[str]) -> None:
        """Offer what the specimen's shape has, and put at each step what no input of it shows."""
        t, draft = self._t, self._draft
        unplaced = {p: text for p, text in faults.items() if p not in self._fields.inputs}
        for index, (pickers, refusal) in enumerate(zip(self._pickers, self._refusals, strict=True)):
            for role, names in steps.addable(draft.steps[index], draft.apparatuses, extra).items():
                options = {name: t.quantity(name) for name in names}
                if pickers[role].options != options:
                    pickers[role].set_options(options)
            own = (text for place, text in unplaced.items() if step_number(place) == index + 1)
            refusal.text = "\n".join(own)
            refusal.set_visibility(bool(refusal.text))

    def _step(self, index: int) -> None:
        t, every = self._t, self._draft.steps
        step = every[index]
        with box("row-of"):
            ui.label(f"{index + 1}. {t.name('step', step['type'])}").classes("strong grow")
            if index:
                raised = partial(self._splice, index - 1, index + 1, step, every[index - 1])
                ui.button(t("prepare.move_up"), on_click=raised).props("flat dense no-caps")
            removed = partial(self._splice, index, index + 1)
            ui.button(t("prepare.remove"), on_click=removed).props("flat dense no-caps")
        first = all(other["type"] != step["type"] for other in every[:index])
        if first and (hint := t.name("step_hint", step["type"], otherwise="")):
            ui.label(hint).classes("muted")
        for are_quantities, group in groupby(
            self._draft.step_entries(index), lambda e: "." in e.key
        ):
            if are_quantities:
                with box("fields"):
                    for entry in group:
                        self._quantity(step, entry)
            else:
                self._fields.draw(group)
        with box("row-of adders"):
            roles = steps.addable(step, self._draft.apparatuses)
            self._pickers.append({role: self._picker(step, role) for role in roles})
        self._refusals.append(ui.label().classes("notice error"))

    def _quantity(self, step: steps.Typed, entry: Entry) -> None:
        def remove() -> None:
            step.pop(entry.key, None)
            self._redraw()

        label = self._t.label(entry.place)
        with box("quantity"):
            if entry.kind == "flag":
                ui.label(label).classes("kept")
            else:
                self._fields.one(entry)
            cross = ui.button(icon="close", on_click=remove).props("flat dense round size=sm")
            cross.props["aria-label"] = f"{self._t('prepare.remove')}: {label}"

    def _picker(self, step: steps.Typed, role: str) -> ui.select:
        def add(event: Any) -> None:
            if event.value:
                step[f"{role}.{event.value}"] = True if role == "hold" else ""
                self._redraw()

        picker = ui.select({}, label=self._t(f"add.{role}"), on_change=add)
        return picker.props("options-dense borderless", remove="outlined")

    def _splice(self, start: int, end: int, *new: steps.Typed) -> None:
        self._draft.steps[start:end] = new
        self._redraw()
