from tests.published import analytic, classes, flow, genesis, hybrid, linux, protocols, reference, survey

PASSAGES = [
    passage
    for module in (reference, linux, protocols, flow, analytic, classes, hybrid, genesis, survey)
    for passage in module.PASSAGES
]
