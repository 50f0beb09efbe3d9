"""Who goes to which origin, and how far origin validation holds back each kind of hijack."""

from pathlib import Path

import netzoom

SCENARIO = Path(__file__).with_name("scenario.toml")

result = netzoom.run(SCENARIO)
print("ASes by origin:")
print(
    result.tables["catchments"].pivot(
        "origin", index="time", values="asn", aggregate_function="len", sort_columns=True
    )
)
print("Transfers by origin:")
print(result.flows.group_by("dst").len().sort("dst"))

ATTACKS = {
    "same prefix": {},
    "forged origin": {"forged_path": [120]},
    "more specific": {"more_specific": True},
}
print(f"\n{'ASes hijacked, if this many validate':<38}{'none':>6}{'10':>6}{'100':>6}")
for name, attack in ATTACKS.items():
    hijacker = {"asn": 290, "hijack": True, **attack}
    shares = []
    for count in (0, 10, 100):
        overrides = {
            "routing.prefix.0.origins.3": hijacker,
            "routing.origin_validation": [*range(1, count + 1)],
        }
        shares.append(netzoom.routes(SCENARIO, overrides=overrides).catchments("dns")["hijacked"].mean())
    print(f"{name:<38}" + "".join(f"{share:>6.0%}" for share in shares))
