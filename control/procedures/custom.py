"""The steps of a `custom` plan."""

from soilrig.analysis.geometry import loading_factors
from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.procedures.liquefaction import feel_stiffness
from soilrig.control.steps.actions import (
    come_to_rest,
    hold,
    move_load,
    ramp,
    resting_load,
    set_valve,
)
from soilrig.control.steps.cycling import Stage, run_stage
from soilrig.control.steps.shearing import shear
from soilrig.control.stops import Stop

_PROBE_HZ = 0.05  # or as much faster as the rig allows
_STATIC_LOADING_S = 2.0


def duration_s(step: steps.Action) -> float:
    match step:
        case steps.Cycles():
            return step.count / step.cycle_frequency_Hz + 3
        case steps.Shear():
            return 60 * step.until_strain_pct / step.rate_pct_per_min
        case steps.SetValve():
            return 1.0
        case _:
            return step.duration_s


def describe(step: steps.Action) -> str:
    given = step.model_dump(exclude={"type"}, exclude_defaults=True)
    return say(
        "step.custom", kind=step.type, settings=[f"{key} = {value}" for key, value in given.items()]
    )


class Programme:
    def __init__(self) -> None:
        self._probed = False

    async def run(self, loop: Loop, step: steps.Action, stage: int) -> None:
        """`stage` counts the steps of cycles up to and including this step."""
        match step:
            case steps.Ramp():
                await _ramp(loop, step)
            case steps.Hold():
                if step.stress_kPa:
                    await self._meet(loop, _PROBE_HZ)
                await _hold(loop, step)
            case steps.SetValve():
                await set_valve(loop, step.state == "open")
            case steps.Rest():
                loop.phase = "rest"
                await hold(loop, step.duration_s)
            case steps.Shear():
                await shear(loop, step.rate_pct_per_min, step.until_strain_pct)
            case steps.Cycles():
                await self._meet(loop, step.cycle_frequency_Hz)
                loop.phase, loop.stage = "rest", stage
                await _cycles(loop, step)

    async def _meet(self, loop: Loop, frequency_Hz: float) -> None:
        if not self._probed:
            await feel_stiffness(loop, frequency_Hz)
            self._probed = True


async def _ramp(loop: Loop, step: steps.Ramp) -> None:
    loop.phase = "ramp"
    back_kPa = loop.back_kPa if step.back_pressure_kPa is None else step.back_pressure_kPa
    await ramp(
        loop,
        cell_kPa=back_kPa + (step.lateral_stress_kPa or loop.cell_kPa - loop.back_kPa),
        back_kPa=back_kPa,
        deviator_kPa=step.deviator_stress_kPa,
        duration_s=step.duration_s,
    )


async def _hold(loop: Loop, step: steps.Hold) -> None:
    loop.phase = "hold"
    if step.stress_kPa:
        load = step.stress_kPa / loading_factors(loop.plan, loop.size()).stress_kPa
        await move_load(loop, loop.axis, resting_load(loop) + load, _STATIC_LOADING_S)
    await hold(loop, step.duration_s)
    if step.stress_kPa:
        await come_to_rest(loop, _STATIC_LOADING_S)


async def _cycles(loop: Loop, step: steps.Cycles) -> None:
    factors = loading_factors(loop.plan, loop.size())
    if step.stress_kPa:
        amplitude = step.stress_kPa / factors.stress_kPa
    else:
        amplitude = (step.strain_pct or 0.0) / factors.strain_pct
    stage = Stage(
        control="load" if step.stress_kPa else "displacement",
        waveform=step.waveform,
        frequency_Hz=step.cycle_frequency_Hz,
        amplitude=amplitude,
        cycles=step.count,
        one_way=step.one_way,
        stop_da_pct=loop.plan.stop_da_pct,
    )
    if (await run_stage(loop, stage)).ending in ("strain_limit", "failure"):
        raise Stop("strain_limit", say("end.gave_way", stage=loop.stage))
