import pytest
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route, WebSocketRoute
from starlette.testclient import TestClient
from starlette.websockets import WebSocketDisconnect

from soilrig.config.errors import InputError
from soilrig.console.guard import MAX_UPLOAD_BYTES, AccessGuard, Tokens, role_of

TOKENS = Tokens(viewer="v" * 16, operator="o" * 16)
HERE, OFFICE = "127.0.0.1", "192.0.2.7"


async def accept(socket):
    await socket.accept()
    await socket.send_text(role_of(socket))


def visitor(peer, host, tokens=TOKENS):
    """Calls the application directly: no socket is opened."""
    page = Route("/", lambda r: PlainTextResponse(role_of(r)), methods=["GET", "POST"])
    routes = [page, WebSocketRoute("/", accept)]
    guard = AccessGuard(Starlette(routes=routes), tokens)
    return TestClient(guard, "http://lab.test", headers={"host": host}, client=(peer, 5000))


@pytest.mark.parametrize("host", ["localhost:8543", "127.0.0.1:8543", "[::1]:8543", "LOCALHOST"])
def test_the_control_pc_operates_without_a_token(host):
    client, own = visitor(HERE, host, Tokens()), {"origin": f"http://{host}"}
    reply = client.get("/", headers=own)
    assert reply.text == "operator"
    assert "frame-ancestors 'none'" in reply.headers["content-security-policy"]
    with client.websocket_connect("/", headers=own) as socket:
        assert socket.receive_text() == "operator"


@pytest.mark.parametrize("tokens", [Tokens(), TOKENS])
@pytest.mark.parametrize(
    ("peer", "host", "headers"),
    [
        (HERE, "rebound.test:8543", {}),
        (HERE, "localhost.rebound.test", {}),
        (HERE, "localhost:8543", {"origin": "http://other.test"}),
        (HERE, "localhost:8543", {"origin": "http://localhost:9000"}),
        (HERE, "localhost:8543", {"origin": "null"}),
        (HERE, "localhost:8543", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "iframe"}),
        (HERE, "localhost:8543", {"x-forwarded-for": OFFICE}),
        (OFFICE, "localhost:8543", {}),
        (OFFICE, "lab.test", {"cookie": "soilrig_token="}),
        (OFFICE, "lab.test", {"cookie": "soilrig_token=" + "x" * 16}),
    ],
)
def test_everyone_else_is_refused(tokens, peer, host, headers):
    client = visitor(peer, host, tokens)
    assert client.get("/?token=間違い", headers=headers).status_code == 403
    with pytest.raises(WebSocketDisconnect), client.websocket_connect("/", headers=dict(headers)):
        pass


@pytest.mark.parametrize("role", ["viewer", "operator"])
def test_a_token_gives_its_role_and_leaves_the_address(role):
    client = visitor(OFFICE, "lab.test")
    reply = client.get(f"/?token={getattr(TOKENS, role)}")
    assert (reply.text, reply.url.query) == (role, b"")
    assert "HttpOnly" in reply.history[0].headers["set-cookie"]
    assert client.get("/", headers={"origin": "http://other.test"}).status_code == 403


@pytest.mark.parametrize(
    ("viewer", "operator", "cause"),
    [("", "", "needs a token"), ("short", "", "too short"), ("x" * 16, "x" * 16, "must differ")],
)
def test_serving_further_needs_a_usable_token(monkeypatch, viewer, operator, cause):
    monkeypatch.setenv("SOILRIG_CONSOLE_TOKEN", viewer)
    monkeypatch.setenv("SOILRIG_CONSOLE_OPERATOR_TOKEN", operator)
    with pytest.raises(InputError, match=cause):
        Tokens.from_environment("0.0.0.0")


@pytest.mark.parametrize(
    ("role", "upload", "status"),
    [
        ("operator", {"content": b"1,2"}, 200),
        ("viewer", {"content": b"1,2"}, 403),
        ("operator", {"content": iter([b"1,2"])}, 411),
        ("operator", {"headers": {"content-length": str(2 * MAX_UPLOAD_BYTES)}}, 413),
    ],
)
def test_only_an_operator_uploads_and_only_so_much(role, upload, status):
    client = visitor(OFFICE, "lab.test")
    client.get(f"/?token={getattr(TOKENS, role)}")
    assert client.post("/", **upload).status_code == status
