"""The vocabulary of a run, shared by whoever writes it and whoever reads it."""

from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Literal, TypedDict, TypeVar, dataclass_transform

from soilrig.config.messages import said, with_codes
from soilrig.config.steps import Control, Waveform

# A record stores the index, so add only at the end.
PHASES = (
    "setup",
    "saturation",
    "b_check",
    "consolidation",
    "probing",
    "loading",
    "unloading",
    "dissipation",
    "rest",
    "hold",
    "ramp",
    "shear",
    "path",
)

StopReason = Literal["completed", "strain_limit", "cycle_limit", "operator", "fault", "interrupted"]
# After these the specimen can take no more cycles.
Spent = Literal[
    "strain_limit", "one_way_limit", "strain_cap", "travel_limit", "load_limit", "failure"
]
LoadingEndReason = Literal["completed", "until", "operator", "stopped", Spent]
When = Literal["before", "after"]  # consolidation
_MODELS: dict[str, type["Facts"]] = {}


@dataclass(frozen=True)
class Event:
    """Something that happened, on the samples' clock, as it is stored. Code reads `facts`."""

    time_s: float
    kind: str
    data: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def facts(self) -> "Facts | None":
        """None for a kind that this version does not know. Nothing is refused: a value that an
        older version did not store is its default, or None."""
        if (model := _MODELS.get(self.kind)) is None:
            return None
        data = model.gathered(self.data)
        absent = {f.name: None for f in fields(model) if f.default is MISSING}
        given = {f.name: data[f.name] for f in fields(model) if f.name in data}
        sentences = {key: said(data, key) for key in given if f"{key}_code" in data}
        return model(**absent | given | sentences)


@dataclass_transform(frozen_default=True)
@dataclass(frozen=True)
class Facts:
    """What one kind of event says. Loads are in N·m or N, and positions in rad or mm."""

    kind: ClassVar[str]

    def __init_subclass__(cls, kind: str) -> None:
        cls.kind, _MODELS[kind] = kind, dataclass(frozen=True)(cls)

    @staticmethod
    def gathered(data: dict[str, Any]) -> dict[str, Any]:
        return data

    def stored(self) -> dict[str, Any]:
        """Less what is optional and not given, and with a code beside each sentence."""
        optional = {f.name for f in fields(self) if f.default is None}
        return with_codes(
            {k: v for k, v in vars(self).items() if v is not None or k not in optional}
        )

    def at(self, time_s: float) -> Event:
        return Event(time_s, self.kind, self.stored())


F = TypeVar("F", bound=Facts)


def facts_of(events: Iterable[Event], model: type[F]) -> list[F]:
    return [e.facts for e in events if e.kind == model.kind and isinstance(e.facts, model)]


class ProcedureSource(Facts, kind="procedure"):
    """A user's procedure runs this test."""

    name: str
    source: str | None  # its whole file or notebook cell, where Python kept that


class Zeroed(Facts, kind="zero"):
    """From these readings, steps and procedures count their strains."""

    readings: dict[str, float]


class HeldStresses(TypedDict):
    cell_kPa: float
    back_kPa: float
    deviator_kPa: float


class StepStart(Facts, kind="step"):
    name: str
    index: int  # from 1
    description: str
    stresses: HeldStresses  # as it began
    absorbed_mm3: float = 0.0
    shear_kPa: float | None = None  # that a path has left
    settings: dict[str, Any] | None = None  # its keys, where they are not the defaults


class ValveTurned(Facts, kind="valve"):
    open: bool


class BMeasured(Facts, kind="b_value"):
    b: float
    delta_sigma_kPa: float
    delta_u_kPa: float
    back_pressure_kPa: float
    when: When  # the last of each counts


class ConsolidationStart(Facts, kind="consolidation_start"):
    pass


class ConsolidationEnd(Facts, kind="consolidation_end"):
    held_s: float  # at the final stress
    primary_s: float | None  # None if it never ended
    t100_s: float | None = None  # where the line of volume against √t meets the final volume


class LoadingStart(Facts, kind="loading_start"):
    stage: int
    control: Control
    waveform: Waveform
    frequency_Hz: float
    drained: bool
    amplitude: float  # single, as commanded
    centre: float  # of the wave
    cycles: int
    one_way: bool
    zero_load: float  # just before loading
    zero_position: float
    reading_interval_s: float | None = None
    first_sign: int | None = None  # of a ground motion; a wave starts upwards
    motion: dict[str, Any] | None = None


class HalfCycleEnd(Facts, kind="half_cycle"):
    stage: int
    index: int  # from 1
    start_s: float
    end_s: float
    complete: bool


class LoadingEnd(Facts, kind="loading_end"):
    """The amplitudes are single, and of the tenth cycle or else the last whole one."""

    stage: int
    reason: LoadingEndReason
    strain_pct: float | None = None
    stress_kPa: float | None = None
    second_strain_pct: float | None = None  # of the second cycle


class ShearStart(Facts, kind="shear_start"):
    zero_load: float
    zero_position: float
    rate_pct_per_min: float | None = None
    drained: bool | None = None


class PathStart(Facts, kind="path_start"):
    """Of a path, and so of a shear too. Values are under the names of `config.state_names`."""

    start: dict[str, float]  # of each quantity that it moves or holds
    goal: dict[str, float]
    duration_s: float
    drained: bool


class PathEnd(Facts, kind="path_end"):
    reason: LoadingEndReason
    share: float  # of the way to its goal


class Reached(Facts, kind="reached"):
    """This entry of its `until` ended the step."""

    quantity: str
    value: float


class CycleResult(Facts, kind="cycle"):
    figures: dict[str, Any]  # `stage`, and the keys of a cycle in the results

    @staticmethod
    def gathered(data: dict[str, Any]) -> dict[str, Any]:
        return {"figures": data}

    def stored(self) -> dict[str, Any]:
        return self.figures


class Excursion(Facts, kind="excursion"):
    quantity: str  # cell_pressure, inner_pressure, back_pressure, axial_stress or height
    start_s: float
    duration_s: float
    worst: float
    limit: float
    unit: str
    phase: str
    stage: int


class Alarm(Facts, kind="alarm"):
    code: str
    message: str
    fatal: bool = False
    quantity: str | None = None  # that left its tolerance
    folder: str | None = None  # to which the record has moved
    traceback: str | None = None
    short: bool | None = None  # nothing is at fault, but the test could not do all that was planned


class LawEstimates(Facts, kind="estimates"):
    """What a drive's control law had learned by then, for diagnosing a rig."""

    axis: str
    values: dict[str, float]


class Prompt(Facts, kind="prompt"):
    id: int
    code: str
    message: str
    choices: list[str]
    pressures_kPa: dict[str, float] | None = None  # to be set by hand


class Answer(Facts, kind="answer"):
    id: int
    choice: str
    by: str


class CommandGiven(Facts, kind="command"):
    name: str
    by: str


class Gap(Facts, kind="gap"):
    duration_s: float | None
    cause: str


class Resumed(Facts, kind="resumed"):
    limits: dict[str, float] | None = None  # those that were tightened, by their place
    reason: StopReason | None = None  # why the run ended, if this only takes the load off


class End(Facts, kind="end"):
    reason: StopReason
    detail: str


class Noted(Facts, kind="note"):
    """Only for showing among the others: a note is kept in a file of its own."""

    text: str
    photograph: bool


Incident = Alarm | Gap | CommandGiven | Answer | Resumed
