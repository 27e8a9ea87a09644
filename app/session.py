"""Where scripts written against version 0.1.0 find a session."""

from soilrig.control.stops import Ending
from soilrig.running.session import Session

__all__ = ["Ending", "Session"]
