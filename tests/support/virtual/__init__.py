"""Drivers and emulators on a virtual clock, so that a busy machine changes nothing."""

from contextlib import contextmanager, nullcontext
from functools import partial
from types import SimpleNamespace

import pytest

from soilrig.drivers import clock as product_clock
from support.virtual.network import DirectGrpc, Network
from support.virtual.scheduler import Event, Lock, Thread, VirtualClock


@contextmanager
def virtual_time(direct_grpc=False, start_s=1000.0):
    """For this process. Start emulators and drivers inside it, and use them from one thread.

    Serial and VISA links go through memory. CONTEC's calls keep their real sockets, and so do
    NI's unless `direct_grpc`: every such call is answered, and takes no time but the emulator's.
    """
    clock = VirtualClock(start_s)
    network = Network(clock)
    rpc = DirectGrpc(network)
    changes = {
        "serial.serialutil.Timeout.TIME": staticmethod(clock.now_s),
        "serial.urlhandler.protocol_socket.select": SimpleNamespace(select=network.select),
        "pyvisa_py.tcpip.select": network,
        "pyvisa_py.tcpip.socket": network,
        "pyvisa_py.tcpip.time": SimpleNamespace(time=clock.now_s),
        "soilrig.drivers.emulated_port.socket": network,
        "soilrig.simulators.emulators.instrument.socketserver": network,
        # These two are about the wall clock. A guardian would end a test that was kept waiting.
        "soilrig.devices.undisturbed": nullcontext,
        "soilrig.running.heartbeat.Heartbeat._run": lambda self: self._ready.set(),
    }
    if direct_grpc:
        changes["soilrig.drivers.ni.calls.grpc"] = rpc
        changes["soilrig.simulators.emulators.ni.server.grpc"] = rpc
    with pytest.MonkeyPatch.context() as patch:
        for name, value in changes.items():
            patch.setattr(name, value)
        patch.setattr(product_clock, "now_s", clock.now_s)
        patch.setattr(product_clock, "sleep", clock.sleep)
        for kind in (Event, Lock, Thread):
            patch.setattr(product_clock, kind.__name__, partial(kind, clock))
        try:
            yield network.listeners
        finally:
            clock.end()
