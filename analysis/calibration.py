"""Fit a sensor's calibration to points of raw reading and reference value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.record import RecordLayout

Point = tuple[float, float]  # raw reading, reference value
MAX_RESIDUAL = 0.02  # of the points' span; beyond this a point is wrong, or the sensor is


@dataclass(frozen=True)
class Fit:
    coefficients: tuple[float, ...]
    residuals: tuple[float, ...]  # fitted less reference, for each point
    span: float
    hysteresis_pct: float | None  # as a damping ratio, if the points go out and come back

    @property
    def worst(self) -> float:
        return max(map(abs, self.residuals))


def fit_points(points: Sequence[Point], degree: int, source: str) -> Fit:
    """Demands a point more than the curve needs, so that the residuals mean something."""
    raw, reference = np.array(points, dtype=float).reshape(-1, 2).T
    if len(raw) < degree + 2 or len(set(reference)) <= degree:
        raise InputError(
            say("calibrate.few_points", source=source, points=degree + 2, values=degree + 1)
        )
    if len(set(raw)) <= degree:
        raise InputError(say("calibrate.flat", source=source))
    curve = Polynomial.fit(raw, reference, degree)
    slopes = curve.deriv()(np.array([raw.min(), raw.max()]))
    if slopes[0] * slopes[1] <= 0:
        raise InputError(say("calibrate.turns_back", source=source))
    residuals = curve(raw) - reference
    return Fit(
        tuple(map(float, curve.convert().coef)),
        tuple(residuals.tolist()),
        float(np.ptp(reference)),
        _hysteresis_pct(reference.tolist(), residuals.tolist()),
    )


def _hysteresis_pct(reference: list[float], residuals: list[float]) -> float | None:
    """JGS 0543 4 g) 4) and 4 h) 4): the loop's area over 2π times the square of its amplitude."""
    if reference[0] not in reference[3:]:
        return None
    end = len(reference) - reference[::-1].index(reference[0])
    values, errors = np.array(reference[:end]), np.array(residuals[:end])
    loops = np.abs(np.diff(values)).sum() / (2 * np.ptp(values) or 1.0)
    if loops < 1:
        return None
    area = abs(np.trapezoid(errors, values)) / loops
    return float(100 * area / (math.tau * (np.ptp(values) / 2) ** 2))


def read_points(path: Path, unit: str) -> list[Point]:
    """From the columns `raw` and `reference`, whose heading may name a unit to convert from."""
    from soilrig.analysis.readers import names, units
    from soilrig.analysis.readers.tables import cells, formats

    table = formats.open_tables(path, RecordLayout())[0]
    found = [names.split_unit(heading.name) for heading in table.headings]
    headings = [names.squash(name) for name, _ in found]
    if headings.count("raw") != 1 or headings.count("reference") != 1:
        raise InputError(say("calibrate.headings", path=path, unit=unit))
    wanted = [headings.index("raw"), headings.index("reference")]
    given = found[wanted[1]][1] or table.headings[wanted[1]].unit or unit
    if (factor := units.factor(given, unit)) is None:
        raise InputError(say("calibrate.reference_unit", path=path, given=given, unit=unit))
    frame = table.load()
    mark = cells.decimal_mark(table, frame, wanted)
    columns = (cells.to_numbers(frame.to_series(index), mark) for index in wanted)
    points = []
    for index, (raw, reference) in enumerate(zip(*columns, strict=True)):
        if raw is not None and reference is not None and math.isfinite(raw + reference):
            points.append((raw, factor * reference))
        elif any(frame[index, column] not in (None, "") for column in wanted):
            raise InputError(say("calibrate.two_numbers", path=path, place=table.place(index)))
    return points
