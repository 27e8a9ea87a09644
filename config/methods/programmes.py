"""What is done to a consolidated specimen, and how its results are shown.

A programme's code is in the layers above, each of which finds it by `name` in a table.
"""

from dataclasses import dataclass
from typing import Literal

ProgrammeName = Literal["staged", "liquefaction", "monotonic", "custom"]


@dataclass(frozen=True)
class Programme:
    name: ProgrammeName
    # Keys of [loading]: those that the form offers, and those that mean nothing.
    offered_keys: tuple[str, ...]
    unused_keys: tuple[str, ...]
    result_page: Literal["stiffness", "liquefaction", "strength"]  # in the report and the console
    live_results: tuple[str, ...]  # of each cycle as it ends, where the apparatus gives them
    exports: tuple[str, ...]  # of the formats that hold only some tests
    drainage: Literal["undrained"] | None = None  # where the plan has no choice
    tables: tuple[str, ...] = ()  # of a plan, that the others do not take


_STIFFNESS = ("gamma_sa_pct", "eps_sa_pct", "G_eq_MPa", "E_eq_MPa", "h_pct")
_WAVE = ("waveform", "frequency_Hz")
_LADDER = ("cycles", "first_strain_pct", "last_strain_pct", "rest_s")
_ONE_AMPLITUDE = (
    "csr",
    "strain_pct",
    "static_ratio",
    "motion",
    "motion_column",
    "motion_step_s",
    "time_stretch",
    "max_cycles",
    "stop_strain_pct",
)
_SHEAR = ("rate_pct_per_min", "drop_from_peak_pct", "failure", "failure_strain_pct")

STAGED = Programme(
    name="staged",
    offered_keys=(*_WAVE, *_LADDER, "control", "drainage", "stop_da_pct"),
    unused_keys=(*_ONE_AMPLITUDE, *_SHEAR),
    result_page="stiffness",
    live_results=_STIFFNESS,
    exports=("ags4", "curves", "shake"),
)

LIQUEFACTION = Programme(
    name="liquefaction",
    offered_keys=(*_WAVE, "control", *_ONE_AMPLITUDE, "axial", "stop_da_pct"),
    unused_keys=(*_LADDER, *_SHEAR),
    result_page="liquefaction",
    live_results=("da_pct", "pore_pressure_ratio"),
    exports=("ags4",),
    drainage="undrained",
    tables=("after",),
)

MONOTONIC = Programme(
    name="monotonic",
    offered_keys=("drainage", "last_strain_pct", *_SHEAR),
    unused_keys=(
        *_WAVE,
        *(key for key in _LADDER if key != "last_strain_pct"),
        *_ONE_AMPLITUDE,
        *("control", "axial", "stop_da_pct"),
    ),
    result_page="strength",
    live_results=(),
    exports=("ags4",),
    tables=("filter_strips",),
)

CUSTOM = Programme(
    name="custom",
    offered_keys=("stop_da_pct",),
    unused_keys=(*_WAVE, *_LADDER, *_ONE_AMPLITUDE, *_SHEAR, "control", "drainage", "axial"),
    result_page="stiffness",
    live_results=_STIFFNESS,
    exports=("ags4", "curves", "shake"),
    tables=("steps",),
)
