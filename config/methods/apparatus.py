"""What a specimen is loaded in: its shape, its axes and channels, and what they are called."""

from dataclasses import dataclass, field, replace

from soilrig.config.record import QUANTITIES
from soilrig.config.rig import SMALL_STRAIN_GAUGES, AxisName, ChannelName, PressureName


@dataclass(frozen=True)
class Quantity:
    name: str  # as under [record.columns]
    symbol: str
    unit: str  # as it is written
    in_thousandths: bool = False  # on a plot

    @property
    def column(self) -> str:
        return f"{self.name}_{QUANTITIES[self.name]}"

    @property
    def plot_scale(self) -> int:
        return 1000 if self.in_thousandths else 1

    @property
    def plot_label(self) -> str:
        return f"{self.symbol} ({'m' * self.in_thousandths}{self.unit})"


@dataclass(frozen=True, eq=False)
class Apparatus:
    shape: str
    diameters: tuple[str, ...]  # keys of [specimen], the outermost first
    loaded_axis: AxisName
    held_axes: tuple[AxisName, ...]  # at a stress or a position, while the other cycles
    pressures: tuple[PressureName, ...]
    needed_channels: tuple[ChannelName, ...]
    reported_channels: tuple[ChannelName, ...]
    load_channel: ChannelName
    movement_channels: tuple[ChannelName, ...]  # the finest first
    unused_channels: tuple[str, ...]  # of a rig or a record
    unused_keys: tuple[str, ...]  # of [loading]

    load: Quantity
    movement: Quantity
    stress: Quantity
    strain: Quantity
    stress_per_shear: int  # the loaded stress, for each kPa of shear stress
    height_powers: tuple[float, float]  # with which stress and strain go, at constant volume
    cycle_results: dict[str, str]  # the key that a cycle gives each of these under

    wording: str  # its table in the report's words
    histories: tuple[str, ...]  # plotted against time, beside the stress and the strain
    exports: tuple[str, ...]  # of the formats that hold only some tests
    shear_per_strain: float = 1.0  # γ for each of its own strain, at constant volume
    # Better measures of the movement than the outside one, the best first, with their columns.
    gauges: dict[str, str] = field(default_factory=dict)
    runs: bool = True  # or else only its records are read

    @property
    def axes(self) -> tuple[AxisName, ...]:
        return (self.loaded_axis, *self.held_axes)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return (*self.diameters, "height_mm")


_LOCAL = ("gap_displacement", "local_strain", "local_strain_1", "local_strain_2")
_TORSION = ("torque", "rotation", "rotation_coarse", "shear_stress", "shear_strain")
_BOX = ("shear_force", "shear_displacement")

HOLLOW_CYLINDER = Apparatus(
    shape="hollow",
    diameters=("outer_diameter_mm", "inner_diameter_mm"),
    loaded_axis="torsion",
    held_axes=("axial",),
    pressures=("cell", "inner", "back"),
    needed_channels=("axial_force", "axial_displacement", "cell_pressure", "torque", "rotation"),
    reported_channels=("torque", "rotation", "rotation_coarse", "axial_force"),
    load_channel="torque",
    movement_channels=("rotation", "rotation_coarse"),
    unused_channels=(*_LOCAL, *_BOX),
    unused_keys=(),
    load=Quantity("torque", "T", "N·m"),
    movement=Quantity("rotation", "θ", "rad", in_thousandths=True),
    stress=Quantity("shear_stress", "τ", "kN/m²"),
    strain=Quantity("shear_strain", "γ", "%"),
    stress_per_shear=1,
    height_powers=(1.5, -1.5),
    cycle_results={
        "stress": "tau_d_kPa",
        "strain": "gamma_sa_pct",
        "modulus": "G_eq_MPa",
        "modulus_uncertainty": "G_uncertainty_MPa",
    },
    wording="torsion",
    histories=("deviator", "height"),
    exports=("curves", "shake"),
)

TRIAXIAL = Apparatus(
    shape="solid",
    diameters=("diameter_mm",),
    loaded_axis="axial",
    held_axes=(),
    pressures=("cell", "back"),
    needed_channels=("axial_force", "axial_displacement", "cell_pressure"),
    reported_channels=("axial_force", "axial_displacement"),
    load_channel="axial_force",
    movement_channels=("axial_displacement",),
    unused_channels=(*_TORSION, *_BOX),
    unused_keys=("axial",),
    load=Quantity("axial_force", "P", "N"),
    movement=Quantity("axial_displacement", "ΔH", "mm"),
    stress=Quantity("deviator_stress", "q", "kN/m²"),
    strain=Quantity("axial_strain", "ε", "%"),
    stress_per_shear=2,
    height_powers=(1.0, 0.0),
    cycle_results={
        "strain": "eps_sa_pct",
        "modulus": "E_eq_MPa",
        "modulus_uncertainty": "E_uncertainty_MPa",
    },
    wording="axial",
    histories=("load", "position"),
    exports=("ags4", "curves", "shake"),
    shear_per_strain=1.5,
)

TRIAXIAL_WITH_GAUGES = replace(
    TRIAXIAL,
    reported_channels=(*TRIAXIAL.reported_channels, *SMALL_STRAIN_GAUGES),
    movement_channels=("axial_gap", "axial_displacement"),
    gauges={"local": "local_strain_pct", "gap": "gap_displacement_mm"},
)

# Its stress and strain are a force over the area and a movement over the height, as a triaxial's.
SIMPLE_SHEAR = replace(
    HOLLOW_CYLINDER,
    shape="solid",
    diameters=("diameter_mm",),
    loaded_axis="axial",
    held_axes=(),
    pressures=(),
    needed_channels=(),
    reported_channels=(),
    unused_channels=("torque", "rotation", "deviator_stress", "cell_pressure", *_LOCAL),
    load=Quantity("shear_force", "F", "N"),
    movement=Quantity("shear_displacement", "δ", "mm"),
    height_powers=(0.0, 0.0),
    wording="simple",
    histories=(),
    exports=(),
    runs=False,
)
