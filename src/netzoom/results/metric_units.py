"""What each metric is counted in."""

SHARE, SECONDS, BITS_PER_SECOND = "share", "s", "bit/s"
_UNITS = dict.fromkeys(("goodput", "bandwidth", "total_rate"), BITS_PER_SECOND) | dict.fromkeys(
    ("completion_time", "elapsed_time", "mean_delay", "run_seconds", "cut_off_seconds", "rtt", "srtt"),
    SECONDS,
)


def unit_of(metric: str) -> str:
    """Empty for a count, and for a service's own figure."""
    name = metric.split(".")[{"scaled_loads": -1, "classes": 2}.get(metric.partition(".")[0], 0)]
    return SHARE if name.endswith(("utilization", "offered_load", "ratio", "loss")) else _UNITS.get(name, "")
