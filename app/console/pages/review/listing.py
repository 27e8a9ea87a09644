"""Review's list. It opens only the tests on its page, unless there is a search."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nicegui import background_tasks, run, ui

from soilrig.config.errors import InputError
from soilrig.config.plan import Plan
from soilrig.console import archive, processes
from soilrig.console.archive import Damaged, Listed
from soilrig.console.language import Labels
from soilrig.console.names import key_of
from soilrig.console.pacing import keep_updating
from soilrig.console.shell import Visit, box, card, plain_button, simulated_badge
from soilrig.job import write_job
from soilrig.running.documents import manifest, revisions, verifying
from soilrig.running.documents.sources import stamp_of
from soilrig.running.folders import EXPORTS
from soilrig.series import write_comparison

KINDS = {"tests": "review", "series": "series", "jobs": "job"}  # each with its page
_PAGE = 20


@dataclass(frozen=True)
class _Row:
    name: str
    about: str
    simulated: bool = False
    can_tick: bool = False
    hidden: tuple[object, ...] = ()  # more that a search finds


class Listing:
    def __init__(
        self, visit: Visit, folders: dict[str, dict[str, Path]], kind: str, key: str
    ) -> None:
        self._visit, self._folders, self._key, self._drawing = visit, folders, key, 0
        t, search = visit.t, visit.query.get("q", "")
        # A viewer's ticks must not change the operator's.
        self._ticked = visit.workspace.ticked if visit.operator else set[str]()
        self._ticked &= {key for each in folders.values() for key in each}
        with card(t("review.runs"), "runs") as heading:
            with heading:
                kinds = {name: t(f"review.kind_{name}") for name in KINDS}
                self._kind = ui.toggle(kinds, value=kind, on_change=self._from_the_first)
            self._search = ui.input(
                t("review.search"), value=search, on_change=self._from_the_first
            )
            self._search.props("clearable debounce=200", remove="stack-label")
            self._list = box("list")
            with box("row-of"):
                self._count = ui.label().classes("muted grow")
                self._page = ui.pagination(1, 1).props("input")
                self._page.on("update:model-value", lambda: self.draw(), [])
            with box("row-of") as self._gathering:
                self._tally = ui.label().classes("muted grow")
                plain_button(t("review.untick")).props("dense").on_click(self._untick)
                visit.button(t("review.series"), self._compare, "show_chart").props("dense")
                visit.button(t("review.make_job"), self._ask_job, "menu_book").props("dense")
        self._stamps = self._stamps_now()
        keep_updating(self._follow)

    def _stamps_now(self) -> list[object]:
        shown = next(each[self._key] for each in self._folders.values() if self._key in each)
        places = (manifest.FILE_NAME, revisions.FOLDER, f"{EXPORTS}/{manifest.FILE_NAME}")
        return [len(self._visit.workspace.now.tests), *(stamp_of(shown / name) for name in places)]

    async def _follow(self) -> None:
        """The one that is shown may have been corrected, made again or issued."""
        if self._stamps != (now := self._stamps_now()):
            self._stamps = now
            await self.draw()

    async def _from_the_first(self) -> None:
        self._page.value = 1
        await self.draw()

    async def draw(self, find_the_shown: bool = False) -> None:
        kind, search, self._drawing = self._kind.value, self._search.value or "", self._drawing + 1
        drawing, folders = self._drawing, self._folders[kind]
        keys = await run.io_bound(self._found, kind, search) or []
        pages = max(1, -(-len(keys) // _PAGE))
        page = keys.index(self._key) // _PAGE + 1 if find_the_shown and self._key in keys else None
        page = min(pages, page or self._page.value or 1)
        shown = keys[(page - 1) * _PAGE : page * _PAGE]
        rows = await run.io_bound(lambda: {key: self._row(kind, folders[key]) for key in shown})
        if drawing != self._drawing:  # the visitor has typed on
            return
        self._page.max, self._page.value = pages, page
        self._page.set_visibility(pages > 1)
        self._count.text = self._visit.t("review.found", count=len(keys))
        self._gathering.set_visibility(kind != "jobs")
        self._show_tally()
        with self._list.clear():
            address = f"/{KINDS[kind]}?q={quote(search)}&id="
            marks = {folders[k]: self._line(k, row, address) for k, row in (rows or {}).items()}
        if find_the_shown:
            ui.run_javascript(
                "document.querySelector('.line.here')?.scrollIntoView({block: 'nearest'})"
            )
        background_tasks.create(self._mark(marks, drawing))

    def _found(self, kind: str, search: str) -> list[str]:
        if not search.strip():
            return list(self._folders[kind])
        rows = ((key, self._row(kind, folder)) for key, folder in self._folders[kind].items())
        mark = self._visit.t("common.simulated")
        return [
            key
            for key, row in rows
            if archive.matches(search, [row.name, row.about, mark * row.simulated, *row.hidden])
        ]

    def _row(self, kind: str, folder: Path) -> _Row:
        t = self._visit.t
        if kind != "tests":
            found = archive.document(folder)
            parts = [found.made[:16].replace("T", " "), found.about, ", ".join(found.specimens)]
            can_tick = kind == "series" and found.kind != "damaged"
            return _Row(
                t(f"review.{found.kind}"),
                " · ".join(filter(None, parts)),
                found.simulated,
                can_tick,
            )
        if isinstance(test := archive.listed(self._visit.workspace, folder), Damaged):
            return _Row(folder.name, t("review.damaged"))
        details = (*test.plan.specimen, *test.plan.report)
        texts = [text for name, text in details if isinstance(text, str) and name != "state"]
        hidden = (*texts, test.rig, folder.name)
        return _Row(test.name, about(t, test), test.simulated, bool(test.stop_reason), hidden)

    def _line(self, key: str, row: _Row, address: str) -> ui.element:
        t = self._visit.t
        with box(f"line {'here' if key == self._key else ''}"):
            with ui.link(target=address + key).classes("grow"):
                with box("row-of") as marks:
                    ui.label(row.name).classes("strong")
                    simulated_badge(t, row.simulated)
                ui.label(row.about).classes("muted")
            if row.can_tick:
                tick = ui.checkbox(value=key in self._ticked, on_change=partial(self._tick, key))
                tick.props["aria-label"] = t("review.select")
        return marks

    async def _mark(self, marks: dict[Path, ui.element], drawing: int) -> None:
        """Finding damage means reading a whole record, so the list does not wait for it."""
        t = self._visit.t
        for folder, beside in marks.items():
            kinds = {fault.kind for fault in await run.io_bound(verifying.of_folder, folder) or ()}
            if drawing != self._drawing or beside.is_deleted:
                return
            with beside:
                if kind := min(kinds, default=None):
                    ui.label(t(f"review.is_{kind}")).classes("badge state-offline")
                if issued := revisions.folders_of(folder):
                    ui.label(t("issue.revision", number=issued[-1].name)).classes("badge")

    def _tick(self, key: str, event: Any) -> None:
        (self._ticked.add if event.value else self._ticked.discard)(key)
        self._show_tally()

    async def _untick(self) -> None:
        self._ticked.clear()
        await self.draw()

    def _show_tally(self) -> None:
        self._tally.text = self._visit.t("review.ticked", count=len(self._ticked))

    def _chosen(self, *kinds: str) -> list[Path]:
        """The oldest first."""
        listed = (item for kind in kinds for item in reversed(self._folders[kind].items()))
        if not (folders := [folder for key, folder in listed if key in self._ticked]):
            raise InputError(self._visit.t("review.series_hint"))
        return folders

    async def _compare(self) -> None:
        tests, folder = self._chosen("tests"), self._visit.workspace.new_folder("series", "series")
        await run.io_bound(
            processes.aside, write_comparison, tests, folder, None, self._visit.t.language
        )
        ui.navigate.to(f"/series?id={key_of(folder)}")

    def _ask_job(self) -> None:
        visit, t, sources = self._visit, self._visit.t, self._chosen("series", "tests")

        async def make() -> None:
            folder = visit.workspace.new_folder("jobs", "job")
            options = {"number": number.value.strip(), "standard_only": shorter.value}
            job = partial(write_job, sources, folder, None, language.value, **options)
            await run.io_bound(processes.aside, job)
            ui.navigate.to(f"/job?id={key_of(folder)}")

        with visit.dialog("job"):
            number = ui.input(t("report.number"))
            languages = {name: t.name("choice", name) for name in ("en", "ja")}
            language = ui.select(languages, label=t("report.language"), value=t.language)
            shorter = ui.checkbox(t("report.standard_only"))
            visit.button(t("job.confirm"), make, main=True)


def about(t: Labels, test: Listed) -> str:
    ending = t.name("stop", test.stop_reason) if test.stop_reason else t("review.unfinished")
    started = test.started[:16].replace("T", " ")
    return " · ".join([started, t.name("method", test.plan.method), *_own(t, test.plan), ending])


def _own(t: Labels, plan: Plan) -> Iterator[str]:
    """What tells the tests of a series apart."""
    if plan.loading.csr:
        yield f"CSR {plan.loading.csr:g}"
    if plan.monotonic and plan.loading.drainage:
        yield t.name("choice", plan.loading.drainage)
        if kPa := plan.consolidation.lateral_stress_kPa or plan.consolidation.vertical_stress_kPa:
            yield f"{'K₀ ' * plan.consolidation.k0}{kPa:g} kPa"
