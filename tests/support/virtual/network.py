"""Connections in memory, whose time-outs run on a virtual clock. No byte is ever in flight."""

import io
import itertools
import socket
from types import SimpleNamespace

import grpc

from support.virtual.scheduler import Thread


class Network:
    """Stands in for the `socket`, `select` and `socketserver` modules."""

    def __init__(self, clock):
        self.clock = clock
        self.listeners = {}  # by port
        self._ports = itertools.count(1)

    def __getattr__(self, name):
        return getattr(socket, name)  # its constants and errors

    def listen(self, handler):
        self.listeners[port := next(self._ports)] = handler
        return port

    def socket(self, *_):
        return _Socket(self)

    def create_connection(self, address, _timeout_s):
        if (connection := _Socket(self)).connect_ex(address):
            raise ConnectionRefusedError("Connection refused")
        return connection

    def select(self, readers, writers, _, timeout_s=None):
        def readable():
            return [reader for reader in readers if reader.readable()]

        if not writers and timeout_s != 0:
            self.clock.wait_for(readable, timeout_s)
        return readable(), writers, []

    def ThreadingTCPServer(self, address, handle):
        port = self.listen(handle)
        return SimpleNamespace(
            server_address=(address[0], port),
            serve_forever=lambda _: None,
            shutdown=lambda: None,
            server_close=lambda: self.listeners.pop(port),
        )


class _Socket:
    def __init__(self, network):
        self._network, self._peer = network, None
        self._unread, self._closed = b"", False

    def connect_ex(self, address):
        if not (handle := self._network.listeners.get(address[1])):
            return 1
        self._peer = served = _Socket(self._network)
        served._peer = self

        def serve():
            handle(served)
            served.close()

        Thread(self._network.clock, target=serve).start()
        return 0

    def readable(self):
        return bool(self._unread) or not self._peer or self._peer._closed

    def recv(self, count):
        self._network.clock.wait_for(self.readable)
        if not self._unread:  # PyVISA asks again and again, until its time is up
            self._network.clock.sleep(0.001)
        data, self._unread = self._unread[:count], self._unread[count:]
        return data

    def send(self, data):
        if not self._peer:
            raise ConnectionRefusedError("Connection refused")
        if self._peer._closed:
            raise BrokenPipeError("Broken pipe")
        self._peer._unread += data
        return len(data)

    sendall = send

    def makefile(self, *_, **__):
        """Of the first line only."""
        self._network.clock.wait_for(self.readable)
        return io.BytesIO(self.recv(self._unread.find(b"\n") + 1))

    def close(self):
        self._closed = True

    def setsockopt(self, *_):
        pass

    def setblocking(self, _):
        pass


class DirectGrpc:
    """Stands in for `grpc`, at less cost: a call runs its handler on the same thread."""

    def __init__(self, network):
        self._network = network

    def __getattr__(self, name):
        return getattr(grpc, name)

    def server(self, _pool, handlers):
        port = self._network.listen(handlers[0])

        def stop(_):
            del self._network.listeners[port]
            return SimpleNamespace(wait=lambda: None)

        return SimpleNamespace(add_insecure_port=lambda _: port, start=lambda: None, stop=stop)

    def insecure_channel(self, address, _options):
        def method(name, request_serializer=None, response_deserializer=None, **_):
            def call(request, **_):
                context = _Call()
                if not (server := self._network.listeners.get(int(address.split(":")[1]))):
                    context.abort(grpc.StatusCode.UNAVAILABLE, "")
                if not (handler := server.service(SimpleNamespace(method=name))):
                    context.abort(grpc.StatusCode.UNIMPLEMENTED, "")
                heard = handler.request_deserializer(request_serializer(request))
                reply = handler.unary_unary(heard, context)
                return response_deserializer(handler.response_serializer(reply))

            return call

        return SimpleNamespace(unary_unary=method, unary_stream=method, close=lambda: None)


class _Call(grpc.RpcError):
    """The server's context, which is also the client's error."""

    _metadata = ()

    def set_trailing_metadata(self, pairs):
        self._metadata = [SimpleNamespace(key=key, value=value) for key, value in pairs]

    def trailing_metadata(self):
        return self._metadata

    def abort(self, code, details):
        self.code, self.details = lambda: code, lambda: details
        raise self
