"""With this folder on PYTHONPATH, a console's practice rig qualifies and runs on virtual time.

A virtual clock cannot span processes. So the practice emulator notes what it serves and where, in
the folder TWIN_NOTES, and a process that drives the rig serves itself a twin at those addresses.
"""

import os
import pickle
import re
import sys
from contextlib import ExitStack
from functools import wraps
from pathlib import Path

NOTES = Path(os.environ["TWIN_NOTES"])
_FOR_GOOD = ExitStack()


def port_of(address):
    [text] = address.values()
    return int(re.search(r":(\d+)(::SOCKET)?$", text)[1])


def serve_twin(role):
    from soilrig.simulators.emulators.emulator import Emulator
    from support.virtual import virtual_time

    (truth, plan, soil), addresses = pickle.loads((NOTES / "served").read_bytes())
    listeners = _FOR_GOOD.enter_context(virtual_time(direct_grpc=True))
    twin = Emulator(truth, plan, soil=soil).__enter__()
    for name, address in addresses.items():
        listeners[port_of(address)] = listeners[port_of(twin.addresses[name])]
    (NOTES / role).touch()


def patch_workers():
    from soilrig.console.bench import workers

    emulate, qualify = workers.emulate, workers.qualify

    @wraps(emulate)
    def emulate_with_notes(line, *served):
        tell = line.tell

        def note(key, addresses):
            (NOTES / "served").write_bytes(pickle.dumps((served, addresses)))
            tell(key, addresses)

        line.tell = note
        emulate(line, *served)

    @wraps(qualify)
    def qualify_twin(*arguments):
        serve_twin("qualify")
        qualify(*arguments)

    workers.emulate, workers.qualify = emulate_with_notes, qualify_twin


if "run" in sys.orig_argv:
    serve_twin("run")
elif "--multiprocessing-fork" in sys.orig_argv:
    patch_workers()
