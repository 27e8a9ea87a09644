"""The time that drivers, acquisition and emulators keep, and their ways of waiting for it.

Call these through the module, as `clock.now_s()`: tests put a virtual clock in their place.
"""

import threading
import time

now_s = time.perf_counter
sleep = time.sleep
Event = threading.Event
Lock = threading.Lock
Thread = threading.Thread


def sleep_until(moment_s: float) -> None:
    if (wait_s := moment_s - now_s()) > 0:
        sleep(wait_s)
