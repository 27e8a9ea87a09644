"""The vocabulary of a run, shared by whoever writes it and whoever reads it."""

from dataclasses import dataclass, field
from typing import Any, Literal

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
)

StopReason = Literal["completed", "strain_limit", "cycle_limit", "operator", "fault", "interrupted"]


@dataclass(frozen=True)
class Event:
    """Something that happened, on the samples' clock. Loads and positions are in the loading
    axis's units: N·m and rad, or N and mm.

    | kind                | data                                                                 |
    | ------------------- | -------------------------------------------------------------------- |
    | step                | name, index, description, stresses (held as it began), absorbed_mm3  |
    | valve               | open                                                                 |
    | b_value             | b, delta_sigma_kPa, delta_u_kPa, back_pressure_kPa, when (before,    |
    |                     | after); the last of each `when` counts                               |
    | consolidation_start |                                                                      |
    | consolidation_end   | held_s (at the final stress), primary_s (None if it never ended)     |
    | loading_start       | stage, control, waveform, frequency_Hz, drained, amplitude (single,  |
    |                     | commanded), centre (of the wave), cycles, one_way, zero_load,        |
    |                     | zero_position (the state just before loading), reading_interval_s    |
    | half_cycle          | stage, index (from 1), start_s, end_s, complete (False if cut short) |
    | loading_end         | stage, reason, and the amplitudes of the stage's `Outcome`           |
    | shear_start         | zero_load, zero_position                                             |
    | cycle               | a cycle's live result, as in the results                             |
    | excursion           | quantity (cell_pressure, inner_pressure, back_pressure,              |
    |                     | axial_stress, height), start_s, duration_s, worst, limit, unit,      |
    |                     | phase, stage                                                         |
    | alarm               | code, message, fatal; sometimes traceback                            |
    | prompt, answer      | id, code, message, choices; id, choice, by                           |
    | command             | name, by                                                             |
    | gap                 | duration_s (None if unknown), cause                                  |
    | resumed             | limits (tightened, by place); reason (if it only takes the load off) |
    | end                 | reason, detail                                                       |

    Beside each sentence is its code: `message_code`, `detail_code` and so on.
    """

    time_s: float
    kind: str
    data: dict[str, Any] = field(default_factory=dict)
