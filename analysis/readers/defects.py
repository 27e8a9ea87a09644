"""Name what is wrong with a record's channels.

A fault that leaves the rest of a channel usable is a warning. One that would falsify the results
is a defect, and the reduction then leaves that channel out. Each scan is a pass or two over the
samples, and looks closely only around their extremes.
"""

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.readers.mapping import PORE
from soilrig.analysis.readers.samples import Samples
from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.agreement import Agreement
from soilrig.analysis.signal.crossings import large_swings
from soilrig.analysis.signal.noise import noise_of
from soilrig.analysis.signal.slices import bridged, span
from soilrig.analysis.signal.spikes import is_spike
from soilrig.config.events import PHASES
from soilrig.config.messages import say
from soilrig.config.record import QUANTITIES

_NEARBY = 200  # samples that show how a channel moves locally
_LABELS = ("time", "stage", "phase", "control")
_BESIDE = 10  # samples on each side of a spike


def drop_spurious_first_row(samples: Samples, *, cyclic: bool) -> None:
    """Loggers often write zeros, or the last test's values, before their first real reading."""
    if len(samples.rows) < 20 or "phase" in samples.columns:
        return
    # A shear's load may truly rise at once, from a zero that must not be lost.
    suspects = (*watched(samples), "time") if cyclic else ("pore_pressure", "time")
    for quantity in [q for q in suspects if q in samples.columns]:
        values = samples.columns[quantity]
        first, second = values[:2]
        jump, steps = abs(first - second), abs(np.diff(values[1:_NEARBY]))
        if jump > 10 * np.fmax.reduce(steps) and jump > 0.02 * span(values):
            place, subject = samples.place(0), samples.subject(quantity)
            samples.warnings.append(
                say("channel.first_row", place=place, subject=subject, first=first, second=second)
            )
            samples.keep(slice(1, None))
            return


def drop_empty_columns(samples: Samples) -> None:
    for quantity in [q for q in samples.columns if q not in _LABELS]:
        values = samples.columns[quantity]
        if not (known := np.isfinite(values)).any():
            del samples.columns[quantity]
            if quantity in watched(samples):
                samples.defects[quantity] = say("channel.empty", subject=samples.subject(quantity))
        elif not known.all():
            samples.columns[quantity] = np.where(known, values, np.nan)


def inspect_channels(samples: Samples, *, undrained: bool, cyclic: bool, slower: set[str]) -> None:
    """Of the rows of loading. The `slower` channels have been filled in between their readings."""
    main = watched(samples)
    for quantity in [
        q for q in samples.mapping.channels if q in samples.columns and q not in _LABELS
    ]:
        empty = np.isnan(samples.columns[quantity])
        if empty.all() and quantity in main:
            samples.defects[quantity] = say("channel.empty", subject=samples.subject(quantity))
        elif empty.any() and not (quantity in slower and quantity in PORE[1:]):
            subject, rows = samples.subject(quantity), samples.places(np.flatnonzero(empty))
            samples.warnings.append(say("channel.empty_cells", subject=subject, rows=rows))
    for quantity in (q for q in main if q in samples.columns and q not in samples.defects):
        if undrained or quantity not in PORE:
            _inspect(samples, quantity)
    if cyclic and not samples.defects.keys() & main[:2]:
        _compare(samples, *main[:2])


def watched(samples: Samples) -> list[str]:
    """The load, the movement and any pore pressure: what the results rest on."""
    found = (samples.mapping.first_of(role) for role in (*samples.mapping.roles, PORE))
    return [channel.quantity for channel in found if channel]


def _inspect(samples: Samples, quantity: str) -> None:
    values, subject = samples.columns[quantity], samples.subject(quantity)
    low, high = np.nanmin(values), np.nanmax(values)
    if low == high:
        samples.defects[quantity] = _dead(samples, quantity, say("channel.never_changes"))
        return
    for level in (high, low):
        at = np.flatnonzero(values == level)
        rows = samples.places(at)
        if len(at) < len(values) / 100 and _is_large_spike(values, at[0], high - low):
            samples.columns[quantity] = np.where(values == level, np.nan, samples.columns[quantity])
            samples.spikes.append((quantity, at))
            samples.warnings.append(say("channel.spike", subject=subject, rows=rows))
        elif abs(level - values[0]) > 0.05 * (high - low) and _is_clipped(values, at):
            unit = QUANTITIES[quantity].replace("pct", "%")
            samples.warnings.append(
                say("channel.clipped", subject=subject, level=level, unit=unit, rows=rows)
            )


def _is_large_spike(values: Floats, at: int, whole: float) -> bool:
    """Only one that is large against the `whole` range is worth a warning."""
    if not _BESIDE / 2 < at < len(values) - 1 - _BESIDE / 2:
        return False
    around = values[max(at - _BESIDE, 0) : at + _BESIDE + 1]
    five = bridged(values[at - 2 : at + 3])
    return bool(is_spike(five, noise_of(around)) and abs(five[2] - five[1]) > 0.2 * whole)


def _is_clipped(values: Floats, at: NDArray[np.intp]) -> bool:
    """A flat top with steep shoulders.

    A coarse converter also flattens a smooth peak, but half that flat's width further on the
    parabola has fallen by at most four of its steps.
    """
    flat = max(np.split(at, np.flatnonzero(np.diff(at) > 1)[:1000] + 1)[:1000], key=len)
    start, stop, reach = flat[0], flat[-1] + 1, len(flat) // 2
    if len(flat) < 4 or start < reach or stop + reach > len(values):
        return False
    around = values[max(start - 20 * reach, 0) : stop + 20 * reach]
    if np.count_nonzero(np.diff(around)) < 2 * len(around) / len(flat):
        return False  # a slow sensor, each of whose readings is repeated
    step = np.nanmin(np.diff(np.unique(around)))
    falls = np.abs(values[[start - reach, stop + reach - 1]] - values[start])
    return bool(falls.min() > 5 * step)


def _compare(samples: Samples, load_name: str, movement_name: str) -> None:
    load, movement = samples.columns[load_name], samples.columns[movement_name]
    phase = samples.columns.get("phase")
    loading = None if phase is None else phase == PHASES.index("loading")
    agreement = Agreement(load, movement, loading)
    if not agreement.is_known:  # the load never cycles, which the reduction reports
        return
    if agreement.is_reversed():
        line = samples.mapping.channels[movement_name].toml(scale=-1)
        samples.defects[movement_name] = say(
            "channel.reversed", subject=samples.subject(movement_name), load=load_name, line=line
        )
    elif agreement.is_unrelated() and (dead := _only_noise(samples, load_name, movement_name)):
        samples.defects[dead] = _dead(samples, dead, say("channel.only_noise"))
    elif movement[-1] == movement[-2]:
        stuck = len(movement) - int(np.argmax(movement[::-1] != movement[-1]))
        if span(load[stuck:]) > 0.75 * span(load):
            samples.defects[movement_name] = say(
                "channel.stuck", subject=samples.subject(movement_name), place=samples.place(stuck)
            )


def _only_noise(samples: Samples, load_name: str, movement_name: str) -> str | None:
    """Of two unrelated channels. A movement need not follow a load that does not cycle."""
    load, movement = samples.columns[load_name], samples.columns[movement_name]
    if _roughness(load) > max(1, _roughness(movement)):
        return load_name
    return movement_name if len(large_swings(load)) > 3 else None


def _roughness(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.diff(known).std() / known.std())


def _dead(samples: Samples, quantity: str, symptom: str) -> str:
    return say("channel.dead", subject=samples.subject(quantity), symptom=symptom)
