import re
import shutil
import tomllib
from pathlib import Path

import pytest

import netzoom
from netzoom.workbench.folder import Folder
from netzoom.workbench.permissions import Permissions

STAR = {"duration": 1, "topology": {"generator": "star"}}
CODE = [
    ("traffic.0.file", '[[traffic]]\nkind = "service"\nfile = "{}"'),
    ("traffic.0.file", '[[traffic]]\nkind = "aggregate"\nmodel = "function"\nfile = "{}"'),
    ("tcp.controller", '[tcp]\ncongestion = "custom"\ncontroller = "{}"'),
    ("genesis.domain.0.file", '[[genesis.domain]]\nname = "a"\nmodel = "Own"\nfile = "{}"'),
    ("genesis.domain.0.command", '[[genesis.domain]]\nname = "a"\ncommand = ["true"]'),
    ("live.program.0.command", '[[live.program]]\nhost = "h0"\ncommand = ["true"]'),
]


def test_these_are_all_the_ways_to_run_code_that_the_docs_list():
    page = (Path(__file__).parents[2] / "docs" / "scenario.md").read_text(encoding="utf-8")
    section = page.partition("## Scenarios that run code")[2].partition("\n## ")[0]
    assert len(re.findall(r"^\| `", section, re.MULTILINE)) == len(CODE)


@pytest.mark.parametrize(("key", "keys"), CODE)
def test_code_and_programs_need_the_flag(tmp_path, key, keys):
    tree = STAR | tomllib.loads(keys.format("own.py"))
    with pytest.raises(netzoom.InputError, match=f"{key}: .*--run-code"):
        Permissions(Folder(tmp_path), run_code=False).scenario(tree, "s.toml")
    assert Permissions(Folder(tmp_path), run_code=True).scenario(tree, "s.toml").duration == 1


def test_python_by_another_name_does_not_run(tmp_path):
    (tmp_path / "own.txt").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    permissions = Permissions(Folder(tmp_path), run_code=False)
    scenario = permissions.scenario(STAR | tomllib.loads(CODE[0][1].format("own.txt")), "s.toml")
    with pytest.raises(netzoom.InputError, match="--run-code"), permissions.enforced():
        netzoom.run(scenario, "guts")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["../x.csv", "~/x.csv", "way-out/x.csv"])
@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("link.0.trace", '[[link]]\nlink = ["h0", "hub"]\ntrace = "{}"'),
        ("traffic.0.size.file", '[[traffic]]\nkind = "transfers"\ncount = 1\nsize.file = "{}"'),
        (
            "domain.0.pair.0.delays",
            '[[domain]]\nnode = "hub"\npair = [{{ingress = 1, egress = 2, delays = "{}"}}]',
        ),
        ("parallel.profile", '[parallel]\nprofile = "{}"'),
    ],
)
def test_a_file_outside_is_refused_at_any_depth(tmp_path, key, keys, name):
    (tmp_path / "way-out").symlink_to(tmp_path.parent)
    with pytest.raises(netzoom.InputError, match=f"{key}: .*outside"):
        Permissions(Folder(tmp_path), run_code=True).scenario(
            STAR | tomllib.loads(keys.format(name)), "s.toml"
        )


def test_a_file_that_a_reader_finds_by_itself_is_refused_too(tmp_path):
    (own := tmp_path / "own").mkdir()
    for file in (own / "latencies.intra", tmp_path / "secret"):
        file.write_text("a b 1\nb a 1\n")
    (own / "weights.intra").symlink_to(tmp_path / "secret")
    permissions = Permissions(Folder(own), run_code=False)
    scenario = permissions.scenario({"duration": 1, "topology": {"file": "latencies.intra"}}, "s.toml")
    with pytest.raises(netzoom.InputError, match=r"weights\.intra lies outside"), permissions.enforced():
        netzoom.to_networkx(scenario)


@pytest.mark.parametrize("name", ["summary.json", "links.csv"])
def test_so_is_a_file_of_a_result_that_serves_as_a_profile(tmp_path, name):
    saved = Path(__file__).parents[1] / "released" / "0.1.0" / "csv"
    shutil.copytree(saved, tmp_path / "profile", ignore=shutil.ignore_patterns(name))
    (tmp_path / "profile" / name).symlink_to(saved / name)
    permissions = Permissions(Folder(tmp_path), run_code=False)
    with pytest.raises(netzoom.InputError, match=f"{name} lies outside"), permissions.enforced():
        netzoom.load_result(tmp_path / "profile")
