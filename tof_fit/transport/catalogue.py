"""Every model by its name."""

import numpy as np

from tof_fit.transport.laws import TRAP_LAWS, Film
from tof_fit.transport.models import Model
from tof_fit.transport.paper import PAPER_LAWS, Sheet, Source
from tof_fit.transport.parameters import Parameter
from tof_fit.transport.spectrum import SPECTRUM, spectrum_law


def model_named(name: str, source: Source | None = None, depth: float = 0.0) -> Model:
    """The paper's models start from ``source``, and the trapping laws from a ``depth``."""
    if name in PAPER_LAWS:
        return Model(PAPER_LAWS[name], Sheet(source or Source(), removes=name == "tempered"))
    if name == SPECTRUM:  # its grid, and so its own parameters, depend on the trace
        return Model(spectrum_law(np.empty(0)), Film(depth))
    return Model(TRAP_LAWS[name], Film(depth, trap_free=not TRAP_LAWS[name].parameters))


def parameters_of(*names: str) -> dict[str, Parameter]:
    """Of these models, or else of all, in the order in which they are declared."""
    models = (model_named(name) for name in names or (*PAPER_LAWS, *TRAP_LAWS))
    return {name: parameter for model in models for name, parameter in model.parameters.items()}
