"""A run as the terminal or a notebook shows it, and the keyboard that answers its prompts."""

import builtins
import datetime
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from soilrig.config.events import Alarm, BMeasured, CycleResult, Event, Prompt, StepStart
from soilrig.config.messages import joined, local, say
from soilrig.config.methods.programmes import Programme
from soilrig.control.operator import Operator
from soilrig.daq.live import Command, Status, Viewer
from soilrig.output import show, term

_FORMATS = {
    "amplitude_kPa": "{:#.3g} kPa",
    "eps_sa_pct": "ε_SA {:#.3g} %",
    "gamma_sa_pct": "γ_SA {:#.3g} %",
    "G_eq_MPa": "G {:#.4g} MPa",
    "E_eq_MPa": "E {:#.4g} MPa",
    "h_pct": "h {:.2f} %",
    "da_pct": "DA {:#.3g} %",
    "pore_pressure_ratio": "Δu/σ'0 {:.2f}",
}


def plain_console() -> Console:
    """Prints users' text as it is."""
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True, force_jupyter=False)


def duration_text(duration_s: float) -> str:
    return str(datetime.timedelta(seconds=round(duration_s)))


class TerminalView(Viewer):
    """Prints each step, cycle and alarm above a progress bar. If `quiet`, only what needs a person.

    A notebook cannot redraw a bar, so there one line is written over and over.
    """

    def __init__(self, simulated: bool, programme: Programme, quiet: bool = False) -> None:
        self._quiet, self._notebook, self._line = quiet, _in_notebook(), ""
        self._fields = {key: _FORMATS[key] for key in ("amplitude_kPa", *programme.live_results)}
        self._console = plain_console()
        self._mark = local(say("terminal.simulated_mark")) + " " if simulated else ""
        self.bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[left]}", markup=False),
            console=self._console,
            auto_refresh=False,
            transient=True,
        )
        self._task = self.bar.add_task("starting", total=1.0, left="")
        self._drawn_s = 0.0

    def on_status(self, status: Status) -> None:
        if status.prompt:
            self.bar.stop()  # it would draw over the answer being typed
            return
        shown = not self._quiet and (self._notebook or self._console.is_terminal)
        if time.monotonic() - self._drawn_s < 0.25 or not shown:
            return
        self._drawn_s = time.monotonic()
        phase = term(f"phase.{status.phase}")
        where = [
            say("terminal.position", index=status.step_index, count=status.step_count, phase=phase)
        ]
        if status.cycle:
            where.append(say("terminal.cycle_of", cycle=status.cycle, cycles=status.cycles))
        if status.state != "running":
            where.append(say("join.name", name=status.state))
        text = self._mark + ", ".join(map(local, where))
        done = status.time_s / (status.time_s + status.remaining_s or 1.0)
        left = local(say("terminal.time_left", duration=duration_text(status.remaining_s)))
        if self._notebook:
            self._rewrite(f"{text}  {left}")
        else:
            self.bar.start()
            self.bar.update(self._task, description=text, completed=done, left=left, refresh=True)

    def on_event(self, event: Event) -> None:
        match event.facts:
            case Alarm(message=message, fatal=fatal) as alarm:
                if alarm.code == "procedure_failed":
                    self._print(alarm.traceback or "")
                self._print(local(message), "red" if fatal else "yellow")
            case Prompt(message=message):
                self._print(local(say("terminal.prompt", message=message)), "bold yellow")
            case _ if self._quiet:
                pass
            case StepStart(description=text):
                self._print(f"{self._mark}{duration_text(event.time_s)}  {local(text)}", "bold")
            case BMeasured(b=b, back_pressure_kPa=kPa):
                self._print("  " + local(say("terminal.b_value", b=b, kPa=kPa)))
            case CycleResult(figures) if not self._notebook:
                number = local(say("terminal.cycle", cycle=figures["cycle"]))
                self._print(f"  {number}  {_cycle_text(figures, self._fields)}")

    def close(self) -> None:
        self.bar.stop()
        self._rewrite("")

    def _print(self, text: str, style: str | None = None) -> None:
        self._rewrite("")
        self._console.print(text, style=style)

    def _rewrite(self, line: str) -> None:
        if line or self._line:
            print(f"\r{' ' * len(self._line)}\r{line}", end="", flush=True)
        self._line = line


def _in_notebook() -> bool:
    return getattr(getattr(builtins, "get_ipython", lambda: None)(), "kernel", None) is not None


def _cycle_text(cycle: dict[str, Any], fields: dict[str, str]) -> str:
    shown = (text.format(cycle[key]) for key, text in fields.items() if cycle.get(key) is not None)
    return " ".join(f"{text:<16}" for text in shown).rstrip()


def _read_line() -> str:
    """Unbuffered, since a thread left waiting on `sys.stdin` aborts Python as it exits."""
    try:
        if _in_notebook():
            return input() + "\n"
        with open(0, "rb", buffering=0, closefd=False) as keyboard:
            return keyboard.readline().decode(errors="replace")
    except (OSError, EOFError, RuntimeError):  # the last where a notebook takes no input
        return ""


@contextmanager
def reading_answers(operator: Operator) -> Iterator[None]:
    """Answer prompts from standard input. When that ends, nobody is there."""

    def serve() -> None:
        answered = None
        while not over.wait(0.05):
            # Reading only while a question is open keeps piped answers for their turn.
            if (prompt := operator.prompt) is None or prompt is answered:
                continue
            if not (line := _read_line()):
                operator.deliver(Command("leave"))
                return
            word = line.strip().lower()
            if choice := next((c for c in prompt["choices"] if word and c.startswith(word)), None):
                operator.deliver(
                    Command("answer", "terminal", {"id": prompt["id"], "choice": choice})
                )
                answered = prompt
            else:
                show(say("terminal.choices", names=joined(prompt["choices"], "or")))

    over = threading.Event()
    threading.Thread(target=copy_context().run, args=[serve], name="keyboard", daemon=True).start()
    try:
        yield
    finally:
        over.set()
