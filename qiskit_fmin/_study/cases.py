"""One run of a study: a method on a random channel."""

import time
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from qiskit.quantum_info import SuperOp, random_unitary
from threadpoolctl import threadpool_limits

from .._checks import check_between, check_integer, check_num_qubits
from .._devices.simulator import ChannelSimulator
from .._errors import InputError
from .._estimate import estimate
from .._estimators.registry import METHODS
from .._exact import min_gate_fidelity
from .._noise.random import random_hs_channel, random_pa_channel

NOISE_CLASSES = {"hs": random_hs_channel, "pa": random_pa_channel}
_MAX_CHANNELS = 100_000

Row = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """Its result depends on these fields alone, and its channel on all but the method."""

    method: str
    noise: str
    qubits: int
    channel: int
    epsilon: float
    seed: int

    def _rng(self, purpose: str) -> np.random.Generator:
        words = zlib.crc32(f"{self.noise} {purpose}".encode())
        return np.random.default_rng([self.seed, self.qubits, self.channel, words])


def run_case(case: Case) -> Row:
    """Measure a random unitary after the case's noise, on ChannelSimulator."""
    # One thread a worker, so that workers neither crowd each other nor round differently.
    with threadpool_limits(1):
        rng = case._rng("channel")
        noise = NOISE_CLASSES[case.noise](case.qubits, seed=rng)
        ideal = random_unitary(2**case.qubits, seed=rng)
        device = ChannelSimulator(SuperOp(noise).compose(ideal))
        start = time.process_time()
        result = estimate(
            ideal, device, method=case.method, epsilon=case.epsilon, seed=case._rng(case.method)
        )
        seconds = time.process_time() - start
        truth = min_gate_fidelity(noise)
    kept = {
        name: getattr(result, name)
        for name in ("fidelity", "interval", "shots", "rounds", "converged")
    }
    return {"case": asdict(case), "truth": truth, **kept, "seconds": round(seconds, 3)}


def list_cases(
    methods: Sequence[str],
    noises: Sequence[str],
    qubits: Sequence[int],
    channels: int,
    epsilon: float,
    seed: int,
) -> list[Case]:
    """Every supported combination, channel by channel, so that any prefix is balanced."""
    for kind, names, known in (("method", methods, METHODS), ("noise", noises, NOISE_CLASSES)):
        for name in names:
            if name not in known:
                raise InputError(
                    f"The {kind} {name!r} is unknown; pass some of {', '.join(known)}."
                )
    sizes = sorted({check_num_qubits(n, "qubits") for n in qubits})
    epsilon, seed = check_between("epsilon", epsilon, 1e-5, 0.5), check_integer("seed", seed, 0)
    cases = [
        Case(method, noise, n, channel, epsilon, seed)
        for channel in range(check_integer("channels", channels, 1, _MAX_CHANNELS))
        for n in sizes
        for noise in dict.fromkeys(noises)
        for method in dict.fromkeys(methods)
        if n <= METHODS[method].max_qubits
    ]
    if not cases:
        raise InputError(f"None of {list(methods)} takes {sizes} qubits; pass fewer qubits.")
    return cases
