"""The `[simulator]` table of a rig file: the physical truth, which only simulators read.

The defaults are the reference rig. None of them follows the lag, backlash or delay that the rest
of the file declares, so a rig can be made worse without telling the controller.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from soilrig.config.messages import say
from soilrig.config.model import NonNegative, Positive, Table
from soilrig.config.simulator.soils import SoilTable, soil_table


class SensorFault(Table):
    """`stuck` repeats one reading; `dead` stops responding but keeps its noise.

    `size` is in the channel's unit: the rms of `noisy`, the band of `hysteresis`. It is in seconds
    for `delay`, and its sign picks the end of the range for `saturated`.
    """

    kind: Literal["stuck", "dead", "saturated", "noisy", "reversed", "hysteresis", "delay"]
    channel: str
    at_s: NonNegative = 0.0
    size: float | None = None

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if self.kind in ("hysteresis", "delay") and (self.size is None or self.size <= 0):
            raise ValueError(say("sim.fault_size", kind=self.kind))
        return self


class DriveFault(Table):
    """`size` is the speed (or load) of a `runaway`, which only disabling the drive stops."""

    kind: Literal["runaway", "jammed", "reversed-drive"]
    axis: Literal["torsion", "axial"] = "torsion"
    at_s: NonNegative = 0.0
    size: float | None = None


class RigFault(Table):
    """`size` is the time constant of `lost-air` in s, the flow of `leak` in mm³/s at 100 kPa, or
    the torque in N·m at which a `slipping-cap` lets go.
    """

    kind: Literal["lost-air", "leak", "slipping-cap", "overflow"]
    at_s: NonNegative = 0.0
    size: Positive | None = None


Fault = Annotated[SensorFault | DriveFault | RigFault, Field(discriminator="kind")]


class AcquisitionTruth(Table):
    bits: Annotated[int, Field(ge=8, le=32)] = 16
    output_bits: Annotated[int, Field(ge=8, le=32)] = 16
    range_V: Positive = 10.0
    noise_lsb: NonNegative = 1.0
    skew_s: NonNegative = 14e-6
    offset_V: NonNegative = 0.004  # each channel draws between half of this and all, either sign
    torque_delay_s: NonNegative = 0.002
    torque_filter_Hz: Positive | None = None  # a second-order Butterworth low-pass
    mains_Hz: Positive = 50.0
    hum_V: NonNegative = 0.0  # the fundamental's amplitude, on every channel
    spikes_per_s: NonNegative = 0.0  # on each channel
    spike_V: NonNegative = 0.1
    tone_Hz: Positive = 25.0  # of a machine on the same floor
    tone_lsb: NonNegative = 0.0  # its amplitude, on every load and movement
    slow_noise_lsb: NonNegative = 0.0  # rms, below 8 Hz
    drift_lsb_per_min: NonNegative = 0.0  # at its fastest; it swings once an hour


class SensorTruth(Table):
    """One sensor's truth. What is left out follows the channel's calibration."""

    per_volt: Positive | None = None
    offset_V: float | None = None
    drift_per_min: float = 0.0
    # In the channel's unit, in place of what [simulator.acquisition] gives every channel.
    noise: NonNegative | None = None
    hum: NonNegative | None = None
    tone: NonNegative | None = None
    slow_noise: NonNegative | None = None
    delay_s: NonNegative | None = None


class ExtraTruth(Table):
    """An extra sensor feels `value`, plus `per_min` each minute, plus the channel it `follows`."""

    value: float | None = None  # left out, it is 20, or 0 with `follows`
    per_min: float = 0.0
    follows: str | None = None
    noise: NonNegative | None = None  # left out, it is the sensor's resolution


class DriveTruth(Table):
    """In rad and N·m, or mm and N."""

    max_speed: Positive
    latency_s: NonNegative = 0.0  # beyond the tick that the simulated DAQ takes
    latency_tail_s: NonNegative = 0.0  # the mean of a further, exponentially distributed wait
    lag_s: NonNegative = 0.01  # the speed loop's mean delay
    damping_ratio: Annotated[float, Field(gt=0, lt=1)] | None = None  # makes that second order
    ramp_s: NonNegative = 0.0  # from rest to `max_speed`
    gain: Positive = 1.0
    offset: float
    offset_at_input: bool = False  # ahead of the dead band, where it may hide
    dead_band: NonNegative = 0.0  # of the commanded speed, either way
    dead_band_jumps: bool = False  # at its edge, the speed jumps to the whole command
    # Commands and their speeds, in place of the offset and the dead band. Beyond them is `gain`.
    slow_speeds: tuple[tuple[float, float], ...] = ()
    ripple: NonNegative = 0.0  # of the gears, 200 times a turn
    backlash: NonNegative  # met at each reversal, as in a gear that cannot be driven back
    free_play: NonNegative = 0.0  # met where the load changes sign, as in a loose coupling
    stiffness: Positive | None  # of the shaft; None is rigid
    damping: Positive  # load for each unit of speed, where the command is a force
    friction: NonNegative = 0.0  # dry, of such an actuator's own seals; no load cell feels it


class TorsionDrive(DriveTruth):
    max_speed: Positive = 1.0
    offset: float = 1e-4
    backlash: NonNegative = 1e-5
    stiffness: Positive | None = 3e5
    damping: Positive = 10.0


class AxialDrive(DriveTruth):
    max_speed: Positive = 50.0
    offset: float = 0.0
    backlash: NonNegative = 1e-3
    stiffness: Positive | None = None
    damping: Positive = 5.0


class Regulators(Table):
    """The cell's errors have these signs, and the inner and back pressures' the opposite."""

    lag_s: Positive = 0.3
    gain_error_pct: Annotated[float, Field(gt=-50, lt=50)] = 1.5
    offset_kPa: float = 2.0
    drift_kPa_per_h: float = 1.0
    dead_band_kPa: NonNegative = 0.0  # either way
    max_kPa: Positive = 1000.0


class Simulator(Table):
    soil: str | SoilTable = "sand"
    dummy_modulus_MPa: Positive = 80.0
    masing_modulus_MPa: Positive = 80.0
    # How far the ends of a solid specimen give, for each MPa of deviator stress.
    bedding_mm_per_MPa: NonNegative = 0.0
    viscosity_kPa_s: NonNegative = 0.0  # a soil's shear stress for each unit of strain rate
    ram_kPa_per_mm: NonNegative = 0.0  # how the ram pumps the cell, until the regulator catches up
    crosstalk_pct: Annotated[float, Field(ge=-20, le=20)] = 0.0  # torque and force, by their ranges
    pore_line_lag_s: NonNegative = 0.0
    valve_travel_s: NonNegative = 0.2
    acquisition: AcquisitionTruth = AcquisitionTruth()
    sensors: dict[str, SensorTruth] = {}
    extra: dict[str, ExtraTruth] = {}
    torsion: TorsionDrive = TorsionDrive()
    axial: AxialDrive = AxialDrive()
    regulators: Regulators = Regulators()
    faults: tuple[Fault, ...] = ()
    # The port that a role is really wired to, where that is not the one declared.
    wiring: dict[str, str] = {}
    # What each emulated device really is. Its emulator validates the keys.
    devices: dict[str, dict[str, Any]] = {}

    @field_validator("soil", mode="before")
    @classmethod
    def _known_soil(cls, value: Any) -> Any:
        table = soil_table(value)
        return value if isinstance(value, str) else table


def soil_in_words(recorded: str | dict[str, Any] | None, truth: Simulator | None) -> str:
    """The soil that a simulated run was given, or else its rig's: `cam-clay: ocr = 4, ...`."""
    soil = recorded or (truth or Simulator()).soil
    if isinstance(soil, str):
        return soil
    keys = dict(soil) if isinstance(soil, dict) else soil.model_dump(exclude_none=True)
    name, settings = keys.pop("model"), [f"{key} = {value:g}" for key, value in keys.items()]
    return f"{name}: {', '.join(settings)}" if settings else str(name)
