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
def common_processor() -> Processor | None:
    """The one whose code runs on most machines like this one, if it runs here."""
    triple = llvm.get_process_triple()
    if triple.startswith("x86_64"):
        is_able = all(_host_features().get(feature) for feature in _X86_64_V3.split(","))
        return Processor(triple, "x86-64-v3", "") if is_able else None
    return Processor(triple, "generic", "")
