"""The guards, against a server in this process."""

import asyncio
import http.client
import json
import socket
import threading

import pytest
from aiohttp import web

from netzoom.workbench import server
from netzoom.workbench.folder import Folder
from netzoom.workbench.permissions import Permissions

TOKEN = "right"


class Client:
    def __init__(self, port, app):
        self.port, self.app = port, app

    def send(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response

    def ask(self, action, **values):
        response = self.send("POST", f"/api/{action}?token={TOKEN}", json.dumps(values))
        return response.status, json.loads(response.body)

    def upload(self, name, content):
        response = self.send("POST", f"/api/upload?token={TOKEN}&name={name}", content)
        return response.status, json.loads(response.body)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "secret.toml").write_text("duration topology")
    (own := tmp_path / "own").mkdir()
    (own / "way-out").symlink_to(tmp_path)
    (own / "alias.toml").symlink_to(tmp_path / "secret.toml")
    return own


@pytest.fixture
def client(folder, monkeypatch):
    monkeypatch.setattr(server, "MAX_UPLOAD_BYTES", 1000)
    listener, loop = socket.create_server(("127.0.0.1", 0)), asyncio.new_event_loop()
    port = listener.getsockname()[1]
    runner = web.AppRunner(server.application(Permissions(Folder(folder), False), None, TOKEN, port))
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    (thread := threading.Thread(target=loop.run_forever)).start()
    yield Client(port, runner.app)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.run_until_complete(runner.cleanup())
    loop.close()


def test_every_route_needs_the_token_and_its_own_host_and_origin(client):
    cookie, upgrade = f"netzoom-{client.port}", {"Connection": "Upgrade", "Upgrade": "websocket"}
    wrong = [
        ("", {}),
        ("", upgrade),
        ("?token=", {}),
        ("?token=wr%C3%B6ng", {}),
        ("", {"Cookie": f"{cookie}=wrong"}),
        (f"?token={TOKEN}", {"Host": f"elsewhere.test:{client.port}"}),
        (f"?token={TOKEN}", {"Origin": "null"}),
        ("", {"Cookie": f"{cookie}={TOKEN}", "Origin": "http://127.0.0.1:1"} | upgrade),
    ]
    routes = {(route.method, route.resource.canonical) for route in client.app.router.routes()}
    for method, pattern in routes | {("GET", "/page/main.js"), ("GET", "/unknown")}:
        path = pattern.format(child="runs", action="listing")
        assert {client.send(method, path + query, **headers).status for query, headers in wrong} == {403}


def test_the_token_becomes_a_cookie_that_scripts_and_other_sites_do_not_get(client):
    page = client.send("GET", f"/?token={TOKEN}")
    cookie, *attributes = page.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=Strict"} <= set(attributes)
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert client.send("GET", "/page/main.js", Cookie=cookie).status == 200
    assert client.send("GET", "/page/../server.py", Cookie=cookie).status in (403, 404)


@pytest.mark.parametrize(
    "name", ["../secret.toml", "{above}/secret.toml", "way-out/secret.toml", "alias.toml"]
)
def test_nothing_outside_the_folder_is_read_or_written(client, folder, name):
    name = name.format(above=folder.parent)
    for status, answer in (
        client.ask("open", name=name),
        client.ask("version", name=name),
        client.ask("save", name=name, text="", version=None),
        client.upload(name, b"x"),
        client.ask("new-name", stem=f"{name}/result"),
    ):
        assert status == 400 and "outside" in answer["error"]["message"]
    assert client.ask("listing") == (200, {"scenarios": [], "files": []})
    assert sorted(path.name for path in folder.parent.iterdir()) == ["own", "secret.toml"]
    assert (folder.parent / "secret.toml").read_text() == "duration topology"


def test_a_change_on_disk_is_never_overwritten(client, folder):
    (file := folder / "s.toml").write_bytes(b"seed = 1\r\n")
    file.chmod(0o600)
    opened = client.ask("open", name="s.toml")[1]
    _, version = client.ask("save", name="s.toml", text="seed = 2\n", version=opened["version"])
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (b"seed = 2\r\n", 0o600)
    file.write_text("seed = 3\n")
    for known in (version, None):
        assert client.ask("save", name="s.toml", text="seed = 4\n", version=known)[0] == 409
    assert file.read_text() == "seed = 3\n"
    assert not list(folder.glob(".*"))


def test_only_scenarios_are_saved(client):
    assert client.ask("save", name="conftest.py", text="", version=None)[0] == 400


def test_uploads_have_a_limit_and_replace_nothing(client, folder):
    assert client.upload("ping.txt", b"x" * 1001) == (413, {"error": {"message": server.TOO_LARGE}})
    assert client.upload("most.txt", b"x" * 1000) == (200, "most.txt")
    names = [client.upload("ping.txt", content)[1] for content in (b"one", b"two", b"one")]
    assert names == ["ping.txt", "ping-2.txt", "ping.txt"]
    assert (folder / "ping.txt").read_bytes() == b"one"
    assert client.upload(".git/config", b"")[0] == 400
