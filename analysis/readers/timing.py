"""Give every sample a time that rises, and name what is wrong with the file's own."""

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.readers.samples import Samples
from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES
from soilrig.config.messages import say

_GAP_STEPS = 2.5  # two lost samples; one cannot be told from a PC clock's jitter
_MOST_STAGES = 10_000
_EPOCH_S = 1e8  # a larger time counts from some calendar's origin


def settle_time(samples: Samples, rate_Hz: float | None) -> None:
    if rate_Hz and not np.isfinite(samples.columns.get("time", np.nan)).any():
        samples.columns["time"] = np.arange(len(samples.rows)) / rate_Hz
        return
    time_s = _known_times(samples)
    steps = np.diff(time_s)
    if steps.min() <= 0:
        time_s = _mended(samples, time_s, rate_Hz)
        steps = np.diff(time_s)
    samples.columns["time"] = time_s - time_s[0] if time_s[0] > _EPOCH_S else time_s
    if steps.max() > _GAP_STEPS * steps.min():
        _name_gaps(samples, steps)


def _known_times(samples: Samples) -> Floats:
    known = np.isfinite(samples.columns["time"])
    if np.count_nonzero(known) < 2:
        raise _refusal(samples, 0, say("clock.empty", subject=samples.subject("time")))
    if not known.all():
        rows = samples.places(np.flatnonzero(~known))
        samples.warnings.append(say("clock.untimed_rows", rows=rows))
        samples.keep(known)
    return samples.columns["time"]


def _mended(samples: Samples, time_s: Floats, rate_Hz: float | None) -> Floats:
    steps = np.diff(time_s)
    if "stage" in samples.columns:  # some loggers start the clock again with each stage
        restarts = (steps <= 0) & (np.diff(samples.columns["stage"]) != 0)
        # Others date a stage's first row no later than the last before it. The clock then stays.
        time_s = time_s.copy()
        for row in 1 + np.flatnonzero(restarts)[:_MOST_STAGES]:
            earlier = np.flatnonzero(time_s[(top := max(row - 4, 0)) : row] < time_s[row])
            if len(earlier) and (last := top + earlier[-1]) < row - 1:
                nudges = np.arange(row - 1 - last, 0, -1) * (time_s[row] - time_s[last]) / 1000
                time_s[last + 1 : row] = time_s[row] - nudges
        restarts &= (steps := np.diff(time_s)) <= 0
        shifts = np.where(restarts, np.median(steps) - steps, 0.0)
        time_s = time_s + np.concatenate([[0.0], np.cumsum(shifts)])
        steps = np.diff(time_s)
    back, repeats = np.flatnonzero(steps < 0) + 1, np.flatnonzero(steps == 0) + 1
    if len(back):
        fault = say("clock.backwards", back_s=-steps[back[0] - 1], rows=samples.places(back))
    elif len(repeats):
        fault = say("clock.repeats", rows=samples.places(repeats))
    else:
        return time_s
    if rate_Hz:
        samples.warnings.append(say("clock.rate_used", fault=fault))
        return np.arange(len(time_s)) / rate_Hz
    ticks = np.flatnonzero(np.diff(time_s, prepend=-np.inf))
    if len(back) or len(ticks) < 3:
        raise _refusal(samples, back[0] if len(back) else repeats[0], fault)
    samples.warnings.append(say("clock.spread", fault=fault))
    return _spread(time_s, ticks)


def _spread(time_s: Floats, ticks: NDArray[np.intp]) -> Floats:
    """Each tick dates its first sample. The first and last ticks are seen only in part."""
    rows, times = ticks[1:], time_s[ticks[1:]]
    step_s = np.median(np.diff(times) / np.diff(rows))
    start_s, end_s = times[0] - rows[0] * step_s, times[-1] + (len(time_s) - rows[-1]) * step_s
    every = np.arange(len(time_s))
    return np.asarray(np.interp(every, [0, *rows, len(time_s)], [start_s, *times, end_s]))


def _refusal(samples: Samples, index: int, fault: str) -> InputError:
    source, place = samples.mapping.table.source, samples.place(index)
    return InputError(say("clock.unusable", source=source, place=place, fault=fault))


def _name_gaps(samples: Samples, steps: Floats) -> None:
    """A gap is long against the steps on both sides of it, which a change of rate is not."""
    padded = np.pad(steps, 1, mode="reflect")
    at = np.flatnonzero(steps > _GAP_STEPS * np.minimum(padded[:-2], padded[2:]))
    if "phase" in samples.columns:
        loading = samples.columns["phase"]
        at = at[(loading[at] == PHASES.index("loading")) & (loading[at + 1] == loading[at])]
    if "stage" in samples.columns:
        at = at[samples.columns["stage"][at] == samples.columns["stage"][at + 1]]
    reach = np.arange(1, 10)
    sides = [
        steps[np.abs(at[:, None] - reach) % len(steps)],
        steps[(at[:, None] + reach) % len(steps)],
    ]
    at = at[steps[at] > _GAP_STEPS * np.max(np.median(sides, axis=2), axis=0)]
    if len(at):
        rows = samples.places(at + 1)
        samples.warnings.append(say("clock.gaps", rows=rows, longest_s=steps[at].max()))
