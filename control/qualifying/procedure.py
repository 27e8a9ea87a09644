"""The apparatus checks of JGS 0543 section 4, on an elastic dummy specimen."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from soilrig.analysis.qualification import Exercise, Trace, flexibilities
from soilrig.config.messages import say
from soilrig.config.rig import AxisName
from soilrig.control.qualifying.drive_proof import prove_drive, require_positive
from soilrig.control.qualifying.drive_response import measure_response
from soilrig.control.qualifying.dummy_bench import DummyBench, DummyDrive
from soilrig.control.qualifying.pressure_proof import prove_pressures
from soilrig.control.stops import Trip
from soilrig.daq.polling import PollTiming

# By share of the top frequency. The first cycle of each is a lead-in.
_CYCLES = {0.1: 2, 0.25: 3, 0.5: 4, 1.0: 4}
_NOISY_CYCLES, _NOISY = {0.1: 3, 0.25: 3, 0.5: 6, 1.0: 24}, 0.005  # for this noise, over the stroke
_SMALL_CYCLES, _SMALL_SHARE = {0.25: 2, 1.0: 4}, 0.15  # of the load; they show a force's friction
_TOP_HZ, _LEAST_TOP_HZ = 2.0, 0.5
_TICKS_A_CYCLE = 20
_USED_SPEED, _USED_RANGE = 0.5, 0.7
_STRAY_LOAD = 0.2  # of the load limit
_LEAST_COARSE_SHARE = 0.8
_MOST_TRIALS = 4


@dataclass(frozen=True)
class Measurements:
    exercises: dict[AxisName, Exercise]
    unproved: dict[str, str]  # why, by role
    polls: dict[AxisName, dict[str, PollTiming]]  # by device, while that axis cycled fastest


def qualify(
    bench: DummyBench, load_share: float, drift_s: float, tell: Callable[[str], None]
) -> Measurements:
    """Raises a Trip that says what to fix if the rig is not fit to be moved further."""
    for drive in bench.drives:
        drive.max_load_change = _STRAY_LOAD * drive.sensors.max_load
    roughs = {}
    # A servo creeps until it is held, the ram most harmfully, and a clutch takes long to prove.
    for drive in sorted(bench.drives, key=lambda d: (d.config.kind == "clutch", d.name)):
        tell(say("qualify.signs", axis=drive.name))
        roughs[drive] = prove_drive(bench, drive)
        drive.hold(roughs[drive])
    unproved = prove_pressures(bench, tell)
    exercises, polls = {}, {}
    for drive in bench.drives:
        tell(say("qualify.drift", axis=drive.name, drift_s=drift_s))
        bench.run(drive, 30 * drive.response_s)
        still = bench.run(drive, drift_s, still=True)
        for name, signal in still.ticks.items():
            noise = math.hypot(signal.noise(), still.tone[name] / math.sqrt(2))
            bench.least_noise[name] = max(bench.least_noise[name], noise)
        tell(say("qualify.cycles", axis=drive.name))
        load = load_share * drive.sensors.max_load
        drive.max_load_change += 1.5 * load
        drive.hold(flexibility := _trial(bench, drive, load / 3, roughs[drive]))
        noisy = bench.noise(drive.sensors.position) > _NOISY * load * flexibility
        cycles = _cycles(bench, drive, load, flexibility, _NOISY_CYCLES if noisy else _CYCLES)
        polls[drive.name] = {name: p.timing() for name, p in bench.acquisition.pollers.items()}
        response, small = None, {}
        if drive.config.kind == "force":
            reached = abs(cycles[min(cycles)].phasors(min(cycles))[drive.sensors.load])
            # Friction that takes much of the load would let a small wave move nothing.
            lost = max(0.0, _stroke(bench, drive, load * flexibility) / flexibility - reached)
            small = _cycles(bench, drive, _SMALL_SHARE * reached + lost, flexibility, _SMALL_CYCLES)
        else:
            bench.run(drive, 10 * drive.response_s)
            tell(say("qualify.response", axis=drive.name))
            by_sensor = flexibilities(drive.channels, cycles)
            drive.hold(flexibility := by_sensor[drive.sensors.position])
            outer = max(by_sensor.values()) / flexibility
            stroke = _stroke(bench, drive, load * flexibility)
            response = measure_response(bench, drive, stroke, outer)
        bench.run(drive, 10 * drive.response_s)
        exercises[drive.name] = Exercise(drive.channels, still, cycles, response, [*small.values()])
    return Measurements(exercises, unproved, polls)


def _stroke(bench: DummyBench, drive: DummyDrive, wanted: float) -> float:
    """As much of it as the position sensor's range allows."""
    low, high = bench.rig.channels[drive.sensors.position].range
    start = drive.start[drive.sensors.position]
    return min(wanted, _USED_RANGE * min(high - start, start - low))


def _trial(bench: DummyBench, drive: DummyDrive, load: float, rough: float) -> float:
    """Small cycles that check the coarse sensor, and give a flexibility to size the others by."""
    sensors = drive.sensors
    for _ in range(_MOST_TRIALS):  # backlash may swallow the first
        ((frequency_Hz, trace),) = _cycles(bench, drive, load, rough, {0.5: 3}).items()
        phasors = trace.phasors(frequency_Hz)
        if abs(phasors[sensors.load]) > load / 2:
            break
        rough *= 1.4
    if abs(phasors[sensors.travel]) < _LEAST_COARSE_SHARE * abs(phasors[sensors.position]):
        cause = say("qualify.coarse_smaller", travel=sensors.travel, position=sensors.position)
        raise Trip("sensors_disagree", cause)
    require_positive({sensors.travel: (phasors[sensors.travel] / phasors[sensors.position]).real})
    return abs(phasors[sensors.position] / phasors[sensors.load])


def _cycles(
    bench: DummyBench,
    drive: DummyDrive,
    load: float,
    flexibility: float,
    counts: Mapping[float, int],
) -> dict[float, Trace]:
    """Sine waves of this load, or as much of it as the sensor's range and the drive allow.

    The stroke is the same at every frequency, or hysteresis would pass for a delay.
    """
    stroke, by_force = _stroke(bench, drive, load * flexibility), drive.config.kind == "force"
    top_Hz = min(_TOP_HZ, 1 / (_TICKS_A_CYCLE * bench.tick_s))
    if not by_force:
        reach = _USED_SPEED * drive.config.max_command / math.tau  # stroke times frequency
        top_Hz = min(top_Hz, max(_LEAST_TOP_HZ, reach / stroke))
        stroke = min(stroke, reach / top_Hz)

    def cycle(frequency_Hz: float, count: int) -> Trace:
        omega = math.tau * frequency_Hz

        def motion(time_s: float) -> tuple[float, float]:
            movement = stroke * math.sin(omega * time_s)
            speed = stroke * omega * math.cos(omega * time_s)
            return (movement / flexibility if by_force else speed), movement

        return bench.run(drive, count / frequency_Hz, motion)

    return {share * top_Hz: cycle(share * top_Hz, count) for share, count in counts.items()}
