"""What a rig's sensors and drive do, from their signals on an elastic dummy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.signal import detrend, lfilter

from soilrig.analysis.signal.spectrum import SLOW_HZ, NoiseLevels, noise_levels

Floats = NDArray[np.float64]
# 5 % of a damping of 2 %, which is low for a soil at γ_SA 0.01 %. Reports use the specimen's own.
NOTABLE_H_PCT = 0.1
_NOISE_PIECE_S = 0.25
_MAX_LAG_S = 2.0
_STEADY_S = 0.005
_SIGMAS = 4.0  # by which a figure must stand clear of the noise


@dataclass(frozen=True)
class Signal:
    """A channel's samples, at the times when they were true: its known delay is taken off."""

    time_s: Floats
    values: Floats

    def noise(self) -> float:
        """The rms about short straight lines, which leaves out drift and slow movement."""
        length = max(16, round(_NOISE_PIECE_S / (self.time_s[1] - self.time_s[0])))
        length = min(length, len(self.values))
        pieces = self.values[: len(self.values) // length * length].reshape(-1, length)
        return math.sqrt(np.mean(detrend(pieces) ** 2) * length / (length - 2))

    def levels(self) -> NoiseLevels:
        step_s = float(self.time_s[1] - self.time_s[0])
        return noise_levels(self.values, step_s) or NoiseLevels(self.noise(), 0.0)

    def blur(self, noise: NoiseLevels) -> float:
        """The error that this gives the amplitude of a slow wave, measured for a second."""
        step_s = self.time_s[1] - self.time_s[0]
        # Slow noise is densest at the lowest frequencies.
        return math.sqrt(2 * noise.even**2 * step_s + 1.5 * noise.slow**2 / SLOW_HZ)

    def rate_per_s(self) -> float:
        since_s = self.time_s - self.time_s.mean()
        return float(since_s @ self.values / (since_s @ since_s))

    def at(self, time_s: float, rate_per_s: float) -> float:
        """On the line of this slope through it."""
        return float(self.values.mean() + rate_per_s * (time_s - self.time_s.mean()))

    def where(self, kept: NDArray[np.bool_]) -> "Signal":
        return Signal(self.time_s[kept], self.values[kept])

    def between(self, from_s: float, until_s: float) -> "Signal":
        return self.where((self.time_s >= from_s) & (self.time_s <= until_s))

    def phasor(self, frequency_Hz: float) -> complex:
        """The amplitude and phase of the sine wave in it, apart from any drift."""
        angle = math.tau * frequency_Hz * self.time_s
        terms = (np.cos(angle), -np.sin(angle), np.ones_like(angle), angle - angle.mean())
        fitted = np.linalg.lstsq(np.column_stack(terms), self.values)[0]
        return complex(fitted[0], fitted[1])


@dataclass(frozen=True)
class Trace:
    commands: Signal  # each holds from its time until the next one's
    channels: dict[str, Signal]  # without hum, tone or spikes
    ticks: dict[str, Signal] = field(default_factory=dict)  # as a control law reads them
    hum: dict[str, float] = field(default_factory=dict)  # amplitudes
    mains_Hz: float | None = None
    spikes_per_s: float = 0.0  # on a channel
    tone: dict[str, float] = field(default_factory=dict)  # amplitudes
    tone_Hz: float | None = None

    def phasors(self, frequency_Hz: float) -> dict[str, complex]:
        """Each channel's, leaving out the first cycle."""
        return {
            name: signal.between(signal.time_s[0] + 1 / frequency_Hz, math.inf).phasor(frequency_Hz)
            for name, signal in self.channels.items()
        }


@dataclass(frozen=True)
class MeasuredDrive:
    """A speed drive, as `DriveResponse` and the actuator's table hold it."""

    sensor: str  # that it was measured by
    latency_s: float
    scatter_s: float
    lag_s: float
    gain: float
    slow_speeds: tuple[tuple[float, float], ...]
    backlash: float
    free_play: float
    flexibility: dict[str, float]  # by sensor, without that


@dataclass(frozen=True)
class Exercise:
    """One axis, held still and then cycled with no break."""

    channels: Sequence[str]  # the load, the position, and any coarse position
    still: Trace
    cycles: dict[float, Trace]  # by frequency in Hz
    drive: MeasuredDrive | None  # none for a force drive
    small_cycles: Sequence[Trace] = ()  # of a force drive, straight after the others


@dataclass(frozen=True)
class Damping:
    """An elastic dummy's apparent damping, as a straight line against frequency."""

    h_pct: dict[float, float]  # by frequency in Hz
    static_pct: float  # positive if the position's hysteresis outweighs the load's
    delay_s: float  # positive if the load is the later
    wander_s: float  # the delay that would explain what the line leaves, beyond the noise
    static_error_pct: float = 0.0  # standard errors, from the sensors' noise
    delay_error_s: float = 0.0

    @property
    def steady(self) -> bool:
        """False where free-running converters make both figures a matter of chance."""
        return self.wander_s < _STEADY_S

    @property
    def clear_static_pct(self) -> float:
        """Zero if noise could have given it."""
        return self.static_pct * (abs(self.static_pct) > _SIGMAS * self.static_error_pct)

    @property
    def clear_delay_s(self) -> float:
        return self.delay_s * (abs(self.delay_s) > _SIGMAS * self.delay_error_s)


def _noise(exercise: Exercise, flexibility: float) -> dict[str, NoiseLevels]:
    """A drive that keeps its place moves a little. What both sensors see of that is not noise."""
    signals, (load, position, *_) = exercise.still.channels, exercise.channels
    noise = {name: signal.levels() for name, signal in signals.items()}
    loads, moved = signals[load], signals[position]
    implied = np.interp(loads.time_s, moved.time_s, moved.values) / flexibility
    apart = Signal(loads.time_s, loads.values - implied).levels().slow ** 2
    own = {load: noise[load].slow ** 2, position: (noise[position].slow / flexibility) ** 2}
    if (shared := (sum(own.values()) - apart) / 2) > max(own.values()) / 4:
        for name, unit in ((load, 1.0), (position, flexibility)):
            slow = unit * math.sqrt(max(0.0, min(own[name] - shared, apart)))
            noise[name] = noise[name]._replace(slow=slow)
    return noise


def _damping_against_frequency(exercise: Exercise, noise: dict[str, NoiseLevels]) -> Damping:
    """JGS 0543 4 i) 3), from load over position at each frequency. h is half the load's lead."""
    pair, leads, errors = exercise.channels[:2], [], []
    blurs = {name: exercise.still.channels[name].blur(noise[name]) for name in pair}
    for frequency_Hz, trace in exercise.cycles.items():
        phasors = trace.phasors(frequency_Hz)
        span_s = float(np.ptp(trace.commands.time_s)) - 1 / frequency_Hz
        leads.append(np.angle(phasors[pair[0]] / phasors[pair[1]]))
        errors.append(math.hypot(*(blurs[n] / abs(phasors[n]) for n in pair)) / math.sqrt(span_s))
    half_leads, half_errors = np.array(leads) / 2, np.array(errors) / 2
    frequencies_Hz = np.array(list(exercise.cycles))
    solve = np.linalg.pinv(np.vander(frequencies_Hz, 2))
    slope, intercept = (solve @ half_leads).tolist()
    slope_error, intercept_error = np.linalg.norm(solve * half_errors, axis=1).tolist()
    left = np.linalg.norm(half_leads - intercept - slope * frequencies_Hz)
    beyond_noise = max(0.0, float(left - 2 * np.linalg.norm(half_errors)))
    return Damping(
        dict(zip(exercise.cycles, (100 * half_leads).tolist(), strict=True)),
        100 * intercept,
        -slope / math.pi,
        beyond_noise / float(np.linalg.norm(math.pi * frequencies_Hz)),
        100 * intercept_error,
        slope_error / math.pi,
    )


@dataclass(frozen=True)
class DriveFit:
    lag_s: float
    gain: float  # what was measured, over what was commanded
    misfit: float  # the rms of the cycles that the figures leave unexplained, as a share
    latency_s: float
    sensor: str  # that it was measured by
    speed: MeasuredDrive | None = None
    friction: float = 0.0  # of a force drive


@dataclass(frozen=True)
class AxisResult:
    """In N·m and rad, or N and mm."""

    load: str
    position: str
    amplitude: float  # of the load
    flexibility: dict[str, float]  # movement for each unit of load, by sensor
    still: Trace
    noise: dict[str, NoiseLevels]
    drift_per_min: float  # of the load, against what the position implies
    damping: Damping
    drive: DriveFit

    def added_delays_s(self) -> dict[str, float]:
        """By how much the later sensor's declared delay must grow, if that would show at 1 Hz."""
        damping = self.damping
        size_s = abs(damping.clear_delay_s)
        sure = damping.steady and size_s > 3 * damping.wander_s
        if not (sure and 100 * math.pi * size_s > NOTABLE_H_PCT):
            return {}
        return {self.load if damping.delay_s > 0 else self.position: size_s}

    def residual_delay_s(self) -> float:
        """Of the load behind the position, once that is declared."""
        return self.damping.wander_s if self.added_delays_s() else self.damping.clear_delay_s


def flexibilities(channels: Sequence[str], cycles: dict[float, Trace]) -> dict[str, float]:
    """Movement for each unit of load, by sensor. The load is the first channel."""
    phasors = [trace.phasors(frequency_Hz) for frequency_Hz, trace in cycles.items()]
    weights = [len(trace.commands.values) for trace in cycles.values()]
    return {
        name: float(np.average([abs(p[name] / p[channels[0]]) for p in phasors], weights=weights))
        for name in channels[1:]
    }


def assess(exercise: Exercise) -> AxisResult:
    load, position, *_ = exercise.channels
    still, traces = exercise.still, exercise.cycles.values()
    phasors = {frequency: trace.phasors(frequency) for frequency, trace in exercise.cycles.items()}
    flexibility = flexibilities(exercise.channels, exercise.cycles)
    if drive := exercise.drive:
        flexibility = drive.flexibility if drive.free_play else flexibility
        ticks = [trace.ticks[drive.sensor] for trace in traces]
        misfit = _misfit(drive, _joined([trace.commands for trace in traces]), ticks)
        fit = DriveFit(drive.lag_s, drive.gain, misfit, drive.latency_s, drive.sensor, drive)
    else:
        fit = _fit_force_drive([*traces, *exercise.small_cycles], load)
    drift_per_s = still.channels[position].rate_per_s() / flexibility[position]
    noise = _noise(exercise, flexibility[position])
    return AxisResult(
        load,
        position,
        abs(phasors[min(phasors)][load]),
        flexibility,
        still,
        noise,
        60 * (still.channels[load].rate_per_s() - drift_per_s),
        _damping_against_frequency(exercise, noise),
        fit,
    )


def step_delays_s(travel: Signal, issued_s: float) -> tuple[float, float]:
    """The latency and the first-order lag with which one steady speed turned into another."""
    since_s = travel.time_s - issued_s
    values = (travel.values - travel.values.mean()) / (np.ptp(travel.values) or 1.0)

    def left(unknowns: Sequence[float]) -> Floats:
        delay_s, share = unknowns
        lag_s = max(share * delay_s, 1e-6)
        felt_s = np.maximum(since_s - (delay_s - lag_s), 0.0)
        terms = np.column_stack(
            (np.ones_like(since_s), since_s, felt_s + lag_s * np.expm1(-felt_s / lag_s))
        )
        residuals: Floats = values - terms @ np.linalg.lstsq(terms, values)[0]
        return residuals

    longest_s = 0.7 * float(since_s[-1])
    fit = least_squares(
        left, (longest_s / 6, 0.5), bounds=((0, 0), (longest_s, 1)), x_scale=(longest_s, 1)
    )
    delay_s, share = fit.x.tolist()
    return (1 - share) * delay_s, share * delay_s


def _joined(signals: list[Signal]) -> Signal:
    return Signal(
        np.concatenate([signal.time_s for signal in signals]),
        np.concatenate([signal.values for signal in signals]),
    )


def _misfit(drive: MeasuredDrive, commands: Signal, responses: Sequence[Signal]) -> float:
    """How well the figures predict the cycles, from which they were not taken."""
    tick_s = float(commands.time_s[1] - commands.time_s[0])
    known, speeds = np.array(drive.slow_speeds).T
    driven = np.interp(commands.values, known, speeds)
    driven += drive.gain * (commands.values - np.clip(commands.values, known[0], known[-1]))
    # Exact for a first-order lag: the motor trails by the lag times its speed.
    motor = np.cumsum(driven) * tick_s - drive.lag_s * _lagged(driven, drive.lag_s, tick_s)
    shaft = _through_play(motor, drive.backlash)
    misfits: list[float] = []
    scales = []
    for response in responses:
        seen = response.between(response.time_s[len(response.time_s) // 4], math.inf)
        model = np.interp(seen.time_s, commands.time_s + drive.latency_s, shaft)
        # Free play is lost about the middle. It, the scale and a creep are fitted.
        side = np.tanh((seen.values - np.median(seen.values)) / (0.05 * np.ptp(seen.values)))
        terms = [np.ones_like(model), seen.time_s, model, *[side] * bool(drive.free_play)]
        basis = np.column_stack(terms)
        fitted = np.linalg.lstsq(basis, seen.values)[0]
        scales.append(fitted[2])
        left = seen.values - basis @ fitted
        if not drive.free_play:  # the slowest cycles' scale must hold for the faster
            left += (scales[-1] - scales[0]) * (model - model.mean())
        misfits.append(float(left.std() / seen.values.std()))
    return sorted(misfits)[-2]  # one may have been spoilt by a stall


def _fit_force_drive(traces: Sequence[Trace], load: str) -> DriveFit:
    """A latency, a lag and a gain give the force. The load follows that through dry friction.

    Each run of cycles counts alike, so the small ones, which show the friction, are not lost.
    """
    commands = _joined([trace.commands for trace in traces])
    tick_s = float(commands.time_s[1] - commands.time_s[0])
    seen = [t.ticks[load].where(t.ticks[load].time_s > t.commands.time_s[0] + 0.5) for t in traces]
    sizes = [float(each.values.std()) or 1.0 for each in seen]

    def left(unknowns: Sequence[float]) -> Floats:
        latency_s, lag_s, gain, friction = unknowns
        carried = _through_play(gain * _lagged(commands.values, lag_s, tick_s), 2 * friction)
        # Each value is that at its tick's end. `commands` are timed a tick after they were issued.
        misses = []
        for each, size in zip(seen, sizes, strict=True):
            miss = each.values - np.interp(each.time_s, commands.time_s + latency_s, carried)
            misses.append((miss - miss.mean()) / size / math.sqrt(len(miss)))
        return np.concatenate(misses)

    scales = (0.02, 0.05, 1.0, 0.05 * min(sizes))
    most = (_MAX_LAG_S, _MAX_LAG_S, math.inf, math.inf)
    fit = least_squares(left, scales, bounds=((0, 0, 0, 0), most), x_scale=scales, xtol=1e-4)
    latency_s, lag_s, gain, friction = fit.x.tolist()
    misfit = math.sqrt(2 * fit.cost / len(seen))
    return DriveFit(lag_s, gain, misfit, latency_s, load, friction=friction)


def _lagged(commands: Floats, lag_s: float, tick_s: float) -> Floats:
    decay = math.exp(-tick_s / max(lag_s, 1e-6))
    lagged: Floats = lfilter([1 - decay], [1, -decay], commands - commands[0]) + commands[0]
    return lagged


def _through_play(motor: Floats, backlash: float) -> Floats:
    half, shaft, path = backlash / 2, 0.0, []
    for angle in motor.tolist():
        shaft = max(angle - half, min(shaft, angle + half))
        path.append(shaft)
    return np.array(path)
