"""How a test ends, and the ways in which a procedure is cut short."""

from dataclasses import dataclass

from soilrig.config.events import LoadingEndReason, StopReason
from soilrig.config.rig import AxisName


@dataclass(frozen=True)
class Ending:
    reason: StopReason
    detail: str

    @property
    def finished(self) -> bool:
        return self.reason in ("completed", "strain_limit", "cycle_limit")


class Trip(Exception):
    """A fault. Nothing can be trusted, so the drives stop where they are."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Stop(Exception):
    """An orderly end: the present step winds down first. A fault's has a `code`."""

    def __init__(
        self, reason: StopReason, detail: str, code: str = "", traceback: str | None = None
    ) -> None:
        super().__init__(detail)
        self.reason, self.code, self.traceback = reason, code, traceback


class Limit(Stop):
    """The specimen or the rig can give no more. Nothing is at fault, and it ends only the step.

    `axis` is one that flowed, or ran out of travel.
    """

    def __init__(
        self, ending: LoadingEndReason, alarm: str, detail: str, axis: AxisName | None = None
    ) -> None:
        super().__init__("strain_limit" if ending == "failure" else "completed", detail)
        self.ending, self.alarm, self.axis, self.detail = ending, alarm, axis, detail
