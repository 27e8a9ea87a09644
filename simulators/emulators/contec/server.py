"""An emulated CONTEC library and its boards, served on loopback. A connection is a process."""

import socket
import socketserver
import threading
from contextlib import suppress
from typing import Any, Self

from pydantic import model_validator

from soilrig.config.model import Table
from soilrig.config.rig import Rig
from soilrig.drivers import clock
from soilrig.drivers.contec.calls import FETCH, PYTHON_TYPES, SIGNATURES
from soilrig.drivers.contec.library import RANGES_V
from soilrig.drivers.contec.options import pin
from soilrig.drivers.device import CallError
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.contec.board import REFUSED, BoardTruth, EmulatedBoard, require
from soilrig.simulators.emulators.instrument import HOST, LATE_S, Instrument

_LONGEST_REQUEST = 1000


class ContecTruth(Table):
    """Left out, the boards are those that the rig names, with 16 inputs or 8 outputs."""

    boards: dict[str, BoardTruth] = {}

    @model_validator(mode="after")
    def _known_ranges(self) -> Self:
        for board in self.boards.values():
            if not {*board.input_ranges, *board.output_ranges} <= {*RANGES_V}:
                raise ValueError(f"a range is one of the codes {', '.join(map(str, RANGES_V))}")
        return self


class _Process:
    def __init__(self) -> None:
        self.opened: dict[int, EmulatedBoard] = {}
        self.texts: dict[int, str] = {}  # of the errors that it has been given


class EmulatedContec(Instrument):
    """It has no watchdog, so its outputs outlive whoever set them."""

    TRUTH = ContecTruth

    @classmethod
    def boards_of(cls, name: str, rig: Rig) -> dict[str, BoardTruth]:
        given: dict[str, BoardTruth] = cls.truth_of(name, rig).boards
        sizes: dict[str, dict[str, int]] = {}
        for _, port in (*rig.inputs(), *rig.outputs()):
            if port.device == name and (found := pin(port.port)):
                size = {"ai": {"inputs": 16}, "ao": {"outputs": 8}, "do": {}}[found.kind]
                sizes.setdefault(found.board, {}).update(size)
        return {
            board: BoardTruth.model_validate(
                sizes.get(board, {})
                | (given[board].model_dump(exclude_unset=True) if given else {})
            )
            for board in given or sizes
        }

    @classmethod
    def clock_Hz(cls, name: str, rig: Rig, options: Any) -> float | None:
        boards = cls.boards_of(name, rig).values()
        board = next((board for board in boards if board.inputs), BoardTruth())
        return 1e6 / (board.clock_us(1e6 / rig.timing.sample_rate_Hz) or board.clock_step_us)

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        self.boards = {
            board: EmulatedBoard(name, board, truth, bench)
            for board, truth in self.boards_of(name, bench.rig).items()
        }
        self._stopped = False

    def serve(self) -> dict[str, Any]:
        def handle(connection: socket.socket, *_: object) -> Any:
            process = _Process()
            with suppress(OSError), connection.makefile("rb") as requests:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while (line := requests.readline(_LONGEST_REQUEST)) and not self._stopped:
                    fields = line.decode("latin-1").rstrip("\n").split("\t")
                    reply = "\t".join(map(str, self._reply(process, *fields)))
                    connection.sendall(reply.encode() + b"\n")

        self._server = socketserver.ThreadingTCPServer((HOST, 0), handle)
        self._server.daemon_threads = True
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return {"emulator": f"{HOST}:{self._server.server_address[1]}"}

    def stop(self) -> None:
        self._stopped = True
        self._server.shutdown()
        self._server.server_close()

    def _reply(self, process: _Process, function: str, *fields: str) -> list[Any]:
        try:
            arguments = _arguments(function, fields)
            if function == FETCH and (fault := self.next_fault()):
                require(fault.kind == "late", "the transfer failed")
                clock.sleep(fault.size or LATE_S)
            with self.bench.now():
                return [0, *self._call(process, function, *arguments)]
        except CallError as error:
            process.texts[error.code] = error.text
            return [error.code]

    def _call(self, process: _Process, function: str, first: Any, *others: Any) -> list[Any]:
        if function == "AioGetErrorString":
            return [process.texts.get(first, "unknown error")]
        names = [] if self.unplugged else list(self.boards)
        if function == "AioQueryDeviceName":
            require(0 <= first < len(names), "there are no more boards")
            return [names[first], self.boards[names[first]].truth.model]
        if function == "AioInit":
            require(first in names, "no board has that name")
            number = 1 + names.index(first)
            process.opened[number] = self.boards[first]
            return [number]
        require(first in process.opened, "no open board has that id")
        require(names, "the board has been removed")
        board = process.opened.pop(first) if function == "AioExit" else process.opened[first]
        return board.call(process, function, *others)


def _arguments(function: str, fields: tuple[str, ...]) -> list[Any]:
    try:
        kinds = [int, int] if function == FETCH else map(PYTHON_TYPES.get, SIGNATURES[function][0])
        return [kind(field) for kind, field in zip(kinds, fields, strict=True) if kind]
    except (KeyError, ValueError):
        raise CallError(REFUSED, "no function takes that name and those arguments") from None
