"""What a run has learned of its specimen, for the steps that come later."""

from dataclasses import dataclass, field

from soilrig.config.events import LoadingEnd, PathStart
from soilrig.control.staging.bedding import Bedding
from soilrig.control.staging.prediction import Amplitudes


@dataclass
class Learned:
    absorbed_mm3: float = 0.0  # what the burette shows of water that only replaced air
    met: bool = False  # whether the loaded axis's law has felt its stiffness
    probed: Amplitudes | None = None  # at half the strain of the first stage
    small_stages: dict[int, Amplitudes] = field(
        default_factory=dict
    )  # fitted, where peaks are noisy
    by_displacement: bool = False  # whether `auto` has left load control
    bedding: Bedding = field(default_factory=Bedding)
    loadings: list[LoadingEnd] = field(default_factory=list)
    position_before_cycles: float = 0.0
    shortfall: str = ""  # why it first could not do what was planned
    t100_s: float | None = None  # of its consolidation
    unfinished_path: PathStart | None = None  # that a resumed run goes on with
