"""How a test ends, and the two ways in which a procedure is cut short."""

from dataclasses import dataclass

from soilrig.config.events import StopReason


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
