from tests.published import analytic, classes, flow, genesis, hybrid, protocols, reference, survey

PASSAGES = [
    passage
    for module in (reference, protocols, flow, analytic, classes, hybrid, genesis, survey)
    for passage in module.PASSAGES
]
