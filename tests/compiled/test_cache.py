import importlib
import platform
import shutil
import signal

import numpy as np
import pytest

from netzoom import InputError
from netzoom.cli.commands.compile import command as compile_all
from netzoom.compiled import (
    Bundle,
    Float,
    Int,
    Matrix,
    ahead,
    cache,
    inline_kernel,
    kernel,
    processors,
    sources,
)
from netzoom.compiled.compiler import program
from netzoom.runs.catalogue import ENGINES, result_modules
from tests.compiled.programs import run_program

PROGRAM = """
import sys
import numpy as np
from netzoom.compiled import kernel

@kernel
def last(values):
    return values[-1]

assert last(np.arange(3)) == 2
print("numba" in sys.modules)
import numba
assert numba._helperlib and numba._dynfunc
"""
MEANWHILE = """
import psutil
from netzoom.compiled import meanwhile, random
from netzoom.compiled.processors import usable_processors
from later import triple

meanwhile.usable_cores = lambda: 2
with meanwhile.compiling_meanwhile(("later",)):
    random.mix(0, 0)
children = psutil.Process().children()
psutil.wait_procs(children, 60)
print(len(children), triple.cached_code([1], usable_processors()) is not None)
"""
LATER = """
from netzoom.compiled import kernel

@kernel
def triple(x: int) -> int:
    return 3 * x

def use():
    return triple(1)
"""
EDITED = """
import pathlib
import time
from scaled import scale

time.sleep(0.02)  # files take their times from a coarse clock
file = pathlib.Path(scale.function.__code__.co_filename)
file.write_text(file.read_text().replace("FACTOR = 3", "FACTOR = 40"))
print(scale(1))
"""
SCALED = """
from netzoom.compiled import kernel

FACTOR = 3

@kernel
def scale(x):
    return FACTOR * x
"""


def first(values):
    return values[0]


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """The processors that have been compiled for, with an empty cache in `tmp_path`."""
    names, usual = [], program.compile_kernel

    def counting(source, examples, processor):
        names.append(processor.name)
        return usual(source, examples, processor)

    monkeypatch.setattr(program, "compile_kernel", counting)
    monkeypatch.setenv("NETZOOM_CACHE", str(tmp_path))
    return names


def test_the_cache_key_follows_what_a_module_imports(tmp_path, monkeypatch):
    digests = []
    monkeypatch.setattr(sources, "_has_changed", lambda _: False)
    for number, (callee, bystander) in enumerate((("X = 1", ""), ("X = 1", "Y = 1"), ("X = 2", "Y = 1"))):
        (package := tmp_path / str(number) / "netzoom").mkdir(parents=True)
        monkeypatch.setattr(sources, "_SOURCE_ROOT", str(package.parent))
        (package / "a.py").write_text("from netzoom import (\n    b,\n)\n")
        (package / "b.py").write_text("from netzoom.c import X\n")
        (package / "c.py").write_text(callee)
        (package / "d.py").write_text(bystander)
        sources._module_file.cache_clear()
        digests.append(sources.source_digest(str(package / "a.py")))
    sources._module_file.cache_clear()
    assert digests[0] == digests[1] != digests[2]


def test_a_process_that_outlives_an_upgrade_leaves_no_old_constants_in_the_cache(tmp_path):
    (tmp_path / "scaled.py").write_text(SCALED)
    assert run_program(tmp_path, EDITED).stdout == "3\n"
    assert run_program(tmp_path, "from scaled import scale; print(scale(1))").stdout == "40\n"


def test_a_cache_that_cannot_be_written_only_costs_a_compilation(tmp_path, monkeypatch):
    (tmp_path / "a-file").touch()
    monkeypatch.setenv("NETZOOM_CACHE", str(tmp_path / "a-file"))
    assert kernel(first)(np.ones(1)) == 1


def test_code_that_is_damaged_or_under_another_name_is_made_anew(tmp_path, compilations):
    def run_both():
        assert [kernel(first)(np.array([value])) for value in (1.5, 2)] == [1.5, 2]
        return len(compilations)

    assert [run_both(), run_both()] == [2, 2]
    one, other = (tmp_path / "kernels").iterdir()
    one.write_bytes(other.read_bytes())
    other.write_bytes(other.read_bytes()[:-1])
    assert [run_both(), run_both()] == [4, 4]


def test_ctrl_c_waits_for_the_kernel_that_is_being_compiled(monkeypatch, compilations):
    def interrupted(*arguments, usual=program.compile_kernel):
        signal.raise_signal(signal.SIGINT)
        return usual(*arguments)

    monkeypatch.setattr(program, "compile_kernel", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            kernel(first)(np.ones(1))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(compilations) == 1
    assert kernel(first)(np.ones(1)) == 1


def test_only_the_first_run_announces_a_compilation_and_imports_numba(tmp_path):
    cold, warm = (run_program(tmp_path, PROGRAM) for _ in range(2))
    assert (cold.stderr.count("Compiling"), cold.stdout) == (1, "True\n")
    assert (warm.stderr.count("Compiling"), warm.stdout) == (0, "False\n")


def test_shipped_code_is_used_only_on_processors_that_can_run_it(tmp_path, monkeypatch, compilations):
    def run_on(*usable):
        monkeypatch.setattr("netzoom.compiled.kernels.usable_processors", lambda: list(usable))
        assert kernel(first)(np.ones(1)) == 1

    host = processors.own_processor()
    plain = host._replace(name="generic", features="")
    monkeypatch.setattr(cache, "SHIPPED", tmp_path / "shipped")
    run_on(plain)
    shutil.move(tmp_path / "kernels", cache.SHIPPED)
    run_on(host, plain)
    assert compilations == ["generic"]
    run_on(host)
    assert compilations == ["generic", host.name]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other families have one common processor")
def test_a_processor_without_avx2_is_not_given_the_common_code(monkeypatch):
    features = dict.fromkeys(processors._X86_64_V3.split(","), True)
    monkeypatch.setattr(processors, "own_processor", lambda: "own")
    monkeypatch.setattr(processors, "_host_features", lambda: features)
    assert processors.usable_processors.__wrapped__() == ["own", processors.common_processor()]
    features["avx2"] = False
    assert processors.usable_processors.__wrapped__() == ["own"]


def test_another_process_starts_on_the_later_kernels_only_if_the_run_compiles(tmp_path):
    (tmp_path / "later.py").write_text(LATER)
    cold, warm = (run_program(tmp_path, MEANWHILE).stdout.split() for _ in range(2))
    assert (cold, warm) == (["1", "True"], ["0", "True"])


def test_the_modules_that_are_compiled_meanwhile_call_kernels():
    for name in {name for engine in ENGINES for name in result_modules(engine)}:
        assert ahead.entry_kernels([importlib.import_module(name)]), name


def test_the_command_compiles_what_a_run_then_loads(tmp_path, monkeypatch, compilations):
    @kernel
    def corner(values: Matrix[np.float64], places: tuple[int, int], scale: float) -> float:
        return values[places] * scale

    monkeypatch.setattr(ahead, "entry_kernels", lambda _: [corner])
    compile_all(portable=True)
    assert compilations == [processors.common_processor().name]
    if processors.common_processor() in processors.usable_processors():
        assert corner(np.eye(2), (1, 1), 3.0) == 3
        assert len(compilations) == 1
    compile_all()
    assert compilations[1:] == [processors.own_processor().name]
    (tmp_path / "a-file").touch()
    monkeypatch.setenv("NETZOOM_CACHE", str(tmp_path / "a-file"))
    with pytest.raises(InputError, match="a-file: cannot be written"):
        compile_all()


@pytest.mark.usefixtures("compilations")
def test_closures_and_bundles_of_one_name_are_told_apart():
    def applying(inner):
        @kernel
        def apply(bundle):
            return inner(bundle.x)

        return apply

    @inline_kernel
    def halve(x):
        return x / 2

    @inline_kernel
    def negate(x):
        return -x

    whole, real = (type("Same", (Bundle,), {"x": field()})(x=3) for field in (Int, Float))
    assert [applying(f)(bundle) for f in (halve, negate) for bundle in (whole, real)] == [1.5, 1.5, -3, -3]
