"""The array type of the annotations. Docstrings give shapes, for n qubits and d = 2^n."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
