"""Qiskit Experiments classes: thin fronts on the same estimators."""

from importlib.util import find_spec

if find_spec("qiskit_experiments") is None:
    raise ImportError(
        "qiskit_fmin.experiments needs qiskit-experiments; install the package's experiments extra."
    )

from ._analysis import MinimumFidelityAnalysis
from ._rounds import MinimumFidelity
from ._tomography import MinimumFidelityTomography

__all__ = ["MinimumFidelity", "MinimumFidelityAnalysis", "MinimumFidelityTomography"]

# Saved data name a class by its module, so that must be the public one.
for _class in (MinimumFidelity, MinimumFidelityAnalysis, MinimumFidelityTomography):
    _class.__module__ = __name__
