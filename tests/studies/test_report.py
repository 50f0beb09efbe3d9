import base64
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from typer.testing import CliRunner

import netzoom
from netzoom import InputError, plots
from netzoom.cli.main import application
from netzoom.plots.layout import node_places
from netzoom.studies.report import report
from netzoom.studies.sweep import sweep
from tests.helpers import write_scenario
from tests.runs.test_answers import NARROW, STREAM, chain

MARKUP, MATHS = "<script>alert(1)</script>", "_$\\x$&東京"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    links = f"a,b,bandwidth,queue\n{MARKUP},r,10Mbps,50\nr,{MATHS},1Mbps,5"
    flows = [f"{MARKUP},{MATHS},{start},{size}" for start, size in ((0, "1kB"), (0, "20kB"), (1, "1GB"))]
    text = "\n".join(["src,dst,start,size", *flows])
    return write_scenario(tmp_path_factory.mktemp("in"), links, text, "3s", "results.interval = 0.25")


@pytest.fixture(scope="module")
def result(scenario):
    return netzoom.run(scenario)


@pytest.fixture(scope="module")
def run_page(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    result.save(folder, "csv")
    CliRunner().invoke(application(), ["report", str(folder)], catch_exceptions=False)
    return folder / "report.html"


def words_in_pictures(file):
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', file.read_text(encoding="utf-8"))
    return {word for svg in pictures for word in ElementTree.fromstring(base64.b64decode(svg)).itertext()}


def test_the_cdf_counts_unfinished_transfers(result):
    x, y = plots.completion_times(result).axes[0].lines[0].get_data()
    assert (list(x[1:]), list(y)) == (sorted(result.flows["finish"][:2]), [0, 1 / 3, 2 / 3])


def test_plots_show_the_tables_values(result):
    load = result.links["utilization"].to_numpy()
    assert list(plots.load_map(result).axes[0].collections[1].get_array()) == [load[0], load[2]]
    assert [bar.get_width() for bar in plots.bottlenecks(result).axes[0].patches] == sorted(load)[::-1]
    assert (
        sum(bar.get_width() for bar in plots.drops(result).axes[0].patches)
        == result.summary["packets_dropped"]
    )
    assert plots.time_series(result).axes[0].lines[0].get_ydata()[1:].mean() == pytest.approx(load.max())
    assert plots.active_flows(result).axes[0].lines[0].get_ydata()[[0, -1]].tolist() == [2, 1]


def test_names_stay_text_and_nothing_is_fetched(run_page):
    text = run_page.read_text(encoding="utf-8")
    assert "<script" not in text
    assert "&lt;script&gt;alert(1)" in text
    assert not re.search(r'(src|href)="(?!data:)|url\(', text)
    assert MATHS in words_in_pictures(run_page)


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_a_browser_draws_the_map(run_page, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update dump-dom window-size=1200,900" + " no-sandbox" * (os.geteuid() == 0)
    files = [f"--user-data-dir={tmp_path}/profile", f"--screenshot={tmp_path}/page.png", run_page.as_uri()]
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), *files]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "Bottlenecks" in dom
    assert "<script" not in dom
    pixels = imread(tmp_path / "page.png")
    assert (pixels[..., 0] - pixels[..., 2] > 0.4).sum() > 500, "the warm colours of loaded links"


def test_classes_have_their_table(tmp_path):
    flows = [STREAM | {"class": "voice"}]
    result = netzoom.run(chain([NARROW], flows, "1s", traffic_class=[{"name": "voice"}]))
    report(result, tmp_path / "run.html")
    assert re.search(r"Traffic classes.*>voice<.*10\.8 ms", (tmp_path / "run.html").read_text(), re.DOTALL)


def test_a_comparison(scenario, result, tmp_path):
    result.save(tmp_path / "one")
    netzoom.run(scenario, "guts", overrides={"seed": 2}).save(tmp_path / "two")
    file = report([tmp_path / "one", tmp_path / "two"], tmp_path)
    assert "Settings that differ" in file.read_text(encoding="utf-8")
    assert {"in the others", "completion time"} <= words_in_pictures(file)


def test_what_compare_gives(scenario, tmp_path):
    comparison = netzoom.compare(scenario, ["packet", "guts", "fluid-ideal"])
    comparison.save(tmp_path / "saved")
    for source in (comparison, tmp_path / "saved"):
        text = report(source, tmp_path).read_text(encoding="utf-8")
        assert "Comparison of packet, guts, fluid-ideal" in text


def test_a_sweep(scenario, tmp_path):
    outcome = sweep(scenario, {"tcp.mss": [1000, 500], "tcp.congestion": ["cubic"]}, 2, jobs=1, out=tmp_path)
    x, y = plots.sweep_metric(outcome).axes[0].lines[0].get_data()
    assert (list(x), list(y)) == ([500, 1000], outcome.table.filter(metric="goodput")["mean"].to_list()[::-1])
    assert {"tcp.mss", "cubic"} <= words_in_pictures(report(tmp_path, tmp_path))


def test_a_run_without_traffic_says_what_is_missing_and_replaces_only_reports(tmp_path):
    idle = netzoom.run(write_scenario(tmp_path, "a,b\nx,y"))
    text = report(idle, tmp_path).read_text(encoding="utf-8")
    assert "no transfer finished" in text
    assert report(idle, tmp_path).read_text(encoding="utf-8") == text
    with pytest.raises(InputError, match="not a netzoom report"):
        report(idle, tmp_path / "links.csv")
    with pytest.raises(InputError, match="holds no results"):
        report(tmp_path, tmp_path)


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=1), st.sets(st.integers(0, 8)))
def test_every_node_gets_a_place_and_known_ones_stay(links, known):
    given_places = np.array([[n, n * n] if n in known else [np.nan] * 2 for n in range(9)], float)
    places = node_places(given_places, *np.array(links).T)
    assert np.isfinite(places).all()
    assert (places[list(known)] == given_places[list(known)]).all()


def test_a_large_ring_is_laid_out_as_a_ring():
    nodes = np.arange(2000)
    places = node_places(np.full((2000, 2), np.nan), nodes, np.roll(nodes, 1))
    radii = np.hypot(*(places - places.mean(axis=0)).T)
    assert radii.std() < 0.15 * radii.mean()
