"""A run as the terminal shows it, and the keyboard that answers its prompts."""

import datetime
import threading
import time
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from soilrig.config.events import Event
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
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def duration_text(duration_s: float) -> str:
    return str(datetime.timedelta(seconds=round(duration_s)))


class TerminalView(Viewer):
    """Prints each step, cycle and alarm above a progress bar."""

    def __init__(self, simulated: bool, programme: Programme) -> None:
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
        if time.monotonic() - self._drawn_s < 0.25 or not self._console.is_terminal:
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
        self.bar.start()
        self.bar.update(
            self._task,
            description=self._mark + ", ".join(map(local, where)),
            completed=status.time_s / (status.time_s + status.remaining_s or 1.0),
            left=local(say("terminal.time_left", duration=duration_text(status.remaining_s))),
            refresh=True,
        )

    def on_event(self, event: Event) -> None:
        data = event.data
        match event.kind:
            case "step":
                text = f"{duration_text(event.time_s)}  {local(data['description'])}"
                self._console.print(self._mark + text, style="bold")
            case "b_value":
                self._console.print(
                    "  "
                    + local(say("terminal.b_value", b=data["b"], kPa=data["back_pressure_kPa"]))
                )
            case "cycle":
                number = local(say("terminal.cycle", cycle=data["cycle"]))
                self._console.print(f"  {number}  {_cycle_text(data, self._fields)}")
            case "alarm":
                self._console.print(
                    local(data["message"]), style="red" if data["fatal"] else "yellow"
                )
            case "prompt":
                text = say("terminal.prompt", message=data["message"])
                self._console.print(local(text), style="bold yellow")


def _cycle_text(cycle: dict[str, Any], fields: dict[str, str]) -> str:
    shown = (text.format(cycle[key]) for key, text in fields.items() if cycle.get(key) is not None)
    return " ".join(f"{text:<16}" for text in shown).rstrip()


def _read_line() -> str:
    """Unbuffered, since a thread left waiting on `sys.stdin` aborts Python as it exits."""
    try:
        with open(0, "rb", buffering=0, closefd=False) as keyboard:
            return keyboard.readline().decode(errors="replace")
    except OSError:
        return ""


def read_answers(operator: Operator) -> None:
    """Answer prompts from standard input. When that ends, nobody is there."""

    def serve() -> None:
        pause, answered = threading.Event(), None
        while not pause.wait(0.05):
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

    threading.Thread(target=serve, name="keyboard", daemon=True).start()
