"""Takes the README's screenshot: PYTHONPATH=. python docs/images/workbench.py"""

import io
from pathlib import Path

from PIL import Image

from benchmarks import scratch_folder
from benchmarks.browser import browser_page, workbench

SCENARIO = """\
# Transfers on a European backbone
duration = "20s"

[topology]
topohub = "sndlib/cost266"
bandwidth = "50Mbps"
queue = 100

[[traffic]]
kind = "transfers"
load = 0.7

[[event]]
at = "8s"
link = ["Berlin", "Hamburg"]
state = "down"
"""

(file := scratch_folder() / "scenario.toml").write_text(SCENARIO, encoding="utf-8")
with workbench(file) as address, browser_page() as page:
    page.goto(address)
    page.get_by_label("Speed").select_option("Fastest")
    page.get_by_role("button", name="Run", exact=True).click()
    page.get_by_text("Mean of the run").wait_for()
    page.locator("section", has_text="Busiest links").get_by_role("button").first.click()
    page.get_by_label("Simulated time").fill("64")
    page.get_by_text("Those without a slowdown").wait_for()
    page.get_by_label("Simulated time").blur()
    page.mouse.move(0, 0)
    picture = Image.open(io.BytesIO(page.screenshot()))
picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
    Path(__file__).with_suffix(".png"), optimize=True
)
