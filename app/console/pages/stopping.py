"""The STOP button. Its dialog opens and its request goes without waiting for the page's updates."""

import time
from functools import partial
from pathlib import Path

from nicegui import ui

from soilrig.console.language import Labels
from soilrig.console.names import key_of
from soilrig.console.pacing import keep_updating
from soilrig.console.shell import Visit, box, plain_button, redraw_on_change
from soilrig.console.workspace import Workspace
from soilrig.daq.live import Status, is_running, send_command

_READ_WITHIN_S = 4.0
_OPEN = "document.querySelector('.halt').showModal()"


def deliver(workspace: Workspace, key: str, command: str, by: str) -> bool:
    """To the test with this key, and to manual control and a qualification.

    Returns whether it was read. It blocks.
    """
    now = workspace.now
    if task := workspace.bench.qualifying:
        task.tell(None)
    folders = [*now.setups, *(folder for folder in now.seen if key_of(folder) == key)]
    sent = [send_command(folder, command, by) for folder in folders if is_running(folder)]
    deadline_s = time.monotonic() + _READ_WITHIN_S
    while any(path.exists() for path in sent) and time.monotonic() < deadline_s:
        time.sleep(0.05)
    # With no key, a page that has not yet heard of a test must not be told that all has stopped.
    meant = bool(folders) if key else not now.tests
    return meant and not any(path.exists() for path in sent)


def title_of(t: Labels, status: Status) -> str:
    name = status.specimen or t.name("method", status.method)
    return f"{name} ({t('common.simulated')})" if status.simulated else name


def cost_of_stopping(status: Status) -> str:
    """Soil remembers, so cycles that have begun are never applied again."""
    if status.step == "liquefaction":
        return "final"
    if status.step in ("path", "shear"):
        return "unloads"
    if status.step in ("stage", "cycles"):
        return "final" if status.step_index == status.step_count else "stage_lost"
    return "nothing_lost"


def button(visit: Visit) -> None:
    """Manual control stops at once. A stray click must not cost a specimen, so a test asks."""
    t, now, bench = visit.t, visit.workspace.now, visit.workspace.bench
    stop = (
        plain_button(t("halt.button"), "stop_circle", main=True)
        .props("color=negative")
        .classes("stop")
    )
    if not visit.operator:
        stop.classes("forbidden").props("aria-disabled=true")
        return
    with ui.element("dialog").classes("halt") as dialog, box("card"):
        ui.label(t("halt.title")).classes("strong").props("role=heading aria-level=2")
        ui.label(t("halt.warning"))
        redraw_on_change(partial(_outlook, visit), partial(_ways_to_stop, visit), "column-of")
        cancel = plain_button(t("common.cancel")).props("autofocus")
        cancel.on("click", js_handler="() => document.querySelector('.halt').close()")
    for kind in ("sending", "arrived", "failed"):
        dialog.props[f"data-{kind}"] = t(f"halt.{kind}")
    ui.element("output").classes("stop-note").props("aria-live=assertive")
    asks = "document.querySelector('.halt .way')"
    stop.on("click", js_handler=f"() => {asks} ? {_OPEN} : sendStop('/stop')")

    def update() -> None:
        stop.set_enabled(bool(now.tests or now.setups or bench.qualifying))

    update()
    keep_updating(update)


def _outlook(visit: Visit) -> list[tuple[Path, str, str, str]]:
    now = visit.workspace.now
    return [
        (folder, title_of(visit.t, status), now.state_of(folder, status), cost_of_stopping(status))
        for folder, status in now.tests.items()
    ]


def _ways_to_stop(visit: Visit, tests: list[tuple[Path, str, str, str]]) -> None:
    t = visit.t

    def way(button: ui.button, query: str) -> None:
        button.classes("way").on("click", js_handler=f"() => sendStop('/stop?{query}')")

    for folder, name, state, cost in tests:
        if state == "offline":
            ui.label(t("stop.silent")).classes("notice error")
        level = {"final": "error", "stage_lost": "warning", "unloads": "warning"}.get(cost, "info")
        ui.label(t(f"halt.{cost}")).classes(f"notice {level}")
        if state == "running" and visit.workspace.can_pause(folder):
            way(plain_button(t("halt.pause"), "pause"), f"id={key_of(folder)}&command=pause")
            ui.label(t("halt.pause_path" if cost == "unloads" else "halt.pause_hint")).classes(
                "muted"
            )
        way(
            plain_button(t("halt.confirm", name=name), main=True).props("color=negative"),
            f"id={key_of(folder)}",
        )
