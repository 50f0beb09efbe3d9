"""A traffic matrix as flows."""

import numpy as np

from netzoom.scenario.traffic.demands import Demands
from netzoom.support.errors import note
from netzoom.topology.doubts import note_bare_rates
from netzoom.workload.expansion import Context, Workload
from netzoom.workload.flows import Flows
from netzoom.workload.matrix_files import Matrix, own_matrix, read_matrix
from netzoom.workload.path_sums import busiest_link_load
from netzoom.workload.protocols import PROTOCOLS

_USUAL_UNIT_BPS = 1e6


def _matrix(spec: Demands, context: Context) -> Matrix:
    matrix = read_matrix(spec.file, context.topology) if spec.file else own_matrix(context.topology)
    if matrix is None or not len(matrix.src):
        context.fail("kind", "the topology has no demands; name a matrix in file, or use an SNDlib network")
    if spec.unit and not matrix.is_bare.any():
        note(f"{context.key('unit')} has no effect, as {spec.file} states its own units.")
    only_shares_count = (spec.total or spec.load) and matrix.is_bare.all()
    if matrix.is_bare.any() and not (spec.unit or only_shares_count):
        if matrix.unit_bps is None:
            note(f"{spec.file}: bare numbers are read as Mbit/s; {context.key('unit')} changes that.")
        elif spec.file and matrix.unit_bps == 1:
            note_bare_rates(spec.file, matrix.value)
    return matrix


def expand(spec: Demands, context: Context) -> Workload:
    matrix = _matrix(spec, context)
    src, dst, value = matrix.src, matrix.dst, matrix.value
    unit_bps = spec.unit or matrix.unit_bps or _USUAL_UNIT_BPS
    if not matrix.is_bare.all():
        value, unit_bps = matrix.rates_bps(unit_bps), 1
    if spec.load:
        unit_bps = spec.load / busiest_link_load(src, dst, value, context, divisible=True)
    elif spec.total:
        unit_bps = spec.total / value.sum()
    flows = Flows.of(
        context.ids(len(src)),
        src=src,
        dst=dst,
        protocol=PROTOCOLS.index(spec.protocol),
        start_s=spec.start,
        stop_s=spec.stop or np.inf,
        rate_bps=value * unit_bps * spec.scale,
        packet_bytes=spec.packet_size,
    )
    return Workload(flows, scaled_loads=context.scaled_load(spec.load, total_rate=(value * unit_bps).sum()))
