"""What lies between an emulated NI device's pins and the simulated rig."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from soilrig.drivers.ni.options import NiOptions
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.ni.models import Product
from soilrig.simulators.emulators.ni.tasks import NiTask, TaskChannel
from soilrig.simulators.emulators.ni.truth import NiTruth


class Wires:
    """Unless the truth says otherwise, the enable line and encoders are as the rig file has it."""

    def __init__(self, name: str, bench: EmulatorBench, options: NiOptions, truth: NiTruth) -> None:
        self.name, self.bench = name, bench
        self.outputs = {
            port.port: bench.output(name, port.port)
            for _, port in bench.rig.outputs()
            if port.device == name
        }
        self._enable_line = truth.enable_line or options.enable_line
        actuators = bench.rig.actuators.items()
        self._drives = {drive.port: axis for axis, drive in actuators if drive.device == name}
        self._commands: dict[str, float] = {}
        declared = {port: encoder.pulses_per_rev for port, encoder in options.encoders.items()}
        self._pulses_per_rev = declared | truth.pulses_per_rev
        # The bench spaces all of a rig's channels evenly, until a scan says how they really are.
        skew_s = bench.plant.settings.acquisition.skew_s
        roles = reversed(bench.rig.channels)
        self._delays_s = {role: later * skew_s for later, role in enumerate(roles)}

    def scan(self, task: NiTask) -> None:
        """Give each input its age at the scan's last conversion. Each board has its own clock."""
        offsets_s = {
            channel.port: index * task.spacing_s(name)
            - task.boards[name].model.filter_s(task.rate_Hz)
            for name in task.names
            for index, channel in enumerate(task.on(name))
        }
        end_s = max(0.0, *offsets_s.values())
        sensors = self.bench.plant.sensors
        for role, channel in self.bench.rig.channels.items():
            if channel.device == self.name:
                delay_s = end_s - offsets_s.get(channel.port, 0.0)
                sensors[role].delay_s += delay_s - self._delays_s[role]
                self._delays_s[role] = delay_s
        sensors.revision += 1

    def convert(
        self, model: Product, channel: TaskChannel, start: int, count: int
    ) -> NDArray[np.float64]:
        values = self.bench.samples(self.name, channel.port, start, count)
        if channel.terminal == "diff" and model.pair:
            minus = f"{channel.board}/ai{int(channel.pin[2:]) + model.pair}"
            values -= self.bench.samples(self.name, minus, start, count)
        if model.bits < self.bench.plant.settings.acquisition.bits:
            step = channel.high / 2 ** (model.bits - 1)
            values = np.rint(values / step) * step
        return np.minimum(np.maximum(values, channel.low), channel.high)

    def count(self, task: NiTask, start: int, count: int) -> NDArray[np.float64]:
        """The encoder gives edges, and the task turns them into an angle as it was told to."""
        (channel,) = task.channels
        angles_rad = self.bench.samples(self.name, channel.port, start, count)
        if task.origin_rad is None:  # a counter starts from zero
            task.origin_rad = float(angles_rad[0])
        true = self._pulses_per_rev.get(channel.port, channel.pulses_per_rev)
        edges = np.rint((angles_rad - task.origin_rad) * true / (math.pi / 2))
        return edges * (math.pi / 2 / channel.pulses_per_rev)

    def drive(self, values: Mapping[str, float]) -> None:
        """A drive whose enable is low stands still, and its command stays on the wire."""
        plant = self.bench.plant
        self.outputs.update(values)
        for port, value in values.items():
            self.bench.write(self.name, port, value)
        for port, axis in self._drives.items() if self._enable_line else ():
            if port in values:
                self._commands[axis] = plant.drives[axis].command
            if not self.outputs.get(str(self._enable_line)):
                plant.drives[axis].stop()
            elif self._enable_line in values and axis in self._commands:
                plant.command(f"actuators.{axis}", self._commands[axis])
