"""Whether a rig is quick enough for a plan whose parts it has."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from soilrig.analysis.geometry import initial_size, loading_factors
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.axis import axis_facts
from soilrig.control.loop import axes_of
from soilrig.control.preflight.axis_timing import DAMPING_SHARE, AxisTiming, Ceiling
from soilrig.control.problem import Problem
from soilrig.control.steps.base import Demand
from soilrig.daq.acquisition import Acquisition
from soilrig.drivers.device import Device, DeviceError

_ALLOWED_DAMPING_ERROR_PCT = 2 * DAMPING_SHARE  # of an h of about 2 %
_MOTION_TURNS = 0.011  # of that wave, in the loop's delay: its large peaks are then within 3 %


def speed_problems(
    plan: Plan, rig: Rig, devices: Mapping[str, Device], demand: Demand
) -> Iterator[Problem]:
    if demand.frequency_Hz or demand.course:
        timing = AxisTiming(rig, axes_of(plan)[0], devices)
        yield from _timing(plan, rig, timing, demand)
        yield from _motion(plan, rig, timing, demand)


def stroke_advice(plan: Plan, rig: Rig, demands: Sequence[Demand]) -> Iterator[Problem]:
    planned_Hz = plan.loading.frequency_Hz or 0.0
    if (stroke := _stroke_ceiling(plan, rig, demands)) and planned_Hz > stroke.frequency_Hz:
        message = say("preflight.falls_short", reason=stroke.reason)
        yield Problem("loading.frequency_Hz", message, advisory=True)


def _timing(plan: Plan, rig: Rig, timing: AxisTiming, demand: Demand) -> Iterator[Problem]:
    if (frequency_Hz := demand.frequency_Hz) is None:
        return
    problem = partial(demand.problem, key="loading.frequency_Hz")
    for ceiling in timing.ceilings(plan.standard.min_samples_per_cycle, frequency_Hz):
        if frequency_Hz > ceiling.frequency_Hz * (1 + 1e-9):
            message = say(
                "preflight.too_fast", reason=ceiling.reason, most_Hz=_at_most(ceiling.frequency_Hz)
            )
            # With no standard to depart from, how finely to measure is the user's choice.
            free = ceiling.departure and not plan.standard.asks_for(ceiling.departure)
            yield problem(message, departure=ceiling.departure, advisory=bool(free))
    if rig.actuators[axes_of(plan)[0]].kind == "clutch" and demand.waveform != "triangle":
        yield problem(say("preflight.clutch_wave"), key="loading.waveform")
    error_pct = timing.timing_error_pct(frequency_Hz)
    if error_pct > _ALLOWED_DAMPING_ERROR_PCT and plan.programme.result_page == "stiffness":
        message = say(
            "preflight.loose_timing",
            load=timing.load.name,
            position=timing.position.name,
            doubt_ms=1000 * timing.doubt_s,
            error_pct=error_pct,
            allowed_pct=_ALLOWED_DAMPING_ERROR_PCT,
        )
        yield problem(message, advisory=True)


def _motion(plan: Plan, rig: Rig, timing: AxisTiming, demand: Demand) -> Iterator[Problem]:
    """It is judged as the sine wave that turns as fast as its large peaks do."""
    if (course := demand.course) is None:
        return
    axis, size = axes_of(plan)[0], initial_size(plan.specimen)
    assert size is not None
    if rig.actuators[axis].kind == "clutch":
        yield demand.problem(say("motion.clutch"))
        return
    found_Hz = course.frequency_Hz
    delays_s = {str(name): channel.delay_s for name, channel in rig.channels.items()}
    facts = axis_facts(rig, axis, size, rig.timing.tick_s, delays_s)
    delay_s = facts.loop_delay_s(facts.tick_s) + max(timing.load.interval_s, timing.load.settling_s)
    ceilings = timing.ceilings(plan.standard.min_samples_per_cycle, found_Hz)
    most_Hz = min(_MOTION_TURNS / delay_s, *(ceiling.frequency_Hz for ceiling in ceilings))
    if found_Hz > most_Hz:
        least = course.stretch * found_Hz / most_Hz
        step = 10.0 ** (math.floor(math.log10(least)) - 1)
        stretch = float(f"{math.ceil(least / step) * step:.3g}")
        message = say("motion.too_fast", found_Hz=found_Hz, stretch=stretch)
        yield demand.problem(message, "loading.time_stretch")


def _at_most(frequency_Hz: float) -> str:
    """Rounded down, so that the figure itself is allowed."""
    step = 10.0 ** (math.floor(math.log10(frequency_Hz)) - 1)
    return f"{math.floor(frequency_Hz / step + 1e-9) * step:.6g}"


def _stroke_ceiling(plan: Plan, rig: Rig, demands: Sequence[Demand]) -> Ceiling | None:
    """Of a drive that must cover the largest planned strain at an even speed."""
    actuator, size = rig.actuators[axes_of(plan)[0]], initial_size(plan.specimen)
    cycled_pct = [d.furthest_pct for d in demands if d.furthest_pct and d.frequency_Hz]
    if actuator.kind == "force" or not (cycled_pct and size):
        return None
    highest_Hz = actuator.max_command * loading_factors(plan, size).strain_pct / 4 / max(cycled_pct)
    planned_Hz = max(demand.frequency_Hz or 0.0 for demand in demands)
    reason = say("ability.stroke", share=planned_Hz / highest_Hz)
    return Ceiling(highest_Hz, reason)


def abilities(
    plan: Plan, rig: Rig, devices: Mapping[str, Device], demands: Sequence[Demand]
) -> Iterator[str]:
    """The highest frequency and the smallest damping."""
    timing = AxisTiming(rig, axes_of(plan)[0], devices)
    frequency_Hz = max((demand.frequency_Hz or 0.0 for demand in demands), default=0.0)
    if not frequency_Hz:
        return
    ceilings = timing.ceilings(plan.standard.min_samples_per_cycle, frequency_Hz)
    lowest = min(filter(None, [*ceilings, _stroke_ceiling(plan, rig, demands)]))
    most_Hz = _at_most(lowest.frequency_Hz)
    yield say("ability.frequency", most_Hz=most_Hz, frequency_Hz=frequency_Hz, reason=lowest.reason)
    smallest = f"{timing.smallest_damping_pct(frequency_Hz):#.2g}".rstrip(".")
    if timing.delay_s is not None:
        yield say("ability.damping", least_pct=smallest, frequency_Hz=frequency_Hz)
    elif timing.doubt_s:
        yield say("ability.assumed_damping", least_pct=smallest, frequency_Hz=frequency_Hz)
    else:
        yield say("ability.unknown_damping")


def require_measured_rate(
    plan: Plan, rig: Rig, acquisition: Acquisition, demands: Sequence[Demand]
) -> None:
    """Refuse to start if the devices are now too slow for the plan, as after a new adapter."""
    polls_s = {name: poller.period_s for name, poller in acquisition.pollers.items()}
    if not polls_s:
        return
    timing = AxisTiming(rig, axes_of(plan)[0], acquisition.devices, polls_s)
    for demand in demands:
        for problem in _timing(plan, rig, timing, demand):
            if not problem.advisory and problem.departure not in (None, *plan.departures):
                raise DeviceError(say("preflight.measured_slower", message=problem.message))
