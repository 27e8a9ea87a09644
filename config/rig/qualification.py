"""The `[qualification]` table of a rig file: what `soilrig qualify` measured."""

import datetime

from soilrig.config.model import NonNegative, Positive, Table


class DriveResponse(Table):
    """How a drive answers its commands. Its lag and backlash are under [actuators]."""

    scale: float  # the actuator's at the time; with another, these figures no longer count
    latency_s: NonNegative  # from a command until the speed or the force begins to change
    scatter_s: NonNegative = 0.0  # its standard deviation
    gain: Positive = 1.0  # the true speed or force, over the commanded
    free_play: NonNegative = 0.0  # lost as the load changes sign
    friction: NonNegative = 0.0  # dry, of a force actuator; the load sensor does not feel it
    # Commands near zero and their true speeds, in rising order. They show offset and dead band.
    slow_speeds: tuple[tuple[float, float], ...] = ()


class Interference(Table):
    """What one channel showed at rest, in its unit."""

    noise: NonNegative  # rms of one sample, without the spikes and all that is listed below
    tick_noise: NonNegative  # rms of a tick's mean, with its slow noise
    hum: NonNegative = 0.0  # amplitude
    tone: NonNegative = 0.0  # amplitude
    slow_noise: NonNegative = 0.0  # rms, below 8 Hz


class Qualification(Table):
    """Anything not measured is None. Reports cite these, and judge them against the specimen."""

    date: datetime.date
    simulated: bool = False
    torque_noise_Nm: NonNegative | None = None  # rms of one sample
    rotation_noise_rad: NonNegative | None = None
    torque_drift_Nm_per_min: float | None = None
    rotation_drift_rad_per_min: float | None = None
    torque_hysteresis_pct: NonNegative | None = None  # as a damping ratio
    rotation_hysteresis_pct: NonNegative | None = None
    compliance_rad_per_Nm: NonNegative | None = None  # up to the sensor outside the cell
    residual_delay_s: float | None = None  # of torque behind rotation, beyond what is declared
    mains_Hz: Positive | None = None
    tone_Hz: Positive | None = None  # of a steady vibration, such as a machine nearby gives
    spikes_per_s: NonNegative | None = None  # on a channel
    drives: dict[str, DriveResponse] = {}  # by axis
    channels: dict[str, Interference] = {}
