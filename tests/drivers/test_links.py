import os
from types import SimpleNamespace

import pytest

from soilrig.drivers.alicat import Alicat
from soilrig.drivers.device import DeviceError
from soilrig.drivers.links import SerialLink, SerialOptions
from soilrig.drivers.lorenz import Lorenz
from support.scripted import rig_of


@pytest.mark.parametrize("address", ["no-such-port", "nonsense://1"])
def test_a_port_that_cannot_be_opened_is_named(address):
    with pytest.raises(DeviceError, match=f"it at {address}: no connection"):
        Alicat("it", rig_of("alicat", options={"address": address})).open()


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_device_is_read_until_it_is_pulled_out():
    far, near = os.openpty()
    link = SerialLink(SerialOptions(address=os.ttyname(near), timeout_s=5))
    link.open()
    link.raise_dtr()  # which it lacks
    link.send(b"A\r")
    assert os.read(far, 2) == b"A\r"
    os.write(far, b"A 20.00 +20.00\r")
    assert link.read_line(b"\r") == "A 20.00 +20.00"
    os.close(far)
    os.close(near)
    with pytest.raises(OSError, match=r"(?i)input/output|disconnected"):
        link.send(b"A\r")
    link.close()


def test_any_pyserial_url_is_a_port_with_no_adapter():
    link = SerialLink(SerialOptions(address="loop://", data_bits=7, parity="E"))
    link.open()
    link.send(b"SI\r\n")
    assert (link.read_line(b"\r\n"), link.adapter()) == ("SI", {})
    link.close()


@pytest.mark.skipif(os.name == "nt", reason="needs a symbolic link")
def test_an_adapter_is_found_through_an_alias_of_its_port(monkeypatch, tmp_path):
    ports = [
        SimpleNamespace(device=str(tmp_path / name), vid=0x0403, serial_number=name.upper())
        for name in ("usb0", "usb1")
    ]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    (tmp_path / "alias").symlink_to(tmp_path / "usb1")
    link = SerialLink(SerialOptions(address=str(tmp_path / "alias")))
    assert link.adapter() == {"vendor_id": 0x0403, "serial_number": "USB1"}


def test_unmeasured_jitter_allows_for_an_adapters_usual_latency():
    lorenz = Lorenz("it", rig_of("lorenz", options={"address": "X"}))
    assert lorenz.jitter_s == pytest.approx(0.019, abs=1e-4)
    assert lorenz.reach_s() == pytest.approx(0.003, abs=1e-4)
