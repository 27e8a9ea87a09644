"""An NI device's analog inputs and encoders, sampled on one clock."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from soilrig.config.messages import say
from soilrig.drivers.device import CallError
from soilrig.drivers.ni.boards import NiBoard
from soilrig.drivers.ni.calls import Daqmx
from soilrig.drivers.ni.options import NiOptions, Voltage, board_of

READ_GRACE_S = 1.0
PADDING_S = 10e-6  # that NI-DAQmx leaves between two conversions, for settling


class Inputs:
    def __init__(
        self, daqmx: Daqmx, boards: Mapping[str, NiBoard], ports: list[str], options: NiOptions
    ) -> None:
        self._daqmx, self._boards, self._ports, self._options = daqmx, boards, ports, options
        self._analog = [port for port in ports if port not in options.encoders]
        self._analog_rows = [ports.index(port) for port in self._analog]
        self._host = boards[board_of(self._analog[0])].host
        self._task = f"soilrig_{self._host}_ai"
        self._counters = {port: f"soilrig_{port.replace('/', '_')}" for port in options.encoders}
        self.rate_Hz = 0.0

    def measure_output(self, port: str) -> float | None:
        """What an analog output is at. Call before `prepare`, while the converter is free."""
        board = self._boards[board_of(port)]
        if board.chassis:
            return None
        task = f"soilrig_{board.name}_ai"
        self._renew(task)
        try:
            self._daqmx.add_voltage(task, port.replace("/", "/_") + "_vs_aognd", "diff", 10.0)
            return self._daqmx.read_volts(task)
        except CallError:  # many devices have no such internal channel
            return None
        finally:
            self._daqmx.clear(task)

    def prepare(self, wanted_Hz: float) -> None:
        """Make the tasks, reserving nothing yet."""
        daqmx, options, task = self._daqmx, self._options, self._task
        self._renew(task)
        for port in self._analog:
            if bridge := options.bridges.get(port):
                supply = bridge.excitation_V, bridge.resistance_ohm
                daqmx.add_bridge(task, port, bridge.configuration, bridge.range_V_per_V, *supply)
            else:
                voltage = options.voltages.get(port, Voltage())
                daqmx.add_voltage(task, port, voltage.terminal, voltage.range_V)
        daqmx.clock(task, wanted_Hz, "", round(wanted_Hz * options.buffer_s))
        self.rate_Hz = rate_Hz = daqmx.sample_rate_Hz(task)  # the nearest that it can do
        source = f"/{self._host}/ai/SampleClock"
        for port, counter in self._counters.items():
            self._renew(counter)
            daqmx.add_encoder(counter, port, options.encoders[port].pulses_per_rev)
            daqmx.clock(counter, rate_Hz, source, round(rate_Hz * options.buffer_s))

    def problems(self) -> Iterator[str]:
        """NI-DAQmx lets one input be another's minus pin, and then subtracts it silently."""
        voltages = [port for port in self._analog if port not in self._options.bridges]
        terminals = {port: self._daqmx.terminal(self._task, port) for port in voltages}
        for port in voltages:
            board = self._boards[board_of(port)]
            offset = 4 if len(board.ask("ai_physical_chans") or ()) == 8 else 8
            minus = f"{board.name}/ai{int(port.rpartition('/ai')[2]) + offset}"
            if terminals[port] == "diff" and terminals.get(minus) in ("rse", "nrse"):
                yield say("ni.paired", board=board, port=port, minus=minus)

    def delays_s(self) -> dict[str, float]:
        """How much older each reading is than the scan's last conversion."""
        moments_s = dict.fromkeys(self._counters, 0.0)  # after the tick of the sample clock
        for board in self._boards.values():
            if own := [port for port in self._analog if board_of(port) == board.name]:
                spacing_s = self._spacing_s(board, len(own))
                filter_s = (40 + 5 / 512) / self.rate_Hz + 4.5e-6 if "9237" in board.product else 0
                moments_s |= {port: n * spacing_s - filter_s for n, port in enumerate(own)}
        last_s = max(0.0, *moments_s.values())
        return {port: last_s - moment_s for port, moment_s in moments_s.items()}

    def tasks(self) -> list[str]:
        """In the order to start them: the counters wait for the analog clock."""
        return [*self._counters.values(), self._task]

    def read(self, block: NDArray[np.float64]) -> None:
        count = block.shape[1]
        wait_s = count / self.rate_Hz + READ_GRACE_S
        rows = self._analog_rows
        block[rows] = self._daqmx.read_analog(self._task, len(rows), count, wait_s)
        for port, counter in self._counters.items():
            block[self._ports.index(port)] = self._daqmx.read_counter(counter, count, wait_s)

    def _spacing_s(self, board: NiBoard, count: int) -> float:
        if count == 1 or board.ask("ai_simultaneous_sampling_supported"):
            return 0.0
        try:  # each module of a chassis has a convert clock of its own
            return 1 / self._daqmx.convert_rate_Hz(self._task, board.name if board.chassis else "")
        except CallError:  # it does not tell, so take NI's default
            fastest_Hz = board.ask("ai_max_multi_chan_rate")
            padded_s = 1 / float(fastest_Hz) + PADDING_S if fastest_Hz else 0.0
            return min(padded_s, 1 / (count * self.rate_Hz))

    def _renew(self, task: str) -> None:
        self._daqmx.clear(task)
        self._daqmx.create(task)
