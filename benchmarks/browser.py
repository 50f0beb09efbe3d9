"""`netzoom ui` in a process of its own, and headless Chromium on its page. The tests use these too."""

import contextlib
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LAPTOP = {"width": 1366, "height": 700}
_PATIENCE_MS = 300_000  # an engine may have to compile


@contextlib.contextmanager
def workbench(place: Path, *flags: str) -> Iterator[str]:
    """Yield the address that it prints."""
    command = [sys.executable, "-m", "netzoom", "ui", str(place), "--no-browser", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


@contextlib.contextmanager
def browser_page(**options: Any) -> Iterator[Any]:
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        page = browser.new_page(viewport=LAPTOP, **options)
        page.set_default_timeout(_PATIENCE_MS)
        yield page
        browser.close()
