"""A run's events, a form's faults and other messages, in plain words."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from nicegui import ui
from pydantic_core import ErrorDetails

from soilrig.analysis.rounding import significant
from soilrig.config import events as ev
from soilrig.config.events import Event
from soilrig.config.files import cause_of
from soilrig.config.messages import said
from soilrig.console.language import STRINGS, Labels, clock
from soilrig.console.plots.log import THROUGH
from soilrig.console.shell import box
from soilrig.control.problem import Problem

_FIGURES = {
    "eps_sa_pct": ("ε", " %"),
    "gamma_sa_pct": ("γ", " %"),
    "G_eq_MPa": ("G", " MPa"),
    "E_eq_MPa": ("E", " MPa"),
    "h_pct": ("h", " %"),
    "da_pct": ("DA", " %"),
    "pore_pressure_ratio": ("Δu/σ′₀", ""),
}


class ShownMessage(NamedTuple):
    level: str  # info, warning or error
    text: str
    detail: str = ""


def sentences(t: Labels, texts: Iterable[object], classes: str = "notice warning") -> None:
    """Each message that is not blank, in the visitor's language."""
    for text in filter(None, texts):
        ui.label(t.message(text)).classes(classes)


def log(t: Labels, events: tuple[Event, ...]) -> None:
    for event in reversed(events):
        level, text, detail = of_event(t, event)
        with box(f"entry {level}"):
            ui.label(clock(event.time_s)).classes("muted")
            with box(""):
                ui.label(text)
                if detail:
                    ui.label(detail).classes("muted")


def of_event(t: Labels, event: Event) -> ShownMessage:
    match event.facts:
        case ev.Alarm():
            return of_code(t, event.data)
        case ev.Excursion() as excursion:
            values = vars(excursion) | {"quantity": t.name("quantity", excursion.quantity)}
            return ShownMessage("warning", t("event.excursion", **values))
        case ev.StepStart(name, index):
            span = f"{index}–{event.data[THROUGH]}" if THROUGH in event.data else index
            return ShownMessage("info", t("event.step", index=span, name=t.name("step", name)))
        case ev.ShearStart(rate_pct_per_min=rate):
            return ShownMessage("info", t("event.rate", rate=rate))
        case ev.PathStart(start, goal, duration_s):
            moved = (_quantity(t, name, x) for name, x in goal.items() if x != start[name])
            return ShownMessage("info", t("event.path", time=clock(duration_s)), " · ".join(moved))
        case ev.Reached(quantity, value):
            return ShownMessage("info", t("event.reached"), _quantity(t, quantity, value))
        case ev.PathEnd(reason, share):
            why = t.name("path_end", reason, otherwise="")
            level = "info" if reason == "operator" else "warning"
            return ShownMessage(level, t("event.path_end", share=100 * share), why)
        case ev.Noted(text, photograph):
            return ShownMessage("info", t("notes.photograph" if photograph else "notes.note"), text)
        case ev.Gap(duration_s) if duration_s:
            return ShownMessage("warning", t("event.gap_of", duration_s=duration_s))
        case ev.BMeasured() as measured:
            return ShownMessage("info", t("event.b_value", **vars(measured)))
        case ev.CommandGiven(name, by) | ev.Answer(_, name, by):
            return ShownMessage("info", t.name("command", name), t.name("name", by, otherwise=by))
        case ev.End(reason):
            return ShownMessage("error" if reason == "fault" else "info", t.name("stop", reason))
    return ShownMessage("warning", t.name("event", event.kind))


def _quantity(t: Labels, name: str, value: float) -> str:
    return f"{t.quantity(name)} = {value:z.4g}"


def of_code(t: Labels, data: Mapping[str, Any]) -> ShownMessage:
    """An alarm or a prompt: its kind in a few words, then its own sentence."""
    level, message = "error" if data.get("fatal") else "warning", t.message(said(data, "message"))
    kind = t.name("code", data["code"], otherwise=message)
    return ShownMessage(level, kind, "" if message == kind else message)


def of_faults(t: Labels, details: Mapping[str, ErrorDetails]) -> dict[str, str]:
    """What pydantic found wrong with the typed values, by place."""
    return {place: _of_fault(t, detail) for place, detail in details.items()}


def _of_fault(t: Labels, detail: ErrorDetails) -> str:
    if detail["input"] == "":
        return t("invalid.missing")
    if (key := f"invalid.{detail['type']}") in STRINGS:
        return t(key, **detail.get("ctx", {}))
    cause = cause_of(detail)
    return t.name("rule", getattr(cause, "code", ""), otherwise=t.message(cause))


def of_cycle(t: Labels, keys: Iterable[str], cycle: Mapping[str, Any]) -> str:
    """The figures of one cycle's live result."""
    figures = [(key, *_FIGURES[key]) for key in keys]
    shown = [
        f"{symbol} {significant(cycle[key], cycle.get(f'{key[0]}_digits', 3))}{unit}"
        for key, symbol, unit in figures
        if cycle.get(key) is not None
    ]
    when = t("run.largest") if cycle.get("last") else f"{t('run.cycle')} {cycle['cycle']}"
    return " · ".join([when, *shown])


def of_problem(t: Labels, problem: Problem) -> str:
    """What the standard or the rig rules out, with advice in the form's terms."""
    if getattr(problem.message, "code", "") in ("preflight.missing", "preflight.no_steps"):
        return t("invalid.missing")
    message = t.message(problem.message)
    return t("invalid.departure", message=message) if problem.departure else message
