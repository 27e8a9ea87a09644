"""What the loop asks of an actuator's control law."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

from soilrig.config.rig import Actuator
from soilrig.config.rig.qualification import DriveResponse
from soilrig.control.servo.settling import STILL
from soilrig.control.waves import LoadHistory

STIFFEST_MPa = 1500.0  # the shear modulus of soft rock


@dataclass
class Noise:
    """The rms of a loading tick's reading. The loop keeps it up to date."""

    load: float
    position: float
    coarse_position: float


@dataclass(frozen=True)
class AxisFacts:
    """All that a control law is told: the rig file's figures and the specimen's size.

    Loads are in N·m or N and positions in rad or mm. Each reading is the mean of a tick's
    samples, so it is half a tick old, and older by its sensor's delay.
    """

    actuator: Actuator
    response: DriveResponse  # measured, or else the worst that is ordinary
    qualified: bool
    tick_s: float
    noise: Noise
    fine_range: float  # beyond ±this, the position is the coarse sensor's
    load_delay_s: float
    position_delay_s: float
    compliance: float  # of the rig, between the drive and the specimen
    stiffness_per_MPa: float  # load per position, for a modulus (G or E) of 1 MPa
    stiffest: float  # of any specimen that is allowed
    position_per_pct: float  # of strain
    max_load: float = math.inf  # beyond which the run trips
    inside: bool = False  # whether the position's sensor is beyond any loose coupling
    found_command: float | None = None  # what the output was set to before the run, if known
    # The lowest and highest command that the guard lets through on this tick.
    bounds: list[float] = field(default_factory=lambda: [-math.inf, math.inf])

    @cached_property
    def load_per_kPa(self) -> float:
        return self.stiffness_per_MPa * self.position_per_pct / 10

    @cached_property
    def damping_per_kPa_s(self) -> float:
        """Load for each unit of speed, for a viscosity in shear of 1 kPa·s."""
        return self.stiffest / STIFFEST_MPa / 1000

    @cached_property
    def lost_motion(self) -> float:
        return self.actuator.backlash + self.response.free_play

    @cached_property
    def drive_delay_s(self) -> float:
        """From a command to the movement. One that is late holds up the next, hence the scatter."""
        return self.response.latency_s + self.response.scatter_s / 2 + self.actuator.lag_s

    @cached_property
    def _round_trip_s(self) -> float:
        return self.drive_delay_s + max(self.load_delay_s, self.position_delay_s)

    def loop_delay_s(self, dt_s: float) -> float:
        """Around the whole loop, with ticks of this length."""
        return self._round_trip_s + dt_s

    def noise_at(self, position: float) -> float:
        return (
            self.noise.position if abs(position) < self.fine_range else self.noise.coarse_position
        )


class Servo(ABC):
    """Each tick brings one `observe`, then one of the other calls, which returns the command."""

    twist = STILL  # by the last command, if known
    drive_delay_s = 0.0  # after which that is felt
    effective_kPa = 100.0  # on the specimen, which the loop keeps up to date
    hurried = False  # whether a hold needs the quick tick
    backed_off = 0  # how often a hold has oscillated
    _torsion_servo: "Servo | None" = None

    def beside(self, torsion_servo: "Servo") -> None:
        """Name the servo that twists the same specimen, and is asked first on each tick."""
        self._torsion_servo = torsion_servo

    @abstractmethod
    def observe(self, load: float, position: float, dt_s: float) -> None:
        """Take the readings of the tick, `dt_s` long, that has just ended."""

    @abstractmethod
    def hold_load(self, target: float, dt_s: float) -> float:
        """Follow a still or slowly ramped load through the next tick, `dt_s` long."""

    @abstractmethod
    def hold_position(self, target: float, dt_s: float) -> float:
        """Follow a still or slowly ramped position through the next tick, `dt_s` long."""

    @abstractmethod
    def follow_load(self, wave: LoadHistory, time_s: float) -> float:
        """`time_s` is the wave's time at the end of the tick just observed."""

    @abstractmethod
    def follow_position(self, wave: LoadHistory, time_s: float) -> float:
        """As `follow_load`, for a wave of position."""

    def push(self, speed: float, dt_s: float) -> float:
        """Go forward with no feedback. Only for a drive that is commanded in speed."""
        raise NotImplementedError

    def know(self, stiffness: float) -> None:
        """Take the stiffness that pushing met."""
        raise NotImplementedError

    def kPa_per_pct(self) -> float | None:
        """The specimen's stiffness on unloading, if it has been measured."""
        return None

    def estimates(self) -> dict[str, float]:
        """What the law has learned, for the record. Each name ends in its unit."""
        return {}

    @abstractmethod
    def idle(self) -> float:
        """The command that moves nothing, with no feedback."""

    @abstractmethod
    def pause(self, dt_s: float) -> float:
        """Wait out a tick whose readings are missing or stale, and then carry on as before."""
