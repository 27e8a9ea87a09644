"""What NI devices say of themselves, held against what the rig file asks of them."""

from collections.abc import Iterable, Iterator
from typing import Any

from soilrig.config.messages import joined, say
from soilrig.drivers.device import CallError
from soilrig.drivers.ni.calls import Daqmx
from soilrig.drivers.ni.options import (
    ANALOG_IN,
    ANALOG_OUT,
    COUNTER,
    LINE,
    NiOptions,
    Voltage,
    board_of,
)

_LISTS = {
    ANALOG_IN: ("ai_physical_chans", "ni.analog_inputs"),
    ANALOG_OUT: ("ao_physical_chans", "ni.analog_outputs"),
    COUNTER: ("ci_physical_chans", "ni.counters"),
    LINE: ("do_lines", "ni.digital_outputs"),
}


class NiBoard:
    """A board or a module. What it cannot tell is left for NI-DAQmx to judge."""

    def __init__(self, daqmx: Daqmx, name: str) -> None:
        self.name, self._daqmx = name, daqmx
        self._told: dict[str, Any] = {}
        self.product: str = daqmx.ask(name, "product_type")
        self.chassis: str = self.ask("compact_daq_chassis_device") or ""
        self.host = self.chassis or name  # whose clock and watchdog it uses

    def __str__(self) -> str:
        return f"{self.name} ({self.product})"

    def ask(self, attribute: str) -> Any:
        if attribute not in self._told:
            try:
                self._told[attribute] = self._daqmx.ask(self.name, attribute)
            except CallError:
                self._told[attribute] = None
        return self._told[attribute]

    def problems(self, ports: Iterable[str], options: NiOptions, rate_Hz: float) -> Iterator[str]:
        own = [port for port in ports if board_of(port) == self.name]
        for port in own:
            kind = next(kind for kind in _LISTS if kind.fullmatch(port))
            attribute, words = _LISTS[kind][0], say(_LISTS[kind][1])
            known = self.ask(attribute)
            if known is not None and port.lower() not in map(str.lower, known):
                has = (
                    say("ni.has", kind=words, first=known[0], last=known[-1])
                    if known
                    else say("ni.has_none", kind=words)
                )
                yield say("ni.no_port", board=self, port=port, has=has)
            elif kind is ANALOG_IN:
                yield from self._input_problems(port, options)
            elif kind is COUNTER and not self._offers("ci_meas_types", "position_angular_encoder"):
                yield say("ni.no_encoder", board=self, port=port)
        low, high = options.output_range_V
        if any(map(ANALOG_OUT.fullmatch, own)) and (ends := self.ask("ao_voltage_rngs")):
            least, most = min(ends), max(ends)
            if low < least or high > most:
                yield say("ni.output_range", board=self, least=least, most=most)
        # A chassis may run faster than a slow module, which then repeats its readings.
        if (count := sum(1 for port in own if ANALOG_IN.fullmatch(port))) and not self.chassis:
            sharing = 1 if self.ask("ai_simultaneous_sampling_supported") else count
            fastest_Hz = self.ask("ai_max_multi_chan_rate")
            if fastest_Hz and rate_Hz * sharing > fastest_Hz:
                yield say("ni.rate", board=self, count=count, fastest_Hz=fastest_Hz / sharing)

    def _offers(self, attribute: str, wanted: object) -> bool:
        offered = self.ask(attribute)
        return not offered or wanted in offered

    def _input_problems(self, port: str, options: NiOptions) -> Iterator[str]:
        if bridge := options.bridges.get(port):
            excitations_V = self.ask("ai_voltage_int_excit_discrete_vals")
            if not self._offers("ai_meas_types", "bridge"):
                yield say("ni.no_bridge", board=self, port=port)
            elif excitations_V and all(abs(v - bridge.excitation_V) > 1e-3 for v in excitations_V):
                choices = ", ".join(f"{volts:g}" for volts in excitations_V)
                yield say("ni.excitation", board=self, choices=choices, port=port)
            if (ends := self.ask("ai_bridge_rngs")) and bridge.range_V_per_V > max(ends):
                yield say("ni.bridge_range", board=self, most=max(ends), port=port)
            return
        voltage = options.voltages.get(port, Voltage())
        if not self._offers("ai_meas_types", "voltage"):
            yield say("ni.no_voltage", board=self, port=port)
        if (ends := self.ask("ai_voltage_rngs")) and voltage.range_V > max(ends):
            yield say("ni.voltage_range", board=self, most=max(ends), port=port)
        if voltage.terminal != "default":
            try:
                terminals = self._daqmx.terminals(port)
            except (CallError, OSError):  # NI's gRPC server tells only from its version 2.2
                return
            if terminals and voltage.terminal not in terminals:
                yield (
                    say(
                        "ni.terminal",
                        board=self,
                        port=port,
                        terminal=voltage.terminal,
                        names=joined(terminals, "or"),
                    )
                )
