"""The commands that run a test."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from soilrig.config.errors import InputError
from soilrig.config.messages import local, say
from soilrig.output import complain, forgiving_output, show

if TYPE_CHECKING:
    from soilrig.config.plan import Plan
    from soilrig.config.rig import Rig
    from soilrig.control.preflight import Preflight
    from soilrig.running.session import Session

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan, a TOML file.")]
RigFile = Annotated[str, typer.Option(help="The rig file, or sim for the simulated rig.")]
Yes = Annotated[bool, typer.Option("--yes", help="Answer the prompts that are safe to answer.")]
Realtime = Annotated[bool, typer.Option("--realtime", help="Simulate at the speed of a real rig.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 3 if a check fails.")]
Broker = Annotated[str | None, typer.Option(metavar="URL", help="Publish to this MQTT broker.")]
TraceFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Record every exchange with the devices.")
]
OwnProcedure = Annotated[
    str | None,
    typer.Option(metavar="FILE.py:NAME", help="Your own procedure, after a custom plan's steps."),
]
Detached = Annotated[
    bool, typer.Option("--detached", help="Use no keyboard: a console answers the prompts.")
]

RealOutputs = Annotated[
    bool,
    typer.Option(
        "--allow-real-outputs",
        help="On a partly simulated rig, let real drives and regulators follow simulated sensors.",
    ),
]


def demo(
    out: Annotated[Path | None, typer.Option(help="The folder to write.")] = None,
) -> None:
    """Run a whole staged test on the simulated rig, and write its report."""
    from soilrig.config.files import BUNDLED, read_toml
    from soilrig.start import new_folder, start

    plan = read_toml(BUNDLED / "plans" / "staged.toml")
    # What a technician would add for the report. The simulated specimen does get this membrane.
    plan["membrane"] = {"youngs_modulus_kPa": 1400, "thickness_mm": 0.3, "material": "Latex"}
    plan["specimen"]["observations"] = "Simulated: one uniform element, with no shear band"
    _conduct(start(plan, "sim", out or new_folder("soilrig-demo")), None, False, False)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write commented plans and rig files to start from."""
    from soilrig.config.files import BUNDLED

    for source in sorted(
        [*BUNDLED.glob("plans/*.toml"), *BUNDLED.glob("rigs/*.toml"), *BUNDLED.glob("motions/*")]
    ):
        target = folder / source.relative_to(BUNDLED)
        if target.exists():
            show(say("terminal.kept", path=target))
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        show(say("terminal.wrote", path=target))
    show("", say("terminal.next", plan=folder / "plans" / "staged.toml"))


def check(
    plan: PlanFile,
    rig: RigFile,
    rehearse: Annotated[
        bool,
        typer.Option(
            "--rehearse",
            help="Also run the plan on a model of this rig. Exit with 3 if it would miss.",
        ),
    ] = False,
    soil: Annotated[
        str | None,
        typer.Option(help="The rehearsal's soil, as for run. The default suits the plan."),
    ] = None,
    modulus_MPa: Annotated[
        float | None,
        typer.Option("--modulus-MPa", min=1, max=1500, help="Rehearse a Masing soil of this G₀."),
    ] = None,
    procedure: OwnProcedure = None,
) -> None:
    """List a plan's steps and duration, and anything the rig or the standard rules out."""
    from soilrig import start
    from soilrig.cli.rehearse import show_rehearsal

    if (soil and modulus_MPa) or ((soil or modulus_MPa) and not rehearse):
        raise InputError(say("rehearsal.options"))
    the_plan, the_rig, checked = start.check(plan, rig, start.found_procedure(procedure))
    _outline(the_plan, the_rig, checked)
    show(say("terminal.can_run"))
    if rehearse and not show_rehearsal(the_plan, the_rig, soil, modulus_MPa):
        raise typer.Exit(3)


def run(
    plan: PlanFile,
    rig: RigFile,
    out: Annotated[Path, typer.Option(help="A folder for the record and the report.")],
    yes: Yes = False,
    seed: Annotated[int | None, typer.Option(min=0, help="The simulated noise's seed.")] = None,
    realtime: Realtime = False,
    soil: Annotated[
        str | None,
        typer.Option(
            help="The simulated soil: sand, loose-sand, dense-sand, clay, masing, elastic, "
            "cam-clay, toyoura-sand, or module:factory."
        ),
    ] = None,
    strict: Strict = False,
    mqtt: Broker = None,
    detached: Detached = False,
    trace: TraceFile = None,
    procedure: OwnProcedure = None,
    real_outputs: RealOutputs = False,
) -> None:
    """Run a test."""
    from soilrig.running.storage import storage_warning
    from soilrig.start import start

    session = start(plan, rig, out, procedure=procedure, soil=soil, seed=seed, realtime=realtime)
    session.trace, checked = trace, session.checked
    assert checked
    if yes or detached or session.rig.in_process:
        for query in checked.warnings:
            complain("warning", query)
    else:
        _outline(session.plan, session.rig, checked)
        if warning := storage_warning(out):
            show(say("terminal.aside", text=warning))
        if checked.queries:
            confirm(say("terminal.confirm_figures"))
        confirm(say("terminal.confirm_run"))
    session.rig = with_real_outputs(session.rig, real_outputs, may_ask=not detached)
    _conduct(session, mqtt, detached, strict)


def resume(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")],
    rig: Annotated[
        str | None, typer.Option(help="A rig file with new device addresses or tighter limits.")
    ] = None,
    yes: Yes = False,
    realtime: Realtime = False,
    strict: Strict = False,
    mqtt: Broker = None,
    detached: Detached = False,
    trace: TraceFile = None,
    procedure: OwnProcedure = None,
    real_outputs: RealOutputs = False,
) -> None:
    """Take over a run that was cut short, and continue with its next step."""
    from soilrig.config.files import load_rig
    from soilrig.running.resume import resumed_session
    from soilrig.start import found_procedure

    newer = load_rig(rig) if rig else None
    session = resumed_session(folder, newer, realtime, found_procedure(procedure))
    session.trace = trace
    if not (yes or detached or session.rig.in_process):
        assert session.past
        for note in session.past.notes:
            show(say("terminal.aside", text=note))
        confirm(say("terminal.confirm_unload" if session.past.final else "terminal.confirm_resume"))
    session.rig = with_real_outputs(session.rig, real_outputs, may_ask=not detached)
    _conduct(session, mqtt, detached, strict)


def _outline(plan: "Plan", rig: "Rig", checked: "Preflight") -> None:
    from soilrig.running.terminal import duration_text

    heading = say(
        "terminal.heading",
        specimen=plan.specimen.name or say("terminal.unnamed"),
        method=plan.method,
        rig=rig.name,
    )
    show(say("terminal.simulated", text=heading) if rig.simulated else heading)
    for number, step in enumerate(checked.steps, 1):
        took = duration_text(step.duration_s) + ("+" if step.drains else " ")
        show(f"{number:>4}  {took:>9} {local(step.description)}")
    duration, waits = duration_text(checked.duration_s), sum(s.drains for s in checked.steps)
    if waits:
        show(say("terminal.at_least", duration=duration, count=waits))
    else:
        show(say("terminal.duration", duration=duration))
    for line in checked.abilities:
        show(line)
    for note in checked.notes:
        show(say("terminal.aside", text=note))
    for query in checked.warnings:
        show(say("terminal.warning", text=query))


def with_real_outputs(rig: "Rig", allowed: bool, may_ask: bool = True) -> "Rig":
    """Ask before hardware follows a simulated sensor. `--yes` does not answer this."""
    if not (places := rig.outputs_to_allow()) or not (allowed or may_ask):
        return rig
    if not allowed:
        show(say("mixed.real_outputs", names=places))
        confirm(say("mixed.confirm"), unanswered=say("mixed.not_allowed", names=places))
    return rig.allowing_real_outputs()


def confirm(question: str, unanswered: str = "") -> None:
    try:
        answer = input(f"{local(question)} [y/N] ")
    except EOFError:
        raise InputError(unanswered or say("terminal.unconfirmed")) from None
    if answer.strip().lower() not in ("y", "yes"):
        raise typer.Exit(1)


def _conduct(session: "Session", broker: str | None, detached: bool, strict: bool) -> None:
    from soilrig.drivers.device import DeviceError
    from soilrig.start import NoReport, conduct

    with forgiving_output():
        try:
            ending, test = conduct(session, broker=broker, keyboard=not detached)
        except (DeviceError, NoReport) as error:
            unmoved = [say("terminal.nothing_moved")] if isinstance(error, DeviceError) else []
            complain("error", error, *unmoved)
            raise typer.Exit(1) from None
        from soilrig.cli.summary import print_summary

        as_planned = getattr(ending.detail, "code", "") == "end.completed"
        show("", *[ending.detail] * (not (as_planned and test.results.fell_short)))
        print_summary(test.results)
        show(say("terminal.report", path=session.folder / "report.html"))
    if not ending.finished:
        raise typer.Exit(1)
    if strict and test.results.failed_checks:
        raise typer.Exit(3)
