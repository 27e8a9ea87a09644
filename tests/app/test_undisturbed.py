"""Windows' side is played here."""

import ctypes
import sys
from contextlib import nullcontext
from types import SimpleNamespace

from soilrig import undisturbed


def test_windows_is_asked_for_a_fine_timer_and_full_speed_until_the_run_ends(monkeypatch):
    periods_ms, throttling = [], []
    windll = SimpleNamespace(
        winmm=SimpleNamespace(timeBeginPeriod=periods_ms.append, timeEndPeriod=periods_ms.remove),
        kernel32=SimpleNamespace(
            SetProcessInformation=lambda _, kind, state, size: throttling.append(
                (kind, list(state), size == ctypes.sizeof(state))
            )
        ),
    )
    monkeypatch.setattr("wakepy.keep.running", lambda **_: nullcontext())
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(undisturbed, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))
    with undisturbed.undisturbed():
        assert (periods_ms, throttling) == ([1], [(4, [1, 0x1 | 0x4, 0], True)])
        assert sys.getswitchinterval() >= 1e-3
    assert (periods_ms, throttling[1:]) == ([], [(4, [1, 0, 0], True)])
