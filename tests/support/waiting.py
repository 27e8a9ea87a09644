"""Wait for another process or thread."""

import sys
from concurrent.futures import ThreadPoolExecutor

from soilrig.drivers import clock


def wait_until(condition, timeout_s=60):
    deadline = clock.now_s() + timeout_s
    while not (result := condition()):
        assert clock.now_s() < deadline, "it never happened"
        clock.sleep(0.02)
    return result


def side_by_side(scenario, names, tmp_path_factory):
    """Each one's finished future. They mostly wait for the clock, so they wait together."""
    # Wine is too slow to keep several rigs in time.
    with ThreadPoolExecutor(1 if sys.platform == "win32" else None) as pool:
        return {name: pool.submit(scenario, name, tmp_path_factory.mktemp(name)) for name in names}
