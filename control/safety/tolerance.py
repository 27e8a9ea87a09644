"""Keep account of every moment at which a held quantity is out of its tolerance."""

from collections.abc import Callable
from dataclasses import replace

from soilrig.config.events import Alarm, Excursion, Facts
from soilrig.config.messages import say


class Tolerances:
    def __init__(self, log: Callable[[Facts], None]) -> None:
        self._log = log
        self.open: dict[str, Excursion] = {}

    def breach(
        self, quantity: str, error: float, limit: float, unit: str, when: tuple[float, str, int]
    ) -> None:
        """Note one tick out of tolerance. `when` is its time, phase and stage."""
        time_s, phase, stage = when
        excursion = self.open.get(quantity)
        if excursion is None:
            self.open[quantity] = Excursion(quantity, time_s, 0.0, error, limit, unit, phase, stage)
            message = say("alarm.tolerance", quantity=quantity, limit=limit, unit=unit)
            self._log(Alarm("out_of_tolerance", message, quantity=quantity))
        elif abs(error) > abs(excursion.worst):
            self.open[quantity] = replace(excursion, worst=error)

    def close(self, quantity: str, time_s: float) -> None:
        excursion = self.open.pop(quantity)
        self._log(replace(excursion, duration_s=time_s - excursion.start_s))

    def lasting(self, time_s: float, patience_s: float) -> list[str]:
        return [name for name, e in self.open.items() if time_s - e.start_s >= patience_s]
