"""The apparatus of section 4, as its rig file describes it, against this specimen."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.checks.clauses import at_most, judged
from soilrig.analysis.geometry import Size
from soilrig.analysis.recording import Recording
from soilrig.analysis.results import Check, Results
from soilrig.config.methods.standard import SensorLimits
from soilrig.config.plan import Plan
from soilrig.config.rig import ChannelName, Rig
from soilrig.config.rig.evidence import lapsed_qualification, overdue

_PRESSURES: tuple[ChannelName, ...] = ("cell_pressure", "pore_pressure", "effective_stress")
_SIZES: tuple[ChannelName, ...] = ("axial_displacement", "volume_change")


@dataclass(frozen=True)
class _Cycle:
    """A cycle of this specimen at one strain; amplitudes are double."""

    load: float
    movement: float
    h_pct: float
    frequency_Hz: float


def checks(recording: Recording, results: Results) -> Iterator[Check | None]:
    plan, rig, state = recording.plan, recording.rig, results.specimen.after_consolidation
    size = state.size if state else geometry.initial_size(plan.specimen)
    expired = overdue(rig, recording.day) if rig and recording.day else []
    yield from _resolution(plan, rig, results, size, expired)
    load_cell = rig.channels.get(plan.apparatus.load_channel) if rig else None
    position = load_cell.position if load_cell else None
    yield judged(plan, "load_cell_position", "inside", position, position == "inside")
    yield _piston_friction(plan, rig, results, size)
    if plan.undrained:
        compliance = rig.apparatus.pore_line_compliance_m2_per_kN if rig else None
        limit = plan.standard.max_pore_line_m2_per_kN
        yield at_most(plan, "pore_line_compliance", limit, compliance, "m²/kN")
    if limits := plan.standard.sensors:
        yield from _qualification(plan, limits, rig, results, size)


def hidden_by_friction_kPa(recording: Recording, results: Results) -> float:
    """How far the axial stress may be from its reading: a piston at rest sticks either way."""
    rig, state = recording.rig, results.specimen.after_consolidation
    cell = rig.channels.get("axial_force") if rig else None
    if not (rig and cell and state) or cell.position == "inside":
        return 0.0
    friction_N = rig.piston and rig.piston.friction_N
    return 1000 * friction_N / state.area_mm2 if friction_N else math.inf


def _error(rig: Rig | None, *names: ChannelName) -> float | None:
    """The coarsest step or calibration residual among those of these channels that the rig has."""
    channels = [rig.channels[name] for name in names if rig and name in rig.channels]
    return max((max(c.resolution, c.residual or 0.0) for c in channels), default=None)


def _percent(part: float | None, whole: float | None) -> float | None:
    return None if part is None or not whole else 100 * abs(part) / whole


def _resolution(
    plan: Plan, rig: Rig | None, results: Results, size: Size | None, expired: list[str]
) -> Iterator[Check | None]:
    def resolved(
        what: str, limit: float, measured: float | None, unit: str, *names: ChannelName
    ) -> Check | None:
        """A coarse step fails by itself. A fine one proves no accuracy without a calibration."""
        check = at_most(plan, f"{what}_resolution", limit, measured, unit)
        channels = [rig.channels[name] for name in names if rig and name in rig.channels]
        proved = all(channel.calibrated and channel.residual is not None for channel in channels)
        if check and check.status == "pass" and (not proved or {*expired} & {*names}):
            return check.updated(status="not_checked", measured=None)
        return check

    standard = plan.standard
    height = _percent(_error(rig, "axial_displacement"), size.height_mm if size else None)
    volume = _percent(_error(rig, "volume_change"), size.volume_mm3 if size else None)
    height_limit, volume_limit = standard.max_height_step_pct, standard.max_volume_step_pct
    if volume is not None and height is not None and height / height_limit > volume / volume_limit:
        yield resolved("consolidation", height_limit, height, "% H", *_SIZES)
    else:
        yield resolved("consolidation", volume_limit, volume, "% V", *_SIZES)
    pressure_kPa = _error(rig, *_PRESSURES)
    yield resolved("pressure", standard.max_pressure_step_kPa, pressure_kPa, "kPa", *_PRESSURES)

    if (limits := standard.resolution) is None:
        return
    factors = geometry.loading_factors(plan, size) if size else None
    if limits.at_strain_pct is None:
        amplitude = results.liquefaction.amplitude_kPa if results.liquefaction else None
        load_swing = 2 * amplitude / factors.stress_kPa if amplitude and factors else None
        movement_swing = None
    elif _passes_through(limits.at_strain_pct, results):
        loop = _loop_at(plan, limits.at_strain_pct, results, size)
        load_swing, movement_swing = (loop.load, loop.movement) if loop else (None, None)
    else:
        return
    load = _percent(_error(rig, plan.apparatus.load_channel), load_swing)
    yield resolved("load", limits.load_pct, load, "%", plan.apparatus.load_channel)
    sensors = [name for name in plan.apparatus.movement_channels if rig and name in rig.channels]
    finest, coarsest = _error(rig, *sensors[:1]), _error(rig, *sensors)
    movement = {
        "%": _percent(finest, movement_swing),
        "% H": height,
        "% γ": coarsest * factors.strain_pct if coarsest and factors else None,
    }[limits.movement_unit]
    yield resolved("displacement", limits.movement, movement, limits.movement_unit, *sensors)


def _piston_friction(
    plan: Plan, rig: Rig | None, results: Results, size: Size | None
) -> Check | None:
    """Friction that the rig file gives has been deducted from the load, which the method allows."""
    cell = rig.channels.get("axial_force") if rig else None
    if cell and cell.position == "inside":
        return None
    confining_kPa = results.stresses.effective_mean_kPa
    share = plan.standard.max_piston_friction
    limit_N = share * confining_kPa * size.area_mm2 / 1000 if confining_kPa and size else None
    text = f"< {limit_N:.3g} N / deducted" if limit_N else f"< {share:g} σ'0 A / deducted"
    if rig and rig.piston:
        return judged(plan, "piston_friction", text, rig.piston.friction_N or None, True, "N")
    outside = "not corrected" if cell and cell.position == "outside" else None
    return judged(plan, "piston_friction", text, outside, False)


def _passes_through(strain_pct: float, results: Results) -> bool:
    """False only for a test that is known to have stayed below this strain."""
    strains = [c.strain_pct for stage in results.stages for c in stage.cycles if c.strain_pct]
    return not strains or max(strains) >= strain_pct / 2


def _loop_at(plan: Plan, strain_pct: float, results: Results, size: Size | None) -> _Cycle | None:
    """Interpolated between the stages, if one of them is within a factor of two."""
    cycles = [(stage.representative, stage.frequency_Hz) for stage in results.stages]
    known = [(c.strain_pct, c.modulus_MPa, c.h_pct, hertz) for c, hertz in cycles if c]
    points = np.array(sorted(point for point in known if all(point)), float).reshape(-1, 4)
    distance = np.log(points[:, 0] / strain_pct)
    if size is None or not (abs(distance) <= math.log(2)).any():
        return None
    modulus_MPa, h_pct, frequency_Hz = (
        float(np.interp(strain_pct, points[:, 0], y)) for y in points.T[1:]
    )
    factors = geometry.loading_factors(plan, size)
    load = 20 * modulus_MPa * strain_pct / factors.stress_kPa
    return _Cycle(load, 2 * strain_pct / factors.strain_pct, h_pct, frequency_Hz)


def _qualification(
    plan: Plan, limits: SensorLimits, rig: Rig | None, results: Results, size: Size | None
) -> Iterator[Check | None]:
    counts = rig and not lapsed_qualification(rig, "torsion")
    found = rig.qualification.model_dump() if counts and rig and rig.qualification else {}
    loop = _loop_at(plan, limits.at_strain_pct, results, size)
    limit = limits.damping_share * loop.h_pct if loop else None
    for sensor, unit, part in (("torque", "Nm", "load"), ("rotation", "rad", "movement")):
        per_minute = found.get(f"{sensor}_drift_{unit}_per_min")
        swing = getattr(loop, part) * 60 * loop.frequency_Hz if loop else None
        yield at_most(plan, f"{sensor}_drift", limits.drift_pct, _percent(per_minute, swing), "%")
        hysteresis = found.get(f"{sensor}_hysteresis_pct")
        yield at_most(plan, f"{sensor}_hysteresis", limit, hysteresis and abs(hysteresis), "%")
    delay_s = found.get("residual_delay_s")
    added = (
        None if delay_s is None or not loop else 100 * math.pi * loop.frequency_Hz * abs(delay_s)
    )
    yield at_most(plan, "channel_delay", limit, added, "%")

    sensors = [rig.channels.get(name) for name in ("rotation", "rotation_coarse")] if rig else []
    outside = [sensor for sensor in sensors if sensor and sensor.position != "inside"]
    large_pct = limits.compliance_at_strain_pct
    if (outside or not rig) and _passes_through(large_pct, results):
        loop = _loop_at(plan, large_pct, results, size)
        compliance = found.get("compliance_rad_per_Nm")
        twist = None
        if loop and compliance is not None:  # less what the calibration already takes off
            twist = _percent((compliance - outside[0].compliance) * loop.load, loop.movement)
        yield at_most(plan, "rig_compliance", limits.compliance_pct, twist, "%")
