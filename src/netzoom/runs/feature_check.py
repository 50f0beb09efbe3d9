"""The check that an engine honours what a scenario asks for, or says that it does not."""

from netzoom.engines.features import FEATURES
from netzoom.model import Model
from netzoom.runs.catalogue import ENGINES, engine_class
from netzoom.runs.idle_settings import note_idle_settings
from netzoom.support.errors import InputError, note, note_omission
from netzoom.support.mpi import rank_count


def _refusal(engine: str, model: Model, feature: str, what: str) -> InputError:
    able = [name for name in ENGINES if feature in engine_class(name, model.scenario).honours]
    return InputError(f"the {engine} engine cannot simulate {what}; use --engine {' or '.join(able)}")


def check_support(engine: str, model: Model, workers: int) -> None:
    """Refuse, or note, each thing the run asks for that the engine does not simulate."""
    kind = engine_class(engine, model.scenario)
    for name, feature in FEATURES.items():
        if name in kind.honours:
            continue
        used, what = feature.is_used(model), feature.description
        if not (used if isinstance(used, bool) else used.any()):
            continue
        if name in kind.ignores:
            note_omission(f"The {engine} engine does not model {what}.")
            continue
        if getattr(used, "ndim", 0):
            what += f", such as flow {model.flows.ids[int(used.argmax())]!r}"
        raise _refusal(engine, model, name, what)
    if workers > 1 and "workers" not in kind.honours:
        note(f"The {engine} engine runs on one worker, not {workers}.")
    if rank_count() > 1 and "mpi" not in kind.honours:
        raise _refusal(engine, model, "mpi", "one scenario over several MPI ranks")
    note_idle_settings(model, engine, workers * rank_count())
    for section in ("auto", "fluid", "analytic", "genesis"):
        applies = engine == section or (
            section == "analytic" and (model.scenario.hybrid or engine == "genesis")
        )
        if getattr(model.scenario, section).model_fields_set and not applies:
            note(f"[{section}] has no effect on the {engine} engine.")
