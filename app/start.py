"""The one way into a test, for the terminal, the console and Python. It always checks."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path

from soilrig.config.errors import InputError
from soilrig.config.files import File, PlanLike, load_plan, load_rig
from soilrig.config.messages import joined, say
from soilrig.config.mqtt import with_url
from soilrig.config.named_code import named_function
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.config.rig.mixed import mixed_notes
from soilrig.control.bench import Procedure
from soilrig.control.bench.users import source_of
from soilrig.control.preflight import Preflight, preflight
from soilrig.control.stops import Ending
from soilrig.devices import build_devices, real_devices
from soilrig.output import complain, forgiving_output, show
from soilrig.running.documents.laboratory import letterhead_for
from soilrig.running.folders import load_run, require_no_other_test, write_results_later
from soilrig.running.keeper import require_free
from soilrig.running.notices import Notifier
from soilrig.running.prepared import with_earlier_run
from soilrig.running.session import Session
from soilrig.running.signals import signals_to
from soilrig.running.terminal import TerminalView, reading_answers
from soilrig.running.test import Test
from soilrig.simulators.soils import SoilLike, soil_as_recorded


class NoReport(OSError):
    """The test has ended and its samples are kept, but its report could not be written."""


def run(
    plan: PlanLike,
    rig: File | Rig = "sim",
    out: File | None = None,
    procedure: Procedure | str | None = None,
    soil: SoilLike | None = None,
    seed: int | None = None,
    *,
    realtime: bool = False,
    progress: bool = True,
    allow_real_outputs: bool = False,
) -> Test:
    """Check a plan, run it into the folder `out`, and write its report there.

    What `soilrig check` refuses raises InputError, before anything moves. However the test then
    ends, it is returned: `results.stop_reason` says why. docs/api.md has examples.
    """
    folder = new_folder("soilrig-run") if out is None else out
    session = start(plan, rig, folder, procedure=procedure, soil=soil, seed=seed, realtime=realtime)
    if allow_real_outputs:
        session.rig = session.rig.allowing_real_outputs()
    for query in session.checked.warnings if session.checked else ():
        complain("warning", query)
    ending, test = conduct(session, progress=progress, in_script=True)
    if progress:
        show(ending.detail)
    return test


def check(
    plan: PlanLike, rig: File | Rig, procedure: Procedure | None
) -> tuple[Plan, Rig, Preflight]:
    """Raises InputError for whatever rules the test out."""
    the_plan, the_rig = load_plan(plan), load_rig(rig)
    the_plan = with_earlier_run(the_plan, load_run, the_rig.simulated)
    checked = preflight(the_plan, the_rig, real_devices(the_rig), has_procedure=bool(procedure))
    checked.require(str(plan) if isinstance(plan, str | PathLike) else say("read.the_plan"))
    checked = replace(checked, notes=[*mixed_notes(the_rig), *checked.notes])
    if procedure is not None:
        kept = source_of(procedure)
        notes = [say("procedure.follows", name=kept.name), *checked.notes]
        queries = (
            *checked.queries,
            *[say("procedure.no_source", name=kept.name)] * (not kept.source),
        )
        checked = replace(checked, notes=notes, queries=queries)
    return the_plan, the_rig, checked


def start(
    plan: PlanLike,
    rig: File | Rig,
    out: File,
    *,
    procedure: Procedure | str | None = None,
    soil: SoilLike | None = None,
    seed: int | None = None,
    realtime: bool = False,
) -> Session:
    """A checked test, which has touched nothing yet."""
    plan, rig, checked = check(plan, rig, own := found_procedure(procedure))
    require_free(folder := Path(out))
    require_no_other_test(folder, [])
    letterhead_for([folder])  # a mistake there would otherwise show only after the test
    if not (seed is None or (isinstance(seed, Integral) and seed >= 0)):
        raise InputError(say("run.seed", given=repr(seed)))
    devices = build_devices(rig, plan, seed=seed, soil=soil, realtime=realtime)
    meta = {"seed": seed and int(seed), "soil": soil_as_recorded(soil)}
    return Session(plan, rig, devices, folder, meta=meta, users_procedure=own, checked=checked)


def found_procedure(given: Procedure | str | None) -> Procedure | None:
    return named_function(given, "--procedure") if isinstance(given, str) else given


def new_folder(name: str) -> Path:
    folders = (Path(f"{name}-{n}" if n > 1 else name) for n in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def conduct(
    session: Session,
    *,
    broker: str | None = None,
    keyboard: bool = True,
    progress: bool = True,
    in_script: bool = False,
) -> tuple[Ending, Test]:
    """Run it and write its report. Until then this thread prints nothing: the terminal may be
    frozen. A signal stops the test in good order, and then a script too.
    """
    with forgiving_output(), ExitStack() as stack:
        doomed = stack.enter_context(signals_to(session.operator, pass_on=in_script))
        view = TerminalView(session.rig.simulated, session.plan.programme, quiet=not progress)
        stack.callback(view.close)
        session.viewers = [Notifier(session.plan, session.rig), view]
        session.operator.attended = True
        if keyboard:
            stack.enter_context(reading_answers(session.operator))
        with _publishing(session, broker):
            ending = session.run()
            if doomed.is_set():
                write_results_later(session.folder)
                raise SystemExit(1)
        try:
            (test := Test.open([session.folder])).write_report()
        except (InputError, OSError) as error:
            advice = say("terminal.samples_kept", folder=session.folder)
            lines = [say("terminal.no_report", error=error), advice, ending.detail]
            raise NoReport(joined(lines, "lines")) from error
    return ending, test


@contextmanager
def _publishing(session: Session, broker: str | None) -> Iterator[None]:
    with ExitStack() as stack:
        if settings := with_url(session.rig.mqtt, broker):
            from soilrig.feeds.mqtt import Publisher

            publisher = stack.enter_context(Publisher(settings, session.rig.name, session.folder))
            session.viewers = [publisher, *session.viewers]
        yield
