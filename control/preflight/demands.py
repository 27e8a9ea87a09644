"""The loads, movements and waves that a plan asks of the loaded axis."""

from collections.abc import Iterator
from dataclasses import dataclass

from soilrig.analysis.geometry import Size, initial_size, loading_factors
from soilrig.config import steps
from soilrig.config.plan import Plan
from soilrig.control.procedures.liquefaction import load_amplitude
from soilrig.control.procedures.staged import stage_strains_pct


@dataclass(frozen=True)
class Demand:
    """One loading, in the axis's units. What the specimen decides is None."""

    key: str
    frequency_Hz: float | None = None
    waveform: str | None = None
    load: float | None = None
    movement: float | None = None


def demands_of(plan: Plan) -> Iterator[Demand]:
    size = initial_size(plan.specimen)
    assert size is not None
    if loading_demands := _LOADING_DEMANDS.get(plan.programme.name):
        yield from loading_demands(plan, size)
    factors = loading_factors(plan, size)
    for number, step in enumerate(plan.steps, 1):
        key = f"steps.{number}"
        if isinstance(step, steps.Cycles):
            load = step.stress_kPa and step.stress_kPa / factors.stress_kPa
            movement = step.strain_pct and step.strain_pct / factors.strain_pct
            yield Demand(key, step.cycle_frequency_Hz, step.waveform, load, movement)
        elif isinstance(step, steps.Shear):
            yield Demand(key, movement=step.until_strain_pct / factors.strain_pct)
        elif isinstance(step, steps.Hold) and step.stress_kPa:
            yield Demand(key, load=abs(step.stress_kPa) / factors.stress_kPa)


def _liquefaction_demands(plan: Plan, size: Size) -> Iterator[Demand]:
    loading, factors = plan.loading, loading_factors(plan, size)
    wave = (loading.frequency_Hz, loading.waveform)
    static = abs(plan.static_stress_kPa) / factors.stress_kPa
    if static:
        yield Demand("loading.static_ratio", load=static + load_amplitude(plan, size))
    if loading.strain_pct:
        yield Demand("loading.strain_pct", *wave, movement=loading.strain_pct / factors.strain_pct)
    else:
        yield Demand("loading.csr", *wave, load=load_amplitude(plan, size))
        movement = (plan.stop_da_pct or 0) / 2 / factors.strain_pct
        yield Demand("loading.stop_da_pct", movement=movement)
        if plan.stop_strain_pct:
            yield Demand(
                "loading.stop_strain_pct", movement=plan.stop_strain_pct / factors.strain_pct
            )
    if plan.after and plan.after.step == "shear":
        movement = plan.after.until_strain_pct / factors.strain_pct
        yield Demand("after.until_strain_pct", movement=movement)


def _staged_demands(plan: Plan, size: Size) -> Iterator[Demand]:
    wave, factors = (plan.loading.frequency_Hz, plan.loading.waveform), loading_factors(plan, size)
    movements = [strain / factors.strain_pct for strain in stage_strains_pct(plan)]
    yield Demand("loading.first_strain_pct", *wave, movement=movements[0])
    yield Demand("loading.last_strain_pct", movement=movements[-1])


_LOADING_DEMANDS = {"staged": _staged_demands, "liquefaction": _liquefaction_demands}
