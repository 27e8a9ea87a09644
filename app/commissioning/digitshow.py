"""Bring a DigitShow program's calibrations into a rig file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from soilrig.analysis.readers.digitshow_cal import (
    LAST_DECIMAL,
    OLD_LAYOUT_ROWS,
    PROGRAMS,
    Coefficients,
    Program,
    read_cal,
)
from soilrig.analysis.readers.units import EXAMPLES, factor
from soilrig.commissioning.idle_rig import require_own, rounded
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.messages import say
from soilrig.config.rig import UNITS, Channel, Rig
from soilrig.daq.calibration import polynomial
from soilrig.drivers.registry import create_device

_COUNTS = (-32768.0, 32767.0)
_OF_A_CALIBRATION = ("calibrated", "residual", "zeroed", "certificate")
_NOTABLE_ROUNDING = 0.001
# Only these tell their program: DigitShowBasic's versions differ in what their rows mean.
_TELLING = {("contec", 32): "ts", ("digitshow", 16): "m"}


class _Left(Exception):
    """Why a channel keeps its calibration."""


def calibrations(
    file: Path, rig: str, program: str | None, given_units: list[str], show: Callable[[str], None]
) -> dict[str, dict[str, Any]]:
    """The changes to the rig file, as `update_rig` takes them. Each is shown as it is found."""
    require_own(rig)
    the_rig, rows = load_rig(rig), read_cal(file)
    source, units = _program(file, the_rig, len(rows), program), _units(the_rig, given_units)
    show(say("cal.read_as", count=len(rows), program=source.title))
    changes = {}
    for name, channel in the_rig.channels.items():
        try:
            index = _row_of(the_rig, channel, source, len(rows))
            row_unit = _unit_of(name, index, rows[index], source, units.get(name))
            values = _converted(the_rig, name, channel, rows[index], row_unit)
        except _Left as reason:
            show(say("cal.left", name=name, reason=reason))
            continue
        show(
            say("cal.given", name=name, index=index, unit=row_unit)
            if name in units
            else say("cal.assumed", name=name, index=index, unit=row_unit)
        )
        _compare(channel, values, rows[index], show)
        # The file does not say when, or how well, it was calibrated.
        changes[f"channels.{name}"] = values | dict.fromkeys(_OF_A_CALIBRATION)
    if not changes:
        raise InputError(say("cal.nothing_fits", file=file, rig=rig))
    return changes


def _program(file: Path, rig: Rig, count: int, key: str | None) -> Program:
    drivers = [entry.driver for entry in rig.devices.values()]
    if key is None:
        key = next(filter(None, (_TELLING.get((driver, count)) for driver in drivers)), None)
        key = "mts" if key == "m" and "torque" in rig.channels else key
    elif key == "basic" and count == OLD_LAYOUT_ROWS:
        key = "basic-old"
    if key is None or key not in PROGRAMS:
        cause = say("cal.no_program", key=key) if key else say("cal.untelling", count=count)
        raise InputError(say("cal.give_program", file=file, cause=cause))
    program = PROGRAMS[key]
    if (driver := program.driver) not in drivers:
        raise InputError(
            say("cal.other_driver", file=file, program=program.title, driver=driver, rig=rig.name)
        )
    return program


def _units(rig: Rig, given: list[str]) -> dict[str, str]:
    units: dict[str, str] = {}
    for text in given:
        name, _, unit = (part.strip() for part in text.partition("="))
        if name not in rig.channels:
            raise InputError(say("cal.unit_form", text=text, names=rig.channels))
        if factor(unit, UNITS[name]) is None:
            raise InputError(say("cal.unit", text=text, examples=EXAMPLES[UNITS[name]]))
        units[name] = unit
    return units


def _row_of(rig: Rig, channel: Channel, program: Program, count: int) -> int:
    number = channel.port.rpartition("ai")[2]
    if rig.devices[channel.device].driver != program.driver or not number.isdecimal():
        raise _Left(say("cal.other_device", driver=program.driver))
    index, skipped = divmod(int(number), program.inputs_per_row)
    if skipped or index >= count:
        raise _Left(say("cal.no_row", port=channel.port))
    return index


def _unit_of(name: str, index: int, row: Coefficients, program: Program, given: str | None) -> str:
    if not row[1]:
        raise _Left(say("cal.zero_slope", index=index))
    if given and program.rows.get(index) == ("rotation", "deg") and factor(given, "rad") == 1:
        raise _Left(say("cal.held_in_degrees", program=program.title, index=index))
    if given:
        return given
    advice = say("cal.take_anyway", name=name)
    if row[1:] == (1, 0):
        raise _Left(say("cal.first_slope", index=index, advice=advice))
    meaning, unit = program.rows.get(index, (say("cal.nothing"), ""))
    if meaning != name.removesuffix("_coarse"):
        raise _Left(
            say(
                "cal.other_meaning",
                program=program.title,
                index=index,
                meaning=meaning,
                advice=advice,
            )
        )
    return unit


def _converted(
    rig: Rig, name: str, channel: Channel, row: Coefficients, unit: str
) -> dict[str, Any]:
    scale = factor(unit, UNITS[name])
    assert scale is not None
    terms = [rounded(term * scale, 12) for term in (row if row[2] else row[:2])]
    options = vars(create_device(channel.device, rig))["options"]
    raw_low, raw_high = getattr(options, "input_range_V", _COUNTS)
    # A range never widens, since limits follow it, but it must end where the converter does.
    ends = sorted(polynomial(terms, raw) for raw in (raw_low, raw_high))
    low, high = max(channel.range[0], ends[0]), min(channel.range[1], ends[1])
    if not rounded(low, 4) < rounded(high, 4):
        raise _Left(say("cal.outside_range", low=ends[0], high=ends[1], unit=UNITS[name]))
    ratio = terms[1] / channel.coefficients[1] if channel.coefficients[1] else 1.0
    return {
        "coefficients": terms,
        "range": [rounded(low, 4), rounded(high, 4)],
        "resolution": rounded(channel.resolution * abs(ratio), 4),
    }


def _compare(
    channel: Channel, values: dict[str, Any], row: Coefficients, show: Callable[[str], None]
) -> None:
    def listed(value: Any) -> str:
        return ", ".join(f"{v:.7g}" for v in ([value] if isinstance(value, float) else value))

    for key, value in values.items():
        if (before := listed(getattr(channel, key))) != listed(value) or key == "coefficients":
            show(say("cal.change", key=key, before=before, now=listed(value)))
    if (rounding := LAST_DECIMAL / 2 / abs(row[1])) > _NOTABLE_ROUNDING:
        show(say("cal.rounding", rounding=rounding))
