import copy
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netzoom.files.examples import example_scenarios
from netzoom.workbench.document import changed, tree_of
from netzoom.workbench.folder import Folder

TEXT = """\
# About it all
Duration = "10s"   # long enough
seed = 9_007_199_254_740_993

[topology]
links = [
    # the access
    { a = "x", b = "y", queue = 1_000 },  # slow
    { a = "y", b = "z" },
]

# The first
[[event]]
at = "1s"

  # The second
[[event]]
at = "2s"

# The end
"""


def after_change(text, change):
    before = tree_of("s.toml", text)
    change(after := copy.deepcopy(before))
    return changed(None, "s.toml", text, before, after)["text"]


@pytest.mark.parametrize(
    ("change", "old", "new"),
    [
        (lambda tree: tree.update(duration="5s"), '"10s"', '"5s"'),
        (lambda tree: tree["topology"]["links"][0].update(loss=0.5), "1_000 }", "1_000, loss = 0.5 }"),
        (lambda tree: tree["topology"]["links"][0].pop("queue"), ", queue = 1_000", ""),
        (lambda tree: tree["topology"]["links"].pop(), '    { a = "y", b = "z" },\n', ""),
        (lambda tree: tree["event"].pop(0), '[[event]]\nat = "1s"\n\n', ""),
        (lambda tree: tree["event"].pop(), '[[event]]\nat = "2s"\n\n', ""),
        (lambda tree: tree["topology"].update(loss=0.5), "},\n]\n", "},\n]\nloss = 0.5\n"),
        (lambda tree: tree["event"][0].update(node="x"), 'at = "1s"\n', 'at = "1s"\nnode = "x"\n'),
        (lambda tree: tree["event"].insert(1, {"at": 1}), 'at = "1s"\n', 'at = "1s"\n\n[[event]]\nat = 1\n'),
        (
            lambda tree: tree["event"].extend([{"at": 3}] * 2),
            "# The end\n",
            "# The end\n" + "\n[[event]]\nat = 3\n" * 2,
        ),
        (lambda tree: tree.update(tcp={"mss": 500}), "# The end\n", "# The end\n\n[tcp]\nmss = 500\n"),
    ],
)
def test_a_change_touches_nothing_else(change, old, new):
    assert after_change(TEXT, change) == TEXT.replace(old, new)


def tables(value):
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from tables(inner)


LAYOUTS = [
    TEXT.replace("Duration", "duration"),
    'a = """\n# text\n[too]\n"""\nb = [\n# a row\n[1],\n]\n# a table\n[c] # this\nd = 1\n',
    'duration = 1\ntopology.generator.kind = "star"\ntopology.delay = 1\ntraffic = [{kind = "web"}]',
    '[topology.hosts]\ncount = 1\n[[link]]\n[topology]\nfile = "a"\n[[genesis.domain]]\nname = "a"\n',
    *(file.read_text(encoding="utf-8") for file in list(example_scenarios().values())[::12]),
]
WORDS = st.text('a"\\#\n\x01é', max_size=3) | st.integers(0, 9) | st.booleans()
TABLES = st.fixed_dictionaries({"rate": WORDS})
VALUES = WORDS | st.lists(WORDS, max_size=2) | TABLES | st.lists(TABLES, min_size=1, max_size=2)


@pytest.mark.parametrize("text", LAYOUTS, ids=range(len(LAYOUTS)))
@settings(max_examples=20)
@given(data=st.data())
def test_any_change_fits_any_layout(text, data):
    before, after = tomllib.loads(text), tomllib.loads(text)
    table = data.draw(st.sampled_from(list(tables(after))))
    key = data.draw(st.sampled_from([*table, "new"]))
    if key not in table:
        table[key] = data.draw(VALUES)
    elif isinstance(table[key], list) and data.draw(st.booleans()):
        table[key].append(copy.deepcopy(table[key][0]))
    elif len(table) > 1:  # the page removes an emptied table as a whole
        del table[key]
    assert tomllib.loads(changed(None, "s.toml", text, before, after)["text"]) == after


def test_xml_goes_on_as_a_toml_copy(tmp_path):
    (tmp_path / "s.toml").touch()
    before = tree_of("s.xml", text := '<scenario duration="2s"><topology topohub="a"/></scenario>')
    copied = changed(Folder(tmp_path), "s.xml", text, before, before | {"seed": 2})
    assert (copied["file"], tomllib.loads(copied["text"])) == (
        "s-2.toml",
        {"duration": "2s", "seed": 2, "topology": {"topohub": "a"}},
    )
