"""The Review page: past tests, series and jobs, with their reports, exports and issues."""

from nicegui import run, ui

from soilrig.console import archive
from soilrig.console.pages.review import documents, test
from soilrig.console.pages.review.listing import KINDS, Listing
from soilrig.console.shell import Visit, box, card


async def show(visit: Visit, kind: str = "tests") -> None:
    t, workspace, key = visit.t, visit.workspace, visit.query.get("id", "")
    folders = {
        "tests": await run.io_bound(archive.test_folders, workspace) or {},
        **{name: await run.io_bound(workspace.folders, name) or {} for name in ("series", "jobs")},
    }
    if not any(folders.values()):
        with card(t("review.none"), "narrow"):
            ui.label(t("run.none_hint"))
        return
    if visit.operator:
        workspace.now.ended = None
    if key not in folders[kind]:
        kind = next(each for each in (kind, *KINDS) if folders[each])
        key = next(iter(folders[kind]))
    listing = Listing(visit, folders, kind, key)
    with box("column-of"):
        (test if kind == "tests" else documents).show(visit, folders[kind][key])
    await listing.draw(find_the_shown=True)
