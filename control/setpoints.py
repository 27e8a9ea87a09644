"""The one value that says what each axis and each pressure follows."""

from collections.abc import Mapping
from typing import NamedTuple

from soilrig.config.events import HeldStresses
from soilrig.config.steps import Control
from soilrig.control.waves import LoadHistory


class Load(NamedTuple):
    value: float  # N·m or N
    steady: bool = True  # a load that is being moved is not held to a tolerance


class Position(NamedTuple):
    value: float  # rad or mm
    leeway: float = 0.0  # widens the guard's envelope
    parked: bool = False  # by a path. Any other step takes over the stress that it finds there


class Follow(NamedTuple):
    wave: LoadHistory
    control: Control
    origin_s: float  # when the wave's own time is zero


class Push(NamedTuple):
    """With no feedback."""

    speed: float


Target = Load | Position | Follow | Push


class Setpoints(NamedTuple):
    pressures_kPa: Mapping[str, float]  # by channel
    deviator_kPa: float = 0.0
    shear_kPa: float = 0.0
    static_kPa: float = 0.0  # on the loaded axis, beyond those, for one step
    axial: Target = Load(0.0)
    torsion: Target = Load(0.0)
    strains_pct: Mapping[str, float] = {}  # as the last path left them, for checking the next
    pore_offset_kPa: float = 0.0  # of the pore transducer over the back pressure, as a path found
    drained: bool = True
    phase: str = "setup"
    stage: int = 0
    holding: bool = False  # whether the stresses must now be within tolerance
    axial_tolerance_kPa: float | None = None  # where a method has its own
    by_hand: bool = False  # whether a person is setting the pressures

    @property
    def cell_kPa(self) -> float:
        return self.pressures_kPa["cell_pressure"]

    @property
    def back_kPa(self) -> float:
        return self.pressures_kPa.get("back_pressure", 0.0)

    @property
    def lateral_kPa(self) -> float:
        """Effective, once drained."""
        return self.cell_kPa - self.back_kPa

    @property
    def stresses(self) -> HeldStresses:
        return HeldStresses(
            cell_kPa=self.cell_kPa, back_kPa=self.back_kPa, deviator_kPa=self.deviator_kPa
        )

    def lines_at(self, cell_kPa: float, back_kPa: float) -> dict[str, float]:
        """New `pressures_kPa`, in which the hollow follows the cell."""
        return {n: back_kPa if n == "back_pressure" else cell_kPa for n in self.pressures_kPa}
