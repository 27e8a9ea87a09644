"""Find half cycles from one signal, called the load, though it may be a controlled movement.

No period is assumed: real records drift and pause.
"""

from dataclasses import dataclass

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.signal.noise import noise_of
from soilrig.analysis.signal.slices import Indices, Slices, Summed, bridged
from soilrig.analysis.signal.spikes import sustained

_DEAD_BAND = 0.05  # of the amplitude
_NOISE_BAND = 5.0  # standard deviations
_SURE = 0.3  # of the largest amplitude: half cycles that the dead band cannot have hidden
_OFF_CENTRE = 0.15  # of the amplitude
_ALIKE = 0.15  # in the logarithm


@dataclass(frozen=True)
class Swings:
    """Excursions of the load beyond the dead band, each from its zero crossing to the next."""

    start: Indices
    stop: Indices
    peak: Floats  # signed, and rough

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, part: slice | Indices) -> "Swings":
        return Swings(self.start[part], self.stop[part], self.peak[part])

    def joined(self, *others: "Swings") -> "Swings":
        fields = (np.concatenate([vars(s)[name] for s in (self, *others)]) for name in vars(self))
        every = Swings(*fields)
        return every[every.start.argsort()]

    def shifted(self, rows: int) -> "Swings":
        return Swings(self.start + rows, self.stop + rows, self.peak)

    def are_regular(self) -> bool:
        """Whether most are like the one a cycle before, in size or in length, as noise is not."""
        lag = 2 if len(self) > 3 else 1
        logs = np.log([abs(self.peak), self.stop - self.start])
        alike = np.median(abs(logs[:, lag:] - logs[:, :-lag]), axis=1) < _ALIKE
        return bool(alike.any() if len(self) > 7 else alike.all())

    def as_halves(self, load: Floats) -> Halves:
        """With no rows between them. The last is complete if the load came most of the way back."""
        bounds = (self.stop[:-1] + self.start[1:]) // 2
        complete = np.ones(len(self), bool)
        before, last = load[self.stop[-1] - 2 : self.stop[-1]] / self.peak[-1]
        complete[-1] = min(last, 2 * last - before) < 0.35
        start, stop = np.r_[self.start[0], bounds], np.r_[bounds, self.stop[-1]]
        return Halves(start, stop, complete, int(np.sign(self.peak[0])))


def swings(load: Floats, *, rests: bool = False, dead_band: float = _DEAD_BAND) -> Swings:
    """Those of a load that counts from zero and keeps about one amplitude.

    They alternate in sign, unless `rests` may part two that go the same way.
    """
    size = abs(load)
    band = max(dead_band * sustained(size).max(initial=0.0), _NOISE_BAND * noise_of(load))
    (changes,) = np.diff(size > band, prepend=False, append=False).nonzero()
    (flips,) = np.diff(load > 0, prepend=not load[0] > 0, append=not load[-1] > 0).nonzero()
    # A steep wave can step across the whole band between two samples.
    edges = np.union1d(changes, flips[size[np.minimum(flips, len(load) - 1)] > band])
    first, last = edges[:-1], edges[1:]
    beyond = (size[first] > band) & (last - first > 1)
    first, last = first[beyond], last[beyond]
    if not len(first):
        return Swings(first, last, np.zeros(0))
    turns = np.diff(np.sign(load[first]), prepend=0, append=0) != 0
    if rests:
        turns[1:-1] |= first[1:] - last[:-1] > 0.2 * np.quantile(last - first, 0.9)
    first, last = first[turns[:-1]], last[turns[1:]]
    # Beside a rest, the nearest crossing can be far away.
    reach = np.ceil((last - first) * 0.15).astype(np.intp)
    start = np.maximum(flips[flips.searchsorted(first, "right") - 1], first - reach)
    stop = np.minimum(flips[flips.searchsorted(last)], last + reach)
    peak = np.maximum.reduceat(size, first) * np.sign(load[first])
    return Swings(start, stop, peak)


def large_swings(load: Floats) -> Swings:
    """Those that come near its extremes, wherever its zero lies."""
    middle = (np.fmin.reduce(load) + np.fmax.reduce(load)) / 2
    return swings(bridged(load) - middle, dead_band=0.5)


def main_swings(load: Floats, *, may_fade: bool = True) -> Swings:
    """Without small disturbances before the test, or after it unless it `may_fade`."""
    found = swings(load)
    if not len(found):
        return found
    size = abs(found.peak)
    typical = np.median(size[size >= 0.5 * _SURE * size.max()])
    (main,) = (size > _SURE * typical).nonzero()
    first, length = main[0], found.stop - found.start
    # A weak start still counts, if it leads straight into the next half cycle and is of its kind.
    while (
        first
        and found.start[first] - found.stop[first - 1] < 0.15 * length[first]
        and 0.1 < length[first - 1] / length[first] < 1.6
    ):
        first -= 1
    return found[first : None if may_fade else main[-1] + 1]


def staged_swings(load: Floats, shortest: float = 0.0) -> Swings:
    """Those of a load whose amplitudes differ a thousandfold: the largest are taken out first,
    and what lies between them is searched again with a narrower dead band."""
    found = swings(load, rests=True)
    size = abs(found.peak)
    found = found[np.flatnonzero(size >= _between_stages(size))]
    length = float(np.median(found.stop - found.start)) if len(found) else 0.0
    if len(found) < 2 or length < shortest:
        return found[:0]
    parts = []
    for start, stop in zip(np.r_[0, found.stop], np.r_[found.start, len(load)], strict=True):
        if stop - start > max(length / 2, 8):
            parts.append(staged_swings(load[start:stop], shortest or length / 20).shifted(start))
    return found.joined(*parts)


def _between_stages(size: Floats) -> float:
    """A size near `_SURE` of the largest that parts no stage's half cycles from one another."""
    low, high = np.array([0.6, 1.4]) * _SURE * size.max(initial=0.0)
    near = np.sort(np.r_[low, size[(low < size) & (size < high)], high])
    widest = np.diff(near).argmax()
    return float(near[widest : widest + 2].mean())


def zero_load(load: Floats) -> tuple[float, bool]:
    """The load just before cycling, and whether the record shows it.

    If it does not, because it starts in mid-swing or never crosses its first value, this is
    the middle of the cycles.
    """
    head = load[: _onset(load)]
    noise = noise_of(load)
    if len(head) >= 10 and np.ptp(head) <= 12 * noise + 0.1 * np.ptp(load):
        first = float(np.median(head))
        if len(main_swings(load - first)) > 1:
            return first, True
    middle = float(np.median(load[len(head) :: max(1, len(load) // 20_000)]))
    about_middle = main_swings(load - middle)
    if len(about_middle) < 4:
        return float(load[0]), True
    peak = about_middle.peak[:8]
    middle += (np.median(peak[peak > 0]) + np.median(peak[peak < 0])) / 2
    reach = _OFF_CENTRE * float(np.median(abs(peak)))
    centred = abs(load[0] - middle) < reach + abs(load[1] - load[0]) + 3 * noise
    if abs(middle) < reach and abs(load[0] - middle) > 0.5 * abs(middle) - noise:
        # A fat loop starts its first half cycle well away from zero, and still has most of it.
        length = about_middle.stop - about_middle.start
        return 0.0, bool(centred or length[0] > 0.55 * np.median(length[:8]))
    return (float(load[0]), True) if centred else (float(middle), False)


def _onset(load: Floats) -> int:
    """About where the load first leaves its starting level; 1 if it is moving from the start."""
    step = max(1, len(load) // 200_000)
    away = abs(load[::step] - np.median(load[:3]))
    band = max(_DEAD_BAND * sustained(away).max(initial=0), 7 * noise_of(load))
    row = step * int((sustained(away) > band).argmax())
    # A wave that starts at once takes as long to leave the band as to cross as much again.
    further = step * int((away > 2 * band).argmax()) - row
    return max(1, row - 3 * abs(further))


def centred(halves: Halves, load: Floats) -> Halves:
    """The same half cycles, moved so that the tips lie in their middles.

    In a fat loop the load crosses zero soon after a tip, which leaves little to fit on that side.
    """
    outline, edges = Slices(Summed(load), halves.start, halves.stop).outline(25)
    tips = (outline * halves.sign[:, None]).argmax(1)
    late = edges[np.arange(len(tips)), tips] - edges[:, edges.shape[1] // 2]
    shift = int(np.median(late))
    if len(halves) < 3 or shift < 0.1 * np.median(halves.stop - halves.start):
        return halves
    stop = np.minimum(halves.stop + shift, halves.stop[-1])
    start = np.r_[halves.start[0], stop[:-1]]
    kept = int((stop - start > 0.5 * np.median(stop - start)).nonzero()[0][-1]) + 1
    return Halves(start, stop, halves.complete, halves.first_sign)[:kept]
