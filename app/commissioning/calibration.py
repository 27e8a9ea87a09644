"""Calibrate and zero a rig's sensors, and keep the result in its file."""

import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from soilrig.analysis.calibration import MAX_RESIDUAL, Fit
from soilrig.commissioning.idle_rig import require_own, rounded, sampling, update_rig
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.messages import joined, say
from soilrig.config.rig import Rig, Sensor
from soilrig.daq.calibration import COUNTED_FROM_START, polynomial
from soilrig.drivers.device import DeviceError

_AVERAGE_S, _PARTS = 1.0, 4
_STEADY = 0.0005  # of the range
_NOTABLE_SLOPE_CHANGE = 0.05
_MAX_ZERO_SHIFT = 0.01  # of the range; more is probably a real load or pressure


class UnsteadyError(InputError):
    pass


class NotDriftError(InputError):
    def __init__(self, finding: str) -> None:
        super().__init__(say("calibrate.force_zero", finding=finding))
        self.finding = finding


def channel_of(rig: Rig, name: str) -> Sensor:
    if name not in (sensors := rig.sensors()):
        raise InputError(say("calibrate.no_channel", rig=rig.name, name=name, names=sensors))
    return sensors[name]


def read_raw(rig: Rig, names: Sequence[str]) -> dict[str, float]:
    """The mean of a second of these sensors' raw readings. No output is written."""
    with sampling(rig, look_only=True) as acquisition:
        samples = acquisition.exchange_all(math.ceil(_AVERAGE_S * acquisition.sample_rate_Hz))
    means = {}
    for name in names:
        parts = np.array_split(samples[acquisition.sensors.index(name)], _PARTS)
        if any(np.isnan(part).all() for part in parts):
            raise DeviceError(say("calibrate.silent"))
        means[name] = steady_mean(rig, name, [(np.nanmean(p), np.nanstd(p)) for p in parts])
    return means


def steady_mean(rig: Rig, name: str, parts: Sequence[tuple[Any, Any]]) -> float:
    """From the mean and the noise of each part of the second. It must not have moved."""
    sensor, (means, noises) = rig.sensors()[name], np.transpose(parts)
    slope, (low, high) = abs(sensor.coefficients[1]) or 1.0, sensor.range or (0.0, 0.0)
    allowed = max(_STEADY * (high - low), 3 * (sensor.resolution or 0.0), 2 * slope * noises.min())
    if (change := slope * np.ptp(means)) > (allowed or _STEADY * slope * abs(means.mean())):
        raise UnsteadyError(
            say("calibrate.unsteady", name=name, change=change, unit=rig.unit(name))
        )
    return float(means.mean())


def zero(
    rig_file: str | Path,
    channels: Sequence[str],
    value: float = 0.0,
    force: bool = False,
    raw: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Make these channels read `value` as they stand, and return what each read before.

    Unless `force`, one that is far from `value` is refused, and then none is changed.
    `raw` is for a caller that is reading the rig already.
    """
    require_own(rig_file)
    rig = load_rig(rig_file)
    chosen = {name: channel_of(rig, name) for name in channels}
    raw = raw or read_raw(rig, channels)
    readings, changes = {}, {}
    for name, channel in chosen.items():
        reading = readings[name] = float(polynomial(channel.coefficients, raw[name]))
        if not force:
            _require_near(rig, name, reading, value)
        constant, *others = channel.coefficients
        changes[rig.place(name)] = {
            "coefficients": [rounded(constant + value - reading, 7), *others],
            "zeroed": datetime.date.today(),
        }
    update_rig(rig_file, changes)
    return readings


def _require_near(rig: Rig, name: str, reading: float, value: float) -> None:
    (low, high), unit = rig.sensors()[name].range or (0, math.inf), rig.unit(name)
    if abs(reading - value) <= _MAX_ZERO_SHIFT * (high - low):
        return
    found = say("calibrate.not_drift", name=name, reading=reading, unit=unit, value=value)
    advice = say("calibrate.centre" if name in COUNTED_FROM_START else "calibrate.unload")
    raise NotDriftError(joined([found, advice], "sentences"))


def slope_has_changed(before: Sensor, fit: Fit) -> bool:
    slope = before.coefficients[1]
    return abs(fit.coefficients[1] - slope) > _NOTABLE_SLOPE_CHANGE * abs(slope)


def describe(fit: Fit, before: Sensor, unit: str) -> Iterator[str]:
    yield say("calibrate.before", coefficients=[f"{c:.7g}" for c in before.coefficients])
    yield say("calibrate.now", coefficients=[f"{c:.7g}" for c in fit.coefficients])
    yield say("calibrate.residual", worst=fit.worst, unit=unit, share=fit.worst / fit.span)
    if fit.hysteresis_pct is not None:
        yield say("calibrate.hysteresis", hysteresis_pct=fit.hysteresis_pct)


def require_close_fit(unit: str, fit: Fit) -> None:
    if not fit.worst <= MAX_RESIDUAL * fit.span:
        number = 1 + int(np.argmax(np.abs(fit.residuals)))
        raise InputError(
            say("calibrate.poor_fit", number=number, worst=fit.worst, unit=unit, most=MAX_RESIDUAL)
        )


def save_fit(rig_file: str | Path, name: str, fit: Fit) -> None:
    values = {
        "coefficients": [rounded(coefficient, 7) for coefficient in fit.coefficients],
        "calibrated": datetime.date.today(),
        "residual": rounded(fit.worst, 3),
        "zeroed": None,
        "certificate": None,  # it was of the coefficients that these replace
    }
    update_rig(rig_file, {load_rig(rig_file).place(name): values})
