import pytest

from benchmarks.linux.cases import draw_cases
from benchmarks.peers import jobs
from netzoom.model import build_model
from netzoom.scenario.load import load_scenario


@pytest.mark.parametrize(
    ("name", "controllers"),
    [("lossy-1-cubic", {"cubic"}), ("long-4-newreno", {"reno"}), ("deep-4bdp-bbr", {"bbr", "cubic"})],
)
def test_the_linux_driver_takes_the_cases_and_names_the_kernels_controllers(name, controllers):
    commands = jobs.for_linux(build_model(load_scenario(draw_cases(0)[name])))
    assert {command[-1] for command in commands if command[0] == "tcp"} == controllers
