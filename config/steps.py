"""The typed steps of a test. Each has one class in `control/steps/` that checks and runs it."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from soilrig.config.messages import say
from soilrig.config.model import Count, NonNegative, Positive, Table

Control = Literal["load", "displacement"]
Waveform = Literal["sine", "triangle"]


class Ramp(Table):
    """Change the stresses that are given, linearly. The lateral stress is effective."""

    type: Literal["ramp"]
    duration_s: Positive
    lateral_stress_kPa: Positive | None = None
    deviator_stress_kPa: float | None = None
    back_pressure_kPa: NonNegative | None = None


class Hold(Table):
    """Keep every stress, with a static shear stress if one is given."""

    type: Literal["hold"]
    duration_s: Positive
    stress_kPa: float = 0.0


class SetValve(Table):
    type: Literal["valve"]
    state: Literal["open", "closed"]


class Cycles(Table):
    """One stage. Amplitudes are single; `one_way` loads from zero to the amplitude and back."""

    type: Literal["cycles"]
    count: Count
    stress_kPa: Positive | None = None
    strain_pct: Positive | None = None
    frequency_Hz: Positive | None = None
    rate_kPa_per_s: Positive | None = None
    waveform: Waveform = "triangle"
    one_way: bool = False

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.stress_kPa is None) == (self.strain_pct is None):
            raise ValueError(say("plan.stress_or_strain"))
        if (self.frequency_Hz is None) == (self.rate_kPa_per_s is None):
            raise ValueError(say("plan.frequency_or_rate"))
        if self.rate_kPa_per_s and (self.stress_kPa is None or self.waveform != "triangle"):
            raise ValueError(say("plan.rate_needs_triangle"))
        return self

    @property
    def cycle_frequency_Hz(self) -> float:
        if self.rate_kPa_per_s and self.stress_kPa:
            return self.rate_kPa_per_s / ((2 if self.one_way else 4) * self.stress_kPa)
        assert self.frequency_Hz is not None
        return self.frequency_Hz


class Rest(Table):
    """Wait at zero cyclic load."""

    type: Literal["rest"]
    duration_s: Positive


class Shear(Table):
    """Load one way at a constant strain rate, which finds the strength."""

    type: Literal["shear"]
    rate_pct_per_min: Positive
    until_strain_pct: Positive


class Repeat(Table):
    """Go back to `from_step`, until the steps from there to here have been done so many `times`."""

    type: Literal["repeat"]
    from_step: Count
    times: Count


class AimedStage(Table):
    """Cycles aimed at a strain, for modulus and damping. The specimen drains afterwards."""

    type: Literal["stage"] = "stage"
    strain_pct: Positive
    frequency_Hz: Positive
    drainage: Literal["drained", "undrained"]
    cycles: Count = 11
    control: Control = "load"
    waveform: Waveform = "sine"
    rest_s: NonNegative = 10.0
    first_strain_pct: Positive = 0.0008  # the specimen is first probed at half of this
    last_strain_pct: Positive | None = None  # an undrained stage that runs far past it is ended
    times_last: Positive | None = None  # a set load aims at this multiple of the last strain


class Undrained(Table):
    """What the kinds of undrained loading share. Their keys are those of a plan's [loading]."""

    static_ratio: float = 0.0
    axial: Literal["hold-height", "hold-stress"] = "hold-stress"


class ConstantStress(Undrained):
    type: Literal["constant-stress"] = "constant-stress"
    csr: Positive
    frequency_Hz: Positive
    waveform: Waveform = "sine"
    max_cycles: Count
    stop_da_pct: Positive
    stop_strain_pct: Positive | None = None


class ConstantStrain(Undrained):
    type: Literal["constant-strain"] = "constant-strain"
    strain_pct: Positive
    frequency_Hz: Positive
    waveform: Waveform = "sine"
    max_cycles: Count


class GroundMotion(Undrained):
    type: Literal["motion"] = "motion"
    motion: Annotated[str, Field(min_length=1)]
    csr: Positive
    time_stretch: Positive = 1.0
    stop_da_pct: Positive
    stop_strain_pct: Positive | None = None


class Reconsolidate(Table):
    type: Literal["reconsolidate"] = "reconsolidate"
    return_to: Literal["zero-load", "zero-strain"] = "zero-load"


class Saturate(Table):
    """As [saturation] says. It and the next two have no `type`, since only a plan asks for them."""


class Consolidate(Table):
    """As [consolidation] says."""


class TakeOver(Table):
    """The stresses of a specimen that is consolidated already."""


def loading_kind(*, by_strain: bool, motion: bool) -> type[Undrained]:
    return ConstantStrain if by_strain else GroundMotion if motion else ConstantStress


def keys_of_other_kinds(kind: type[Undrained]) -> set[str]:
    every_key = {key for other in Undrained.__subclasses__() for key in other.model_fields}
    return every_key - set(kind.model_fields)


# Those that a plan file may list.
Action = Ramp | Hold | SetValve | Cycles | Rest | Shear
Step = Annotated[Action | Repeat, Field(discriminator="type")]
_MOST_STEPS = 10_000


def unrolled(steps: Sequence[Action | Repeat]) -> list[tuple[int, Action]]:
    """Each step as it is done, with its number from 1. One block may lie inside another."""
    done: list[tuple[int, Action]] = []
    inside: set[int] = set()  # the steps of a block, after its first
    for number, step in enumerate(steps, 1):
        if not isinstance(step, Repeat):
            done.append((number, step))
            continue
        if step.from_step >= number or step.from_step in inside:
            raise ValueError(say("plan.repeat_from", number=number))
        block = [pair for pair in done if pair[0] >= step.from_step]
        if len(done) + len(block) * (step.times - 1) > _MOST_STEPS:
            raise ValueError(say("plan.many_steps", number=number, most=_MOST_STEPS))
        done += block * (step.times - 1)
        inside.update(range(step.from_step + 1, number + 1))
    return done
