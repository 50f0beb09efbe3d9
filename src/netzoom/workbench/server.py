"""The routes of the workbench. The page holds the scenario's text, so the server keeps nothing of it."""

import asyncio
import functools
import inspect
import secrets
import socket
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from aiohttp import web

from netzoom.files.examples import copy_example, example_scenarios, headline, is_live
from netzoom.runs.catalogue import ENGINES
from netzoom.support.errors import InputError
from netzoom.support.signals import STOP_SIGNALS
from netzoom.workbench import document
from netzoom.workbench.access import LOOPBACK, gate
from netzoom.workbench.folder import MAX_UPLOAD_BYTES, ChangedOnDiskError, Folder
from netzoom.workbench.permissions import Permissions
from netzoom.workbench.processes import Child

PAGE = Path(__file__).with_name("page")
TOO_LARGE = f"The limit for an upload is {MAX_UPLOAD_BYTES // 10**6} MB; copy a larger file into the folder"
# Apart, so that neither a long run nor a search holds up drawing, and each can be cancelled alone.
_CHILDREN = ("drawing", "runs", "plans")


def _failure(message: str, status: int) -> web.Response:
    return web.json_response({"error": {"message": message}}, status=status)


@web.middleware
async def _explaining(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPRequestEntityTooLarge:
        return _failure(TOO_LARGE, 413)
    except ChangedOnDiskError as error:
        return _failure(str(error), 409)
    except (ValueError, OSError) as error:
        return _failure(str(error), 400)


def _actions(folder: Folder, first_file: str | None) -> dict[str, Callable[..., Any]]:
    examples = {name: file for name, file in example_scenarios().items() if not is_live(file)}

    def about() -> dict[str, Any]:
        return {
            "folder": str(folder.root),
            "firstFile": first_file,
            "schema": document.schema(),
            "engines": list(ENGINES),
            "examples": {name: headline(file) for name, file in examples.items()},
            "uploadLimit": {"bytes": MAX_UPLOAD_BYTES, "message": TOO_LARGE},
        }

    def example(name: str) -> dict[str, Any]:
        if name not in examples:
            raise InputError(f"example {name!r} is not known")
        copy_example(examples[name].parent, folder.inside(copy := folder.unused_name(name)))
        return folder.open(f"{copy}/scenario.toml")

    return {
        "about": about,
        "example": example,
        "listing": folder.listing,
        "new-name": folder.unused_name,
        "open": folder.open,
        "version": folder.version,
        "save": folder.save,
        "tree": document.tree_of,
        "change": functools.partial(document.changed, folder),
    }


def application(permissions: Permissions, first_file: str | None, token: str, port: int) -> web.Application:
    actions = _actions(permissions.folder, first_file)
    children = {name: Child(name, permissions) for name in _CHILDREN}

    async def page(_: web.Request) -> web.FileResponse:
        return web.FileResponse(PAGE / "index.html")

    async def act(request: web.Request) -> web.Response:
        action, arguments = actions[request.match_info["action"]], await request.json()
        try:
            inspect.signature(action).bind(**arguments)
        except TypeError as error:
            raise InputError(str(error)) from None
        return web.json_response(action(**arguments))

    async def upload(request: web.Request) -> web.Response:
        return web.json_response(permissions.folder.add(request.query.get("name", ""), await request.read()))

    async def ask(request: web.Request) -> web.Response:
        name, action = request.match_info["child"], request.match_info["action"]
        if action == "cancel":
            await children[name].end()
            return web.json_response(None)
        answer = await children[name].ask(action, await request.json())
        return web.Response(body=answer, content_type="application/json")

    async def end_children(_: web.Application) -> None:
        await asyncio.gather(*(child.end() for child in children.values()))

    app = web.Application(middlewares=[gate(token, port), _explaining], client_max_size=MAX_UPLOAD_BYTES)
    app.router.add_get("/", page)
    app.router.add_static("/page", PAGE)
    app.router.add_post("/api/upload", upload)
    app.router.add_post(f"/api/{{action:{'|'.join(actions)}}}", act)
    app.router.add_post(f"/api/{{child:{'|'.join(children)}}}/{{action}}", ask)
    app.on_shutdown.append(end_children)
    return app


async def serve(
    permissions: Permissions, first_file: str | None, port: int, on_listening: Callable[[str], None]
) -> None:
    """Until Ctrl-C or SIGTERM. `on_listening` gets the address, with its token."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"--port: cannot listen on {port} ({error.strerror}); choose another") from None
    port, token, stop = listener.getsockname()[1], secrets.token_urlsafe(32), asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    runner = web.AppRunner(application(permissions, first_file, token, port), access_log=None)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        on_listening(f"http://{LOOPBACK}:{port}/?token={token}")
        await stop.wait()
    finally:
        await runner.cleanup()
