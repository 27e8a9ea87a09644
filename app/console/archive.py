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
from soilrig.config.messages import say, without_folder
from soilrig.config.plan import Plan
from soilrig.console.draft import Draft
from soilrig.console.names import unused
from soilrig.console.progress import ending
from soilrig.console.workspace import Workspace
from soilrig.daq.record import Record
from soilrig.running import imports
from soilrig.running.documents import manifest, revisions
from soilrig.running.documents.sources import stamp_of, stamps_of_run
from soilrig.running.documents.verifying import REMOVED

IMPORTED = "imported"  # in place of a reason for stopping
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
class Damaged:
    """A test whose folder cannot be opened."""

    folder: Path
    why: str


@dataclass(frozen=True)
class SeriesOrJob:
    """A series or a job."""

    folder: Path
    kind: str  # envelope, strength, overlay, job or damaged
    made: str
    specimens: tuple[str, ...] = ()
    simulated: bool = False
    about: str = ""  # a series' c and φ, or a job's number

    @property
    def stem(self) -> str:
        return "job" if self.folder.parent.name == "jobs" else "series"


def test_folders(workspace: Workspace) -> dict[str, Path]:
    """The newest first. A folder that the console named is not opened to find its date."""
    imported = workspace.folders("imports").items()
    found = workspace.runs() | {key: f for key, f in imported if imports.was_reduced(f)}
    return dict(sorted(found.items(), key=lambda i: _made(i[1]) or _started(i[1]), reverse=True))


def listed(workspace: Workspace, folder: Path) -> Listed | Damaged:
    try:
        if imports.was_reduced(folder):
            return _import(folder, stamp_of(folder / imports.PLAN))
        test = _run(folder, *stamps_of_run(folder), stamp_of(folder / "results.json"))
        if folder in workspace.now.tests:
            return replace(test, stop_reason=None)
        # It may have ended since, and left its files as they were.
        return test if test.stop_reason else _run.__wrapped__(folder)
    except (InputError, sqlite3.Error) as error:
        return Damaged(folder, without_folder(error, folder.parent))


def tests(workspace: Workspace) -> dict[str, Listed]:
    """Every one that can be opened."""
    found = {key: listed(workspace, folder) for key, folder in test_folders(workspace).items()}
    return {key: test for key, test in found.items() if isinstance(test, Listed)}


def document(folder: Path) -> SeriesOrJob:
    with suppress(InputError, OSError, ValueError, LookupError, TypeError):
        if folder.parent.name == "jobs":
            job = manifest.read(folder).recipes["job"]
            names = tuple(each.name for key, each in job.stated.items() if " " not in key)
            return SeriesOrJob(folder, "job", _made(folder), names, job.simulated, job.number)
        data = json.loads((folder / "series.json").read_bytes())
        names = tuple(each["name"] or Path(each["source"]).name for each in data["specimens"])
        kind = next((kind for part, kind in _SERIES.items() if part in data), "overlay")
        fit = _envelope(data.get("envelope"))
        return SeriesOrJob(folder, kind, _made(folder), names, data["simulated"], fit)
    return SeriesOrJob(folder, "damaged", _made(folder))


def remove(folder: Path) -> None:
    """Move a series or a job out of the lists. Nothing is deleted."""
    if revisions.is_issued(folder):
        raise InputError(say("issue.not_removed"))
    (kept := folder.parents[1] / REMOVED).mkdir(exist_ok=True)
    folder.rename(unused(kept, folder.name))


def _envelope(fit: dict[str, Any] | None) -> str:
    if not fit or fit["phi_deg"] is None:
        return ""
    prime = "′" * (fit["stresses"] == "effective")
    return f"c{prime} = {fit['c_kPa']:z.1f} kPa, φ{prime} = {fit['phi_deg']:z.1f}°"


def results_of(folder: Path) -> Results | None:
    with suppress(OSError, ValueError):
        return Results.model_validate_json((folder / "results.json").read_bytes())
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
def _run(folder: Path, *_stamps: object) -> Listed:
    with Record(folder) as record:
        started, rig = record.meta.get("started", ""), record.rig
        return Listed(folder, record.plan, started, rig.simulated, ending(record), rig.name)


@lru_cache(maxsize=5000)
def _import(folder: Path, _stamp: object) -> Listed:
    plan, results = load_plan(folder / imports.PLAN), results_of(folder)
    return Listed(folder, plan, _made(folder), bool(results and results.simulated), IMPORTED)


@lru_cache(maxsize=50_000)
def _started(folder: Path) -> str:
    with suppress(InputError, sqlite3.Error), Record(folder) as record:
        return str(record.meta.get("started", ""))
    return ""


def _made(folder: Path) -> str:
    """From the name that `Workspace.new_folder` gave it."""
    name = folder.name
    dated = name[:8].isdecimal() and name[9:13].isdecimal()
    return f"{name[:4]}-{name[4:6]}-{name[6:8]}T{name[9:11]}:{name[11:13]}:{name[13:15]}" * dated
