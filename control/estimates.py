"""Keep each law's estimates in the record, so that a rig can be diagnosed afterwards."""

from soilrig.config.events import LawEstimates
from soilrig.control.loop import Loop

_LOADING_S, _HOLDING_S = 1.1, 60.0  # the first is out of step with the usual waves
_LOADING_SHARE = 0.01  # of the time since loading began, so that a long stage records few


class EstimateLog:
    """A watcher of the loop."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._logged_s = self._rested_s = loop.time_s

    def __call__(self) -> None:
        loop, wait_s = self._loop, _HOLDING_S
        if loop.phase == "loading":
            wait_s = _LOADING_S + _LOADING_SHARE * (loop.time_s - self._rested_s)
        else:
            self._rested_s = loop.time_s
        if loop.time_s - self._logged_s >= wait_s:
            self._logged_s = loop.time_s
            for name, axis in loop.axes.items():
                if values := axis.servo.estimates():
                    loop.log(LawEstimates(name, {k: float(f"{v:.4g}") for k, v in values.items()}))
