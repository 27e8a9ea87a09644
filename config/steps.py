"""The typed steps of a test. Each has one class in `control/steps/` that checks and runs it."""

import math
from collections.abc import Collection, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from soilrig.config.messages import say
from soilrig.config.model import Count, NonNegative, Positive, Signed, Table
from soilrig.config.spelling import nearest_quantity
from soilrig.config.state_names import PATH_NAMES, SIZES

Control = Literal["load", "displacement"]
StageControl = Literal[Control, "auto"]  # load, for as long as a constant load fixes the strain
Waveform = Literal["sine", "triangle"]
_USUAL_KPA_PER_PCT = 500.0
QuantityValues = dict[str, Annotated[float, Field(ge=-1e9, le=1e9)]]


def unknown_quantity(name: str, known: Collection[str]) -> str:
    nearest = nearest_quantity(name, known)
    hint = say("file.nearest", nearest=nearest) if nearest else say("file.use", names=known)
    return say("plan.quantity", key=name, hint=hint)


class Timed(Table):
    """A step that may end early, when any quantity of `until` reaches its value.

    That may be an extra sensor's column, so its names are checked against the rig.
    """

    until: QuantityValues = {}

    @field_validator("until")
    @classmethod
    def _known_ends(cls, until: QuantityValues) -> QuantityValues:
        for name in SIZES:
            if not 0 < until.get(name, 1) < 100:
                raise ValueError(say("plan.until_size", name=name))
        return until


class StressPath(Timed):
    """Move the quantities of `to` and `by` together on a straight line, and keep those of `hold`.

    A freedom that is not named keeps its stress. A rate is of the strain, or of the stress, that
    changes most.
    """

    type: Literal["path"] = "path"
    to: QuantityValues = {}
    by: QuantityValues = {}
    hold: tuple[str, ...] = ()
    duration_s: Positive | None = None
    rate_pct_per_min: Positive | None = None
    rate_kPa_per_min: Positive | None = None

    @field_validator("to", "by", "hold")
    @classmethod
    def _known_quantities(cls, names: Collection[str]) -> Collection[str]:
        for name in names:
            if name not in PATH_NAMES:
                raise ValueError(unknown_quantity(name, PATH_NAMES))
        return names

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if twice := [name for name in self.named if self.named.count(name) > 1]:
            raise ValueError(say("plan.path_twice", name=twice[0]))
        if len([*filter(None, (self.duration_s, *self.rates.values()))]) != 1:
            raise ValueError(say("plan.path_time"))
        for unit, rate in self.rates.items():
            if rate and not any(name.endswith(unit) for name in (*self.to, *self.by)):
                raise ValueError(say("plan.path_rate", key=f"rate_{unit}_per_min", unit=unit))
        return self

    @property
    def named(self) -> list[str]:
        return [*self.to, *self.by, *self.hold]

    @property
    def rates(self) -> dict[str, float | None]:
        """For each minute, by the unit that ends a quantity's name."""
        return {"pct": self.rate_pct_per_min, "kPa": self.rate_kPa_per_min}


class Ramp(Timed):
    """Change the stresses that are given, linearly. The lateral stress is effective."""

    type: Literal["ramp"]
    duration_s: Positive
    lateral_stress_kPa: Positive | None = None
    deviator_stress_kPa: float | None = None
    back_pressure_kPa: NonNegative | None = None


class Hold(Timed):
    """Keep every stress, with a static shear stress if one is given."""

    type: Literal["hold"]
    duration_s: Positive
    stress_kPa: float = 0.0


class SetValve(Table):
    type: Literal["valve"]
    state: Literal["open", "closed"]


class Cycles(Timed):
    """One stage, about the present state. Amplitudes are single, and alike both ways unless a
    `reverse_` one is given. `one_way` loads to the amplitude and back.

    With `rate_pct_per_min` the drive keeps one speed, and turns at whichever limit comes first.
    """

    type: Literal["cycles"]
    count: Count
    stress_kPa: Positive | None = None
    strain_pct: Positive | None = None
    reverse_stress_kPa: Positive | None = None
    reverse_strain_pct: Positive | None = None
    frequency_Hz: Positive | None = None
    rate_kPa_per_s: Positive | None = None
    rate_pct_per_min: Positive | None = None
    waveform: Waveform = "triangle"
    one_way: bool = False

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        both = self.stress_kPa and self.strain_pct and not self.rate_pct_per_min
        if both or not (self.stress_kPa or self.strain_pct):
            raise ValueError(say("plan.stress_or_strain"))
        paces = (self.frequency_Hz, self.rate_kPa_per_s, self.rate_pct_per_min)
        if len([*filter(None, paces)]) != 1:
            raise ValueError(say("plan.frequency_or_rate"))
        for name in ("stress_kPa", "strain_pct"):
            if getattr(self, f"reverse_{name}") and (self.one_way or not getattr(self, name)):
                raise ValueError(say("plan.reverse", key=f"reverse_{name}", name=name))
        if self.rate_pct_per_min and self.waveform != "triangle":
            raise ValueError(say("plan.one_speed"))
        if self.rate_kPa_per_s and (self.stress_kPa is None or self.waveform != "triangle"):
            raise ValueError(say("plan.rate_needs_triangle"))
        return self

    @property
    def cycle_frequency_Hz(self) -> float:
        """At one speed between stresses it is a guess, since the soil decides."""
        if self.frequency_Hz:
            return self.frequency_Hz
        swing_kPa, swing_pct = (high - low for low, high in (self.range_kPa, self.range_pct))
        if self.rate_kPa_per_s:
            return self.rate_kPa_per_s / (2 * swing_kPa)
        assert self.rate_pct_per_min
        return self.rate_pct_per_min / 120 / min(swing_pct, swing_kPa / _USUAL_KPA_PER_PCT)

    @property
    def range_kPa(self) -> tuple[float, float]:
        """From the stress at which it starts, and endless if no stress is given."""
        return self._range(self.stress_kPa, self.reverse_stress_kPa)

    @property
    def range_pct(self) -> tuple[float, float]:
        return self._range(self.strain_pct, self.reverse_strain_pct)

    def _range(self, up: float | None, down: float | None) -> tuple[float, float]:
        if up is None:
            return -math.inf, math.inf
        return 0.0 if self.one_way else -(down or up), up


class Rest(Timed):
    """Wait at zero cyclic load."""

    type: Literal["rest"]
    duration_s: Positive


class Shear(Timed):
    """Load one way at a constant strain rate, which finds the strength, and then unload.

    With no rate, it takes the one that the specimen's consolidation suggests.
    """

    type: Literal["shear"]
    rate_pct_per_min: Positive | None = None
    until_strain_pct: Signed


class Repeat(Table):
    """Go back to `from_step`, until the steps from there to here have been done so many `times`."""

    type: Literal["repeat"]
    from_step: Count
    times: Count


class AimedStage(Timed):
    """Cycles aimed at a strain, for modulus and damping. The specimen drains afterwards."""

    type: Literal["stage"] = "stage"
    strain_pct: Positive
    frequency_Hz: Positive
    drainage: Literal["drained", "undrained"]
    cycles: Count = 11
    control: StageControl = "load"
    waveform: Waveform = "sine"
    rest_s: NonNegative = 10.0
    first_strain_pct: Positive = 0.0008  # the specimen is first probed at half of this
    last_strain_pct: Positive | None = None  # of the test. With it, a runaway stage is ended
    times_last: Positive | None = None  # a set load aims at this multiple of the last strain


class Undrained(Timed):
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
    motion_column: str | int | None = None  # its name, or its number from 1
    motion_step_s: Positive | None = None
    time_stretch: Positive = 1.0
    stop_da_pct: Positive
    stop_strain_pct: Positive | None = None


class Reconsolidate(Table):
    type: Literal["reconsolidate"] = "reconsolidate"
    return_to: Literal["zero-load", "zero-strain"] = "zero-load"


class Saturate(Table):
    """As [saturation] says. It and the next three have no `type`: only a plan asks for them."""


class Consolidate(Table):
    """As [consolidation] says."""


class TakeOver(Table):
    """The stresses of a specimen that is consolidated already."""


class Confine(Table):
    """Raise the cell pressure behind a closed valve."""


def loading_kind(*, by_strain: bool, motion: bool) -> type[Undrained]:
    return ConstantStrain if by_strain else GroundMotion if motion else ConstantStress


def keys_of_other_kinds(kind: type[Undrained]) -> set[str]:
    every_key = {key for other in Undrained.__subclasses__() for key in other.model_fields}
    return every_key - set(kind.model_fields)


# Those that a plan file may list.
Action = Ramp | Hold | SetValve | Cycles | Rest | Shear | StressPath | Reconsolidate
PlanStep = Annotated[Action | Repeat, Field(discriminator="type")]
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
