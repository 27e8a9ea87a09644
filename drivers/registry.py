"""Find the class that a rig file's `driver` names."""

import difflib
from importlib.metadata import EntryPoint, entry_points

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.rig import Rig
from soilrig.drivers.device import ClockedDevice, PolledDevice

GROUP = "soilrig.drivers"

# Named, not imported: a rig loads only the libraries that it uses.
BUILT_IN = {
    "alicat": "soilrig.drivers.alicat:Alicat",
    "and-balance": "soilrig.drivers.and_balance:AndBalance",
    "contec": "soilrig.drivers.contec.driver:Contec",
    "digitshow": "soilrig.drivers.digitshow:DigitShowBoard",
    "lorenz": "soilrig.drivers.lorenz:Lorenz",
    "modbus": "soilrig.drivers.described.modbus:Modbus",
    "nidaqmx": "soilrig.drivers.ni.driver:NiDaq",
    "oriental-az": "soilrig.drivers.oriental_az:OrientalAz",
    "pace": "soilrig.drivers.pace:Pace",
    "qsb": "soilrig.drivers.qsb:Qsb",
    "text": "soilrig.drivers.described.text:Text",
}


def create_device(name: str, rig: Rig) -> ClockedDevice | PolledDevice:
    """The driver of `[devices.<name>]`, with its options checked and nothing yet connected."""
    driver = rig.devices[name].driver
    place = say("device.place", rig=rig.name, device=f"{name}.driver")
    known = {point.name: point for point in entry_points(group=GROUP)}
    known |= {key: EntryPoint(key, target, GROUP) for key, target in BUILT_IN.items()}
    if driver not in known:
        nearest = difflib.get_close_matches(driver.lower(), known, n=1)
        advice = (
            say("file.nearest", nearest=nearest[0])
            if nearest
            else say("device.install", names=sorted(known))
        )
        raise InputError(say("device.no_driver", place=place, driver=driver, advice=advice))
    try:
        kind = known[driver].load()
    except (ImportError, AttributeError) as error:
        message = say("device.broken_driver", place=place, driver=driver, error=error)
        raise InputError(message) from error
    if not (isinstance(kind, type) and issubclass(kind, (ClockedDevice, PolledDevice))):
        raise InputError(say("device.not_a_driver", place=place, target=known[driver].value))
    return kind(name, rig)
