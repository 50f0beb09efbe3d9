"""The processors that machine code is made for."""

import functools
import os
from typing import Any, NamedTuple

import llvmlite.binding as llvm

_X86_64_V3 = "cx16,sahf,popcnt,sse3,ssse3,sse4.1,sse4.2,avx,avx2,bmi,bmi2,f16c,fma,lzcnt,movbe,xsave"


class Processor(NamedTuple):
    triple: str
    name: str
    features: str

    def target_machine(self) -> Any:
        """As Numba makes it."""
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_triple(self.triple)
        relocation = (
            "static" if target.name.startswith("x86") else "pic" if "ppc" in target.name else "default"
        )
        return target.create_target_machine(self.name, self.features, 3, relocation, "jitdefault", jit=True)


@functools.cache
def _host_features() -> Any:
    try:
        return llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on every system
        return llvm.FeatureMap()


@functools.cache
def own_processor() -> Processor:
    """This machine's, unless Numba's variables name another."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name else _host_features().flatten()
    return Processor(llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features)


@functools.cache
def common_processor() -> Processor:
    """The one whose code runs on most machines of this family."""
    triple = llvm.get_process_triple()
    return Processor(triple, "x86-64-v3" if triple.startswith("x86_64") else "generic", "")


@functools.cache
def usable_processors() -> list[Processor]:
    """Those whose code runs here, the fastest first."""
    needed = _X86_64_V3.split(",") if common_processor().name == "x86-64-v3" else []
    return [own_processor(), *([common_processor()] if all(map(_host_features().get, needed)) else [])]
