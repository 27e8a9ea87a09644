"""The operator's side of a run: commands that arrive, and the question that is open."""

from collections import deque
from collections.abc import Callable
from typing import Any

from soilrig.config.events import CommandGiven, Facts
from soilrig.config.messages import say
from soilrig.control.stops import Stop, Trip
from soilrig.daq.live import Command

_OWN = ("pause", "continue", "end_stage", "stop", "abort", "answer", "leave")


class Operator:
    """`deliver` is safe from any thread and from a signal handler; the rest is the loop's.

    Besides the mailbox's commands it knows `abort`, which stops the drives without unloading,
    and `leave`, which says that nobody will answer a prompt.
    """

    def __init__(self, attended: bool = False) -> None:
        self.attended = attended
        # On a simulated rig: does by hand what a prompt asks for, returning whether it is done,
        # or None if the prompt needs a person's judgement.
        self.stand_in: Callable[[dict[str, Any]], bool | None] | None = None
        self.pause = False
        self.end_stage = False
        self.stopping = False  # the load is already coming to rest
        self.prompt: dict[str, Any] | None = None
        self.answer: Command | None = None
        self.others: deque[Command] = deque(maxlen=100)  # for a procedure that has its own
        self.inbox: deque[Command] = deque()

    def deliver(self, command: Command) -> None:
        self.inbox.append(command)

    def attend(self, log: Callable[[Facts], None]) -> None:
        while self.inbox:
            command = self.inbox.popleft()
            if command.name not in _OWN:
                self.others.append(command)
            elif command.name == "answer":
                self._take_answer(command)
            elif command.name == "leave":
                self.attended = False
            else:
                log(CommandGiven(command.name, command.by))
                self._obey(command)

    def _take_answer(self, command: Command) -> None:
        prompt = self.prompt
        # The id keeps a late answer to one question from being taken for the next's.
        if prompt and command.data.get("id") == prompt["id"]:
            self.answer = command if command.data.get("choice") in prompt["choices"] else None

    def _obey(self, command: Command) -> None:
        if command.name == "abort":
            raise Trip("aborted", say("end.aborted", by=command.by))
        if command.name == "stop" and not self.stopping:
            raise Stop("operator", say("end.stopped", by=command.by or "the operator"))
        if command.name == "end_stage":
            self.end_stage = True
        self.pause = command.name == "pause"
