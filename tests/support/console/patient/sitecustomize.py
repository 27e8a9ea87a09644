"""With this folder on PYTHONPATH, a rig that is simulated in real time waits for a starved PC.

Otherwise its run stops for being late, which is right, but is not what the console's tests ask.
"""

import sys

if {"run", "soilrig.console.mounting", "--multiprocessing-fork"} & {*sys.orig_argv}:
    from soilrig.simulators.device import SimulatedDaq

    truly_late_s = SimulatedDaq._late_s

    def never_late_s(daq):
        daq._started_s += max(0.0, truly_late_s(daq))
        return min(0.0, truly_late_s(daq))

    SimulatedDaq._late_s = never_late_s
