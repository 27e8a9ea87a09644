"""A Recording from arrays or a frame that a script already holds."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilrig.analysis import quantities
from soilrig.analysis.recording import Columns, Recording
from soilrig.analysis.stress_strain import add_local_strain
from soilrig.analysis.whole.sections import settle
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.record import OF_SHEAR, QUANTITIES
from soilrig.config.spelling import nearest_quantity

_UNREAD = ("effective_stress", *OF_SHEAR)
_NAMES = [f"{q}_{unit}".rstrip("_") for q, unit in QUANTITIES.items() if q not in _UNREAD]
_OF_SHEAR = ("lateral_stress_kPa", "mean_stress_kPa", "volumetric_strain_pct")
# What `load` and `Test.samples` add, and a reduction does without.
_DERIVED = {*quantities.NAMES, "cycle", "cell_target_kPa", "back_target_kPa", "deviator_target_N"}


class Frame(Protocol):
    """Of polars or pandas."""

    @property
    def columns(self) -> Any: ...
    def __getitem__(self, name: str, /) -> Any: ...


Arrays = Mapping[str, ArrayLike] | Frame


def from_arrays(arrays: Arrays, plan: Plan) -> Recording:
    names: Any = getattr(arrays, "columns", arrays)
    given = {name: np.asarray(arrays[name]) for name in names}
    read = [*_NAMES, *(_OF_SHEAR if plan.monotonic else ())]
    extra = _extra(given)
    columns = {name: _column(name, x) for name, x in given.items() if _is_read(name, x, read)}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1 or min(lengths.values()) < 2:
        raise InputError(say("read.unequal_arrays", lengths=str(lengths)))
    rate_Hz = plan.record.sample_rate_Hz
    timed = bool("time_s" in columns or rate_Hz or not plan.monotonic)
    _add_time(columns, rate_Hz if timed else 1.0)
    plan = max(
        plan.with_each_shape(),
        key=lambda each: len(
            {each.apparatus.load.column, each.apparatus.stress.column} & {*columns}
        ),
    )
    add_local_strain(columns)
    watched = [plan.apparatus.movement.column, plan.apparatus.strain.column]
    if "pore_pressure_ratio" in plan.programme.live_results:
        watched.append("pore_pressure_kPa")
    defects: dict[str, str] = {
        name: say("channel.constant", name=name)
        for name in watched
        if name in columns and not np.fmax.reduce(columns[name]) > np.fmin.reduce(columns[name])
    }
    simulated = "simulated" in columns and bool((columns.pop("simulated") > 0).any())
    source, known = say("read.arrays"), {n: x for n, x in columns.items() if n not in extra}
    whole = settle(known, plan)
    return Recording(
        plan,
        columns | known,
        source,
        simulated=simulated,
        warnings=tuple(whole.said),
        defects=defects,
        timed=timed,
        loading=whole.loading,
        rows_per_reading=whole.rows_per_reading,
        extra=extra,
    )


def _extra(given: Columns) -> tuple[str, ...]:
    """The names that no result uses. One that looks like a missing column is a mistake."""
    others = tuple(name for name in given if name not in (*_NAMES, *_OF_SHEAR, *_DERIVED))
    lacking = [name for name in _NAMES if name not in given]
    for name in () if "cycle" in given else others:  # `Test.samples` misspells nothing
        if nearest := nearest_quantity(str(name), lacking) or nearest_quantity(
            str(name), _NAMES, 0.9
        ):
            raise InputError(
                say("column.unknown", name=name, advice=say("file.nearest", nearest=nearest))
            )
        if not isinstance(name, str):
            raise InputError(
                say("column.unknown", name=name, advice=say("file.names", names=_NAMES))
            )
    return others


def _is_read(name: str, values: NDArray[Any], read: list[str]) -> bool:
    """`Test.samples` leaves empty what it cannot know."""
    if name not in (*_DERIVED, "phase"):
        return True
    if values.dtype.kind == "f":
        return name in read and bool(np.isfinite(values).any())
    return name in read and any(str(x) not in ("None", "nan", "<NA>") for x in values.flat)


def _column(name: str, column: NDArray[Any]) -> NDArray[Any]:
    if column.ndim != 1:
        raise InputError(say("read.array_shape", name=name, shape=str(column.shape)))
    try:
        if name == "phase" and column.dtype.kind not in "iu":
            words, index = np.unique(column, return_inverse=True)
            column = np.array([PHASES.index(word) for word in words])[index]
        column = column.astype(float)
    except (TypeError, ValueError):
        wanted = say("read.one_of", names=PHASES) if name == "phase" else say("read.a_number")
        raise InputError(say("read.array_values", name=name, wanted=wanted)) from None
    if name in ("phase", "stage"):
        return np.asarray(np.nan_to_num(column), np.int32)
    return np.where(np.isfinite(column), column, np.nan)


def _add_time(columns: Columns, rate_Hz: float | None) -> None:
    if "time_s" not in columns:
        if rate_Hz is None:
            raise InputError(say("clock.none"))
        columns["time_s"] = np.arange(len(next(iter(columns.values())))) / rate_Hz
    elif not (rising := np.diff(columns["time_s"]) >= 0).all():
        raise InputError(say("clock.falls", index=rising.argmin()))
