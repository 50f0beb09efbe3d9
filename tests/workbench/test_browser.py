"""The page in headless Chromium, against `netzoom ui` in a process of its own."""

import contextlib
import http.client
import json
import os
import re
import signal
import time
import tomllib
from urllib.parse import urlsplit

import psutil
import pytest

import netzoom
from benchmarks.browser import CHROMIUM, browser_page, workbench
from tests.helpers import cli

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
expect = pytest.importorskip("playwright.sync_api").expect

PLACES = {
    "r1": (220, 300),
    "r2": (390, 300),
    "h1": (80, 190),
    "h2": (80, 410),
    "h3": (530, 190),
    "h4": (530, 410),
}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbench")
    with workbench(folder) as address, browser_page() as page:
        page.on("dialog", lambda leaving: leaving.accept())
        yield folder, address, page


@pytest.fixture
def folder(served):
    return served[0]


@pytest.fixture
def page(served):
    _, address, page = served
    faults, places = [], set()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: places.add(urlsplit(request.url).netloc))
    page.goto(address)
    yield page
    assert (faults, places) == ([], {urlsplit(address).netloc})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def open_new_file(page, file, text):
    file.write_text(text, encoding="utf-8")
    page.reload()
    page.get_by_role("button", name=file.name).click()


def expect_text(page, part):
    expect(page.get_by_label("Scenario text")).to_have_value(re.compile(re.escape(part)))


def server_on(folder):
    children = filter(is_at_work, psutil.Process().children())
    return next(child for child in children if str(folder) in child.cmdline())


def test_work_in_hand_ends_when_the_server_loses_its_terminal(tmp_path):
    os.mkfifo(pipe := tmp_path / "endless.csv")
    values = {"file": "s.toml", "text": f'topology.file = "{pipe.name}"', "draw": True}
    with workbench(tmp_path) as address:
        parts = urlsplit(address)
        connection = http.client.HTTPConnection(parts.netloc)
        connection.request("POST", f"/api/drawing/check?{parts.query}", json.dumps(values))
        with contextlib.closing(connection), pipe.open("w", encoding="utf-8"):  # once the child reads it
            (child,) = server_on(tmp_path).children()
            server_on(tmp_path).send_signal(signal.SIGHUP)
            for _ in range(200):
                if not (is_left := is_at_work(child)):
                    break
                time.sleep(0.1)
    assert not is_left


def is_at_work(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def test_it_listens_on_loopback_alone_and_loads_no_engine(served):
    server = server_on(served[0])
    assert [end.laddr.ip for end in server.net_connections() if end.status == "LISTEN"] == ["127.0.0.1"]
    assert not [part.path for part in server.memory_maps() if re.search("numpy|llvmlite|polars", part.path)]


def test_a_drawn_dumbbell_with_a_failure_gives_the_tables_of_the_command(page, folder):
    def click(*nodes):
        for node in nodes:
            page.locator("canvas").click(position=dict(zip("xy", PLACES[node])))

    def tool(name):
        page.get_by_role("group", name="Tools").get_by_role("button", name=name).click()

    heading = page.locator(".side h2")
    press(page, "Empty canvas")
    for node in PLACES:
        tool("Router" if node.startswith("r") else "Host")
        click(node)
        expect(heading).to_contain_text(node)
    tool("Flow")
    click("h1", "h3", "h2", "h4")
    tool("Link")
    for a, b in (("h1", "r1"), ("h2", "r1"), ("r2", "h3"), ("r2", "h4"), ("r1", "r2")):
        click(a, b)
        expect(heading).to_have_text(re.compile(f"Link {a} . {b}"))
    enter(page, "bandwidth", "fast")
    expect(page.locator(".field", has_text="bandwidth")).to_contain_text("'fast' is not a rate")
    enter(page, "bandwidth", "2Mbps")

    page.get_by_label("Speed").select_option("Slow")
    press(page, "Run")
    expect(page.locator(".clock")).to_contain_text("of 10 s")
    press(page, "Pause")
    press(page, "Step")
    press(page, "Fail")
    expect_text(page, 'state = "down"')
    page.get_by_label("Speed").select_option("Fastest")
    press(page, "Play")
    expect(page.locator(".clock")).to_have_text("Mean of the run")
    expect(page.locator("section", has_text="Flows over it")).to_contain_text("2 flows")
    page.get_by_role("row", name="h1 → h3").click()
    expect(page.locator(".story")).to_contain_text("Limited by having no working path")

    page.get_by_role("tab", name="Results").click()
    expect(page.locator(".tiles")).to_contain_text("Of 2 transfers0 finished")
    press(page, "Save result")
    enter(page, "Name", "from-page")
    page.get_by_text("Saved the result").wait_for()
    press(page, "Save result")
    enter(page, "Name", "from-page")
    page.get_by_text("from-page exists already").wait_for()
    press(page, "Save")
    page.get_by_text("Saved scenario.toml").wait_for()
    assert cli("run", folder / "scenario.toml", "--out", folder / "from-command").returncode == 0
    ours, theirs = (netzoom.load_result(folder / name) for name in ("from-page", "from-command"))
    assert ours.flows.equals(theirs.flows) and ours.links.equals(theirs.links)
    assert ours.tables.keys() == theirs.tables.keys()
    assert all(table.equals(theirs.tables[name]) for name, table in ours.tables.items())
    assert ours.summary["flows_cut_off"] == 2 and ours.flows["bytes_delivered"].sum() > 0
    (folder / "scenario.toml").unlink()


def test_the_keyboard_edits_a_file_whose_comments_and_outside_changes_survive(page, folder):
    name = "<img src=x onerror=alert(1)>"
    text = f'duration = "1s" # brief\n[topology]\nlinks = [{{ a = "{name}", b = "b" }}]\n'
    open_new_file(page, file := folder / "names.toml", text)
    page.get_by_text("2 nodes").wait_for()
    page.keyboard.type("/img\n")
    expect(page.locator(".side h2")).to_have_text(f"Router {name}")
    assert page.locator("img").count() == 1  # the logo
    enter(page, "name", "b")
    expect(page.locator(".notice.bad")).to_contain_text("Another node is named b.")
    page.get_by_label("Focus").press("Space")
    expect_text(page, "[hybrid]")
    page.keyboard.press("Control+z")
    expect(page.get_by_label("Scenario text")).to_have_value(text)

    with page.expect_file_chooser() as chooser:
        page.get_by_label("Upload a file for delays").press("Enter")
    chooser.value.set_files({"name": "ping.txt", "mimeType": "text/plain", "buffer": b"rtt\n10\n"})
    expect_text(page, 'delays = "ping.txt"')
    for key in ("h", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    page.get_by_text("Host h1").wait_for()
    page.keyboard.press("Control+s")
    page.get_by_text("Saved names.toml").wait_for()
    saved = file.read_text(encoding="utf-8")
    assert "# brief" in saved and tomllib.loads(saved)["domain"] == [{"node": name, "delays": "ping.txt"}]

    page.get_by_label("Scenario text").fill(text.replace('"b"', '"c"'))
    page.get_by_text("not saved").wait_for()
    file.write_text(text, encoding="utf-8")
    page.keyboard.press("Control+s")
    page.get_by_text("has changed on disk").wait_for()
    assert file.read_text(encoding="utf-8") == text


GLOBE = """\
duration = 1
[topology]
nodes = [
    { name = "1", longitude = 0, latitude = 50 },
    { name = "2", longitude = 0, latitude = 50 },
    { name = "3", longitude = 20, latitude = 50 },
]
links = [{ a = "1", b = "2" }, { a = "2", b = "3" }, { a = "3", b = "4" }]
[[traffic]]
kind = "incast"
receivers = 1
senders = ["1", "2"]
[[traffic]]
kind = "transfers"
count = 1
sources = 1
destinations = "1"
pairs = "gravity"
weights = { 1 = 2, 2 = 1 }
"""


def test_renaming_a_node_changes_its_name_everywhere_and_no_count_or_delay(page, folder):
    open_new_file(page, folder / "globe.toml", GLOBE)
    page.get_by_text("4 nodes").wait_for()
    page.keyboard.type("/1\n")
    expect(page.locator(".side h2")).to_have_text("Router 1")
    for key in ("p", "Tab", "Tab", "x", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".side h2")).to_have_text("Router x")
    expected = tomllib.loads(GLOBE.replace('"1"', '"x"').replace("{ 1 =", "{ x ="))
    expected["topology"]["nodes"].append({"name": "4"})
    assert tomllib.loads(page.get_by_label("Scenario text").input_value()) == expected
    for key in ("y", "Escape", "Delete"):
        page.keyboard.press(key)
    page.get_by_text("3 nodes").wait_for()
    assert "xy" not in page.get_by_label("Scenario text").input_value()


def test_a_scenario_with_code_does_not_run(page, folder):
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    text = 'duration = 1\ntopology.generator = "star"\ntraffic = [{ kind = "service", file = "own.py" }]\n'
    open_new_file(page, folder / "code.toml", text)
    press(page, "Run")
    expect(page.locator(".notice.bad")).to_contain_text("--run-code")
    assert not (folder / "ran").exists()


def test_two_engines_side_by_side_while_another_tab_runs_and_the_plans(page, folder):
    def ask(action, **values):
        return page.request.post(f"{page.url}api/{action}", data=values).json()

    rows = '{ a = "a", b = "b" }, { a = "b", b = "c" }, { a = "a", b = "c" }'
    flows = '{ src = "a", dst = "c", protocol = "udp", rate = "1.6Mbps" }'
    topology = f'[topology]\nbandwidth = "2Mbps"\nlinks = [{rows}]\n[routing]\necmp = true\n'
    open_new_file(
        page, folder / "ring.toml", f'duration = 1\n{topology}[[traffic]]\nkind = "trace"\nflows = [{flows}]'
    )
    page.get_by_label("Speed").select_option("Fastest")
    press(page, "Run")
    page.get_by_text("Mean of the run").wait_for()
    other_tab = {"run": "theirs", "file": "s.toml", "text": f"duration = 1\n{topology}", "engine": "guts"}
    assert "error" not in ask("runs/start", **other_tab, forget=[])
    press(page, "Save as…")
    enter(page, "Name", "second")
    page.get_by_text("Saved second.toml").wait_for()
    page.get_by_label("side by side with").select_option("A new run on guts")
    expect(page.get_by_role("row", name="utilization of links in use")).to_have_text(re.compile("80.0%80.0%"))
    assert page.locator("canvas").count() == 2
    expect(page.get_by_label("Run shown")).to_contain_text("Run 1 · packet · ring.toml")
    assert ask("runs/advance", run="theirs", until=1)["isOver"]

    page.get_by_role("tab", name="Plan").click()
    press(page, "Rank failures")
    page.get_by_text("the peak load is 80.0%").wait_for()
    press(page, "Search for costs")
    press(page, "Use these costs")
    page.get_by_text("The costs are in the scenario").wait_for()
    press(page, "Rank failures")
    page.get_by_text("the peak load is 40.0%").wait_for()

    page.get_by_role("tab", name="Traffic").click()
    page.locator("summary", has_text="flows").click()
    press(page, "Remove traffic.0.flows.0")
    press(page, "Text")
    expect(page.get_by_label("Scenario text")).not_to_have_value(re.compile("traffic"))
