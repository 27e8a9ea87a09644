"""Try the CONTEC driver on one board, such as the vendor's demo device. It writes no output.

Run `python -m soilrig.drivers.contec.check AIO000`.
"""

import sys
from contextlib import closing
from itertools import pairwise

from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.rig import Rig
from soilrig.drivers import clock
from soilrig.drivers.contec.driver import Contec
from soilrig.drivers.device import DeviceError

_BLOCK = 10
_RATE_TOLERANCE = 0.1


def check(board: str, blocks: int = 300) -> bool:
    """Print what the board does, and say whether its samples kept to its clock."""
    channels = {
        name: {"device": "board", "port": f"{board}/ai{n}", "range": (-10, 10), "resolution": 1}
        for n, name in enumerate(("axial_force", "axial_displacement"))
    }
    data = {"name": "check", "devices": {"board": {"driver": "contec"}}, "channels": channels}
    with closing(Contec("board", validate(Rig, data, "check"))) as device:
        device.look_only = True
        device.open()
        print(device.identify())
        rate_Hz = device.start()
        spacing_us = 1e6 * max(device.delays_s().values())
        print(f"Its clock is {rate_Hz:.3f} Hz, and its inputs are {spacing_us:.3g} µs apart.")
        times_s, backlogs = [clock.now_s()], []
        for _ in range(blocks):
            volts = device.read_block(_BLOCK)
            times_s.append(clock.now_s())
            backlogs.append(device.backlog())
    seen_Hz = (blocks * _BLOCK + backlogs[-1]) / (times_s[-1] - times_s[0])
    wait_s = max(after - before for before, after in pairwise(times_s))
    print(f"Samples came at {seen_Hz:.0f} Hz. ai0 and ai1 read {volts.mean(axis=1).round(4)} V.")
    print(f"The longest wait for {_BLOCK} was {1e3 * wait_s:.0f} ms.")
    return abs(seen_Hz / rate_Hz - 1) < _RATE_TOLERANCE


def main(arguments: list[str]) -> int:
    try:
        passed = check(arguments[0] if arguments else "AIO000")
    except (DeviceError, InputError) as error:
        print(f"Failed: {error}")
        return 1
    print("Passed." if passed else "Failed: the samples do not come at the clock's rate.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
