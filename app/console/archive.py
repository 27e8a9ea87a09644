"""The tests and series that a workspace holds, and what they say about the next test."""

import json
import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from soilrig.analysis.reduction.strength_curve import strength_series
from soilrig.analysis.results import Results
from soilrig.config.errors import InputError
from soilrig.config.files import load_plan, load_rig
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.console.draft import Draft
from soilrig.console.progress import ending
from soilrig.console.workspace import Workspace
from soilrig.daq import store
from soilrig.daq.record import Record
from soilrig.running import imports

IMPORTED = "imported"  # in place of a reason for stopping
_RECORD_FILES = (store.FILE_NAME, *store.SIDE_FILES, "results.json")
_SERIES = {"envelope": "envelope", "curves": "strength"}  # by a key of series.json


@dataclass(frozen=True)
class Listed:
    """A test, as far as a list needs it. No sample is read."""

    folder: Path
    plan: Plan
    started: str
    simulated: bool
    stop_reason: str | None  # or "fell_short"; None while it runs
    rig: str = ""

    @property
    def name(self) -> str:
        return self.plan.specimen.name or self.folder.name


@dataclass(frozen=True)
class Series:
    made: str
    specimens: tuple[str, ...]
    simulated: bool
    kind: str  # envelope, strength or overlay
    envelope: str  # its c and φ, if it has them
    ags: bool


def tests(workspace: Workspace) -> dict[str, Listed]:
    """The newest first. A record that cannot be opened does not hide the others."""
    found = {}
    for key, folder in workspace.runs().items():
        with suppress(InputError, sqlite3.Error):
            test = _run(folder, *(changed(folder / name) for name in _RECORD_FILES))
            if folder in workspace.now.tests:
                test = replace(test, stop_reason=None)
            elif test.stop_reason is None:  # it has since ended, and left its files as they were
                test = _run.__wrapped__(folder)
            found[key] = test
    for key, folder in workspace.folders("imports").items():
        with suppress(InputError):
            found[key] = _import(folder, changed(folder / imports.PLAN))
    return dict(sorted(found.items(), key=lambda item: item[1].started, reverse=True))


def series(workspace: Workspace) -> dict[str, Series]:
    found = {}
    for key, folder in workspace.folders("series").items():
        with suppress(OSError, ValueError, LookupError, TypeError):
            data = json.loads((folder / "series.json").read_bytes())
            names = tuple(each["name"] or Path(each["source"]).name for each in data["specimens"])
            kind = next((kind for part, kind in _SERIES.items() if part in data), "overlay")
            fit, ags = _envelope(data.get("envelope")), (folder / "series.ags").exists()
            found[key] = Series(_made(folder), names, data["simulated"], kind, fit, ags)
    return found


def _envelope(fit: dict[str, Any] | None) -> str:
    if not fit or fit["phi_deg"] is None:
        return ""
    prime = "′" * (fit["stresses"] == "effective")
    return f"c{prime} = {fit['c_kPa']:z.1f} kPa, φ{prime} = {fit['phi_deg']:z.1f}°"


def results_of(folder: Path) -> Results | None:
    with suppress(OSError, ValueError):
        return Results.model_validate_json((folder / "results.json").read_bytes())
    return None


def changed(path: Path) -> float | None:
    with suppress(OSError):
        return path.stat().st_mtime
    return None


def matches(search: str, texts: Iterable[object]) -> bool:
    """Every word, whatever its case or width."""
    fold = partial(unicodedata.normalize, "NFKC")
    whole = fold("\n".join(map(str, texts))).casefold()
    return all(word in whole for word in fold(search).casefold().split())


def go_on_from(workspace: Workspace, last: Draft) -> None:
    """Set the form for the next specimen, with the stress ratio that its series most needs."""
    draft, advice = last.next_specimen(), ""
    plan = last.validate()
    if isinstance(plan, Plan) and plan.loading.csr and not plan.loading.motion:
        simulated = load_rig(workspace.rig).simulated
        alike = (t for t in tests(workspace).values() if _conditions(t.plan) == _conditions(plan))
        found = [results_of(test.folder) for test in alike if test.simulated == simulated]
        members = list({r.checksum: r for r in found if r and r.liquefaction}.values())
        if members and (best := strength_series(members).next):
            draft.values["loading.csr"] = csr = f"{best.csr:.3g}"
            advice = say("next.guess", csr=csr, count=len(members))
            if best.aim_cycles:
                advice = say("next.aim", csr=csr, count=len(members), cycles=best.aim_cycles)
        else:
            advice = say("next.same", count=len(members))
    workspace.fill_form(draft, advice)
    workspace.now.ended = None


def repeats(workspace: Workspace, plan: Plan) -> Iterator[str]:
    """A warning for each fact of one specimen that an earlier test has too."""
    earlier = tests(workspace).values()
    for key in ("name", "dry_mass_g", "wet_mass_g", "observations"):
        own = getattr(plan.specimen, key)
        if twin := next((t for t in earlier if own and getattr(t.plan.specimen, key) == own), None):
            started = twin.started[:16].replace("T", " ")
            yield say("next.repeated", key=f"specimen.{key}", name=twin.name, started=started)


def _conditions(plan: Plan) -> tuple[object, ...]:
    specimen, stresses, loading = plan.specimen, plan.consolidation, plan.loading
    return (
        *(plan.method, stresses.lateral_stress_kPa, stresses.stress_ratio),
        stresses.vertical_stress_kPa,
        *(loading.control, loading.static_ratio, loading.motion),
        *(specimen.project, specimen.location, specimen.sample, specimen.soil),
    )


@lru_cache(maxsize=5000)
def _run(folder: Path, *_changed: float | None) -> Listed:
    with Record(folder) as record:
        started, rig = record.meta["started"], record.rig
        return Listed(folder, record.plan, started, rig.simulated, ending(record), rig.name)


@lru_cache(maxsize=5000)
def _import(folder: Path, _changed: float | None) -> Listed:
    plan, results = load_plan(folder / imports.PLAN), results_of(folder)
    return Listed(folder, plan, _made(folder), bool(results and results.simulated), IMPORTED)


def _made(folder: Path) -> str:
    """From the name that `Workspace.new_folder` gave it."""
    name = folder.name
    dated = name[:8].isdecimal() and name[9:13].isdecimal()
    return f"{name[:4]}-{name[4:6]}-{name[6:8]}T{name[9:11]}:{name[11:13]}:{name[13:15]}" * dated
