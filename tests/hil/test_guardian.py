"""The motors stop when the program does. `benchmarks/kills.py` measures how soon."""

import sys

import pytest

from support.kills import kill_while_turning

pytestmark = pytest.mark.realtime
posix = pytest.mark.skipif(sys.platform == "win32", reason="freezes with a POSIX signal")


@pytest.mark.parametrize(
    ("name", "hang"),
    [
        ("digitshow", False),
        ("digitshow-basic-ts", False),
        pytest.param("digitshow-basic", True, marks=posix),
    ],
)
def test_a_board_with_no_watchdog_is_stopped_with_its_pressures_held(tmp_path, name, hang):
    after = kill_while_turning(name, tmp_path, hang)
    assert after.pressure_change_kPa < 0.5
    assert (after.results.stop_reason, after.alarms[-1]) == ("interrupted", "program_lost")
