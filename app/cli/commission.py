"""The commands that prepare a rig for its first test."""

import datetime
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Exit, Option

from soilrig.cli.run import RealOutputs, RigFile, TraceFile, confirm, with_real_outputs
from soilrig.config.errors import InputError
from soilrig.config.messages import local, say
from soilrig.output import complain, show

if TYPE_CHECKING:
    from soilrig.analysis.calibration import Fit, Point
    from soilrig.config.rig import Rig


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise BadParameter(local(say("calibrate.give_number")))
    return value


def calibrate(
    channels: Annotated[list[str], Argument(metavar="CHANNEL...", help="Such as torque.")],
    rig: RigFile,
    points: Annotated[
        Path | None, Option(help="A file with the columns raw and reference.")
    ] = None,
    quadratic: Annotated[bool, Option("--quadratic", help="Fit a curve.")] = False,
    zero: Annotated[bool, Option("--zero", help="Only take off the offset.")] = False,
    value: Annotated[
        float | None, Option(callback=_finite, help="With --zero: the true value, if not 0.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Accept a poor fit or zero.")] = False,
    yes: Annotated[bool, Option("--yes", help="Save the fit without asking.")] = False,
) -> None:
    """Fit a sensor to reference values, or zero sensors, and save that in the rig file."""
    from soilrig.commissioning import calibration
    from soilrig.config.files import load_rig
    from soilrig.config.rig.evidence import lapses

    if zero and (points or quadratic):
        raise InputError(say("calibrate.zero_fits_nothing"))
    if not zero and (len(channels) > 1 or value is not None):
        raise InputError(say("calibrate.one_channel"))
    with _stopping_cleanly():
        if zero:
            true = value or 0.0
            for name, reading in calibration.zero(rig, channels, true, force).items():
                unit = load_rig(rig).unit(name)
                show(say("calibrate.zeroed", name=name, reading=reading, unit=unit, value=true))
        else:
            fit = _fit(rig, channels[0], points, 2 if quadratic else 1)
            if not force:
                calibration.require_close_fit(load_rig(rig).unit(channels[0]), fit)
            if not yes:
                confirm(say("calibrate.confirm"))
            calibration.save_fit(rig, channels[0], fit)
    show(say("terminal.saved", rig=rig), *lapses(load_rig(rig), datetime.date.today()))


def qualify(
    rig: RigFile,
    yes: Annotated[bool, Option("--yes", help="The dummy is mounted; do not ask.")] = False,
    load_pct: Annotated[
        float, Option(min=2, max=80, callback=_finite, help="Of each load limit.")
    ] = 20.0,
    drift_s: Annotated[
        float, Option(min=2, max=600, callback=_finite, help="How long to watch for drift.")
    ] = 60.0,
    torsional: Annotated[
        float | None,
        Option("--dummy-Nm-per-rad", min=1, callback=_finite, help="The dummy's stiffness."),
    ] = None,
    axial: Annotated[
        float | None,
        Option("--dummy-N-per-mm", min=1, callback=_finite, help="Its axial stiffness."),
    ] = None,
    save: Annotated[bool, Option(help="Write the results into the rig file.")] = True,
    trace: TraceFile = None,
    real_outputs: RealOutputs = False,
) -> None:
    """Prove a rig's wiring and devices on a dummy, and check the apparatus (JGS 0543 section 4)."""
    from soilrig.commissioning.idle_rig import is_bundled, update_rig
    from soilrig.commissioning.qualification import qualify_rig, require_sensors
    from soilrig.config.files import load_rig
    from soilrig.control.operator import Operator
    from soilrig.running.signals import signals_to

    the_rig, operator = load_rig(rig), Operator()
    require_sensors(the_rig)
    if not (yes or the_rig.in_process):
        show(say("qualify.will_load", load_pct=load_pct))
        show(say("qualify.will_step"))
        confirm(say("qualify.confirm"))
    the_rig = with_real_outputs(the_rig, real_outputs)
    with _stopping_cleanly(), signals_to(operator):
        findings = qualify_rig(
            the_rig,
            load_pct=load_pct,
            drift_s=drift_s,
            dummy_stiffness={"torsion": torsional, "axial": axial},
            operator=operator,
            tell=show,
            trace=trace,
        )
    show(*findings.lines(), "")
    if is_bundled(rig):
        show(say("qualify.bundled"))
    elif save:
        update_rig(rig, findings.entries())
        show(say("terminal.saved", rig=rig))
    if unproved := findings.proof.unproved:
        complain("error", say("evidence.not_proved", names=unproved))
        raise Exit(3)


def import_cal(
    file: Annotated[Path, Argument(help="The .cal file.")],
    rig: RigFile,
    program: Annotated[
        str | None, Option(help="What wrote it: basic, basic-old, ts, m or mts.")
    ] = None,
    unit: Annotated[
        list[str] | None,
        Option(metavar="CHANNEL=UNIT", help="Its row's unit, where yours differs."),
    ] = None,
    yes: Annotated[bool, Option("--yes", help="Save without asking.")] = False,
) -> None:
    """Bring the calibrations of a DigitShow program into a rig."""
    from soilrig.commissioning.digitshow import calibrations
    from soilrig.commissioning.idle_rig import update_rig

    changes = calibrations(file, rig, program, unit or [], show)
    if not yes:
        confirm(say("cal.confirm"))
    update_rig(rig, changes)
    show(say("cal.saved", rig=rig))


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    from soilrig.control.stops import Trip
    from soilrig.drivers.device import DeviceError

    try:
        yield
    except (Trip, DeviceError) as error:
        complain("error", error, say("terminal.unchanged"))
        raise Exit(1) from None


def _fit(rig_file: str, name: str, path: Path | None, degree: int) -> "Fit":
    from soilrig.analysis.calibration import fit_points, read_points
    from soilrig.commissioning.calibration import channel_of, describe, slope_has_changed
    from soilrig.commissioning.idle_rig import require_own
    from soilrig.config.files import load_rig

    require_own(rig_file)
    rig = load_rig(rig_file)
    before, unit = channel_of(rig, name), rig.unit(name)
    points = read_points(path, unit) if path else _ask_for_points(rig, name, unit)
    fit = fit_points(points, degree, str(path or name))
    show(f"{'point':>5}{'raw':>14}{'reference':>14}{'residual':>14}")
    for number, ((raw, true), residual) in enumerate(zip(points, fit.residuals, strict=True), 1):
        show(f"{number:>5}{raw:>14.7g}{true:>14.7g}{residual:>+14.3g}")
    show(*describe(fit, before, unit))
    if slope_has_changed(before, fit):
        show(say("calibrate.new_slope"))
    return fit


def _ask_for_points(rig: "Rig", name: str, unit: str) -> list["Point"]:
    from soilrig.commissioning.calibration import UnsteadyError, read_raw

    show(say("calibrate.how"))
    points: list[Point] = []
    while True:
        try:
            answer = input(local(say("calibrate.point", number=len(points) + 1, unit=unit))).strip()
        except EOFError:
            answer = ""
        if not answer:
            return points
        if answer.lower() == "undo":
            del points[-1:]
        elif (reference := _number(answer)) is None:
            show(say("calibrate.type_number"))
        else:
            try:
                points.append((read_raw(rig, [name])[name], reference))
                show(say("calibrate.raw", raw=points[-1][0]))
            except UnsteadyError as error:
                show(error)


def _number(text: str) -> float | None:
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None
