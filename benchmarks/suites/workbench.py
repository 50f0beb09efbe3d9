"""The workbench's map of 20,000 routers and 10,000 hosts, in headless Chromium without a graphics card."""

import importlib.util
import statistics
import time
from collections.abc import Iterator
from typing import Any

import psutil

from benchmarks import Figure, Skipped, at_least, at_most, scratch_folder
from benchmarks.browser import CHROMIUM, browser_page, workbench

_REDRAWS = 21
# Reading a pixel makes the browser finish the picture, which it would otherwise put off.
_TIMED_REDRAWS = """async ([change, count]) => {
  const { update } = await import("/page/state.js");
  const { pan, zoom } = await import("/page/camera.js");
  const changes = {
    pan: (turn) => pan(turn % 2 ? 30 : -30, 0),
    zoom: (turn) => zoom(turn < count / 2 ? 1.4 : 1 / 1.4),
    scrub: (turn) => update({ frame: 50 + turn }),
  };
  const times = [];
  for (let turn = 0; turn < count; turn++) {
    await new Promise((resolve) => setTimeout(resolve, 50));
    const began = performance.now();
    changes[change](turn);
    await new Promise(requestAnimationFrame);
    document.querySelector("canvas").getContext("2d").getImageData(0, 0, 1, 1);
    times.push(performance.now() - began);
  }
  return times;
}"""
_SHOWN_AMONG_BUSIEST = """async (count) => {
  const { state } = await import("/page/state.js");
  const { painter } = document.querySelector("canvas");
  const { src, dst, whole } = state.run;
  const order = [...whole.rows.keys()].sort((p, q) => whole.utilization[q] - whole.utilization[p]);
  const busiest = order.slice(0, count).map((index) => whole.rows[index] >> 1);
  const links = busiest.map((link) => state.network.between([src[link], dst[link]]));
  return links.filter((parallel) => parallel.some((link) => painter.bold.includes(link))).length;
}"""


def _descendants_cpu_s() -> float:
    return sum(sum(child.cpu_times()[:4]) for child in psutil.Process().children(recursive=True))


def _page_cpu_s(clock: Any) -> float:
    metrics = clock.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "ProcessTime")


def measure() -> Iterator[Figure]:
    if not (CHROMIUM and all(map(importlib.util.find_spec, ("playwright", "aiohttp")))):
        raise Skipped("it needs Chromium and the dev group: apt-get install chromium, and uv sync")
    with workbench(scratch_folder()) as address, browser_page() as page:
        page.goto(address)
        # A small network first, so that netzoom's process has started and has loaded the generator.
        page.get_by_role("button", name="web Surge").click()
        page.locator(".caption").wait_for()
        page.get_by_role("button", name="Open…").click()
        page.get_by_role("button", name="Examples").click()
        began, began_cpu_s = time.perf_counter(), _descendants_cpu_s()
        page.get_by_role("button", name="massf-flat").click()
        page.locator(".caption", has_text="30,000 nodes").wait_for()
        wall_s, cpu_s = time.perf_counter() - began, _descendants_cpu_s() - began_cpu_s
        detail = f"with building the network; {cpu_s:.2g} s of CPU in all processes"
        yield Figure("From choosing the example to its map", wall_s, "s", at_most(3), detail)

        page.get_by_role("button", name="Run", exact=True).click()
        page.get_by_label("Speed").select_option("Fastest")
        page.get_by_text("Mean of the run").wait_for()
        shown = page.evaluate(_SHOWN_AMONG_BUSIEST, 100)
        yield Figure("Of the 100 busiest directions, drawn bold", shown, "", at_least(100))
        clock = page.context.new_cdp_session(page)
        clock.send("Performance.enable")
        for change in ("scrub", "pan", "zoom"):
            began = _page_cpu_s(clock)
            times_ms = page.evaluate(_TIMED_REDRAWS, [change, _REDRAWS])
            cpu_ms = 1000 * (_page_cpu_s(clock) - began) / _REDRAWS
            detail = f"median of {_REDRAWS}; the slowest {max(times_ms):.0f} ms; {cpu_ms:.0f} ms of CPU each"
            yield Figure(
                f"A redraw with loads: {change}", statistics.median(times_ms), "ms", at_most(100), detail
            )
