"""What one use of an operation does that later uses add to as an amplitude.

A qubit's frequency and the strength of its pulses hold for a whole shot, and what one gate moves to
level 2 interferes with what the next one moves. None is in a product of the operations' channels.
"""

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Array, qubits_in
from ..gate_set.analysis import Analysis
from ..gate_set.model.leakage import Leak, Leakage, entangling_gates
from ..gate_set.model.slow_noise import AmplitudeNoise, FrequencyNoise, SlowNoise
from ..gate_set.sequences import HELPER
from .coverage import (
    AMPLITUDE_DOUBT,
    KNOWN_PHASE,
    PHASE_DOUBT,
    SLOW_ERROR,
    SLOW_ERRORS,
    SUSPECT_PHASES,
)

#: The rows of `Lasting.angles`.
LEAST, BEST, MOST = range(3)
#: The samples of what level 2 may do.
SAMPLES = 128
# The radians over which a derivative of the slow noise is taken.
_STEP = 1e-8


@dataclass(frozen=True, eq=False)
class Lasting:
    """That of an operation on n qubits.

    Attributes:
        angles: (3, n). The least, the best and the largest deviation of the angle by which each
            qubit's frequency noise turns it.
        leaks: (n,). The amplitude with which each qubit may leak coherently.
        unitaries: (`SAMPLES`, H, H). The gate on the `Levels` of its qubits, as the counts allow.
        pulse_phases: (`SAMPLES`, n). The phase of level 2 in an ``sx`` that goes with each sample.
        phased: (n,). Whether the counts show those phases.
        overturns: (3,). As `angles`, for a pulse about its own axis, if that noise was fitted.
    """

    angles: Array
    leaks: Array
    unitaries: Array
    pulse_phases: Array
    phased: Array
    overturns: Array


def _slow_angles(found: Analysis, gate: int, kind: type[SlowNoise]) -> Array:
    """Their squares are linear in the model, whether the noise is fitted in full or is faint."""
    point, step = found.fit.point, found.shared.gauges.step
    n = qubits_in(point.channels.dim)
    squares, rows = np.zeros(n), np.zeros((n, len(step)))
    for effect, part in zip(point.effects, point.parts[1:], strict=False):
        if isinstance(effect, kind):
            squares = effect.angles[:, gate] ** 2
            moved = (effect.moved(each) for each in _STEP * np.eye(len(effect.vector)))
            rows[:, part] = np.transpose([m.angles[:, gate] ** 2 - squares for m in moved]) / _STEP
    for column, faint in enumerate(point.faint, point.parts[-1].start):
        if isinstance(faint.effect, kind):
            rows[:, column] = faint.effect.angles[:, gate] ** 2 / faint.size
    signs = np.array([[-1], [0], [1]])
    squares = squares + rows @ step + signs * SLOW_ERRORS * found.shared.deviations(rows)
    return np.sqrt(np.maximum(squares, 0)) * (1 + signs * SLOW_ERROR)


def _sampled(found: Analysis, effect: Leakage, rng: np.random.Generator) -> Array:
    """Values of `effect` within the fit's errors.

    A phase that the counts leave open is any. So are all after a misfit, since the likeliest cause
    of one is that the fit has settled on other phases than the true ones.
    """
    point, values = found.fit.point, np.repeat(effect.values[None], SAMPLES, axis=0)
    if effect in point.effects:
        root = found.shared.root[point.part_of(effect)]
        values[:, effect.free] += rng.standard_normal((SAMPLES, root.shape[1])) @ root.T
    phases = values[:, :, :-1, Leak.PHASE : Leak.PARTNER_PHASE + 1]
    known = np.array(effect.levels.coherent)[:, None, None] & (phases.std(axis=0) < KNOWN_PHASE)
    known &= (trusted := bool(found.misfit.deviations < SUSPECT_PHASES))
    anywhere = rng.uniform(-np.pi, np.pi, phases.shape)
    phases += np.where(known, PHASE_DOUBT * rng.standard_normal(phases.shape), anywhere)
    phases[..., 1] *= entangling_gates(effect.ideal)
    values[..., :-1, Leak.EXCHANGE :] *= rng.lognormal(
        0, AMPLITUDE_DOUBT[trusted], (SAMPLES, 1, 1, 1)
    )
    return values


def lasting_of(found: Analysis, gate: int, rng: np.random.Generator) -> Lasting:
    """That of one `gate` of a fit.

    A two-qubit gate whose counts show no coherent leakage may have any that they do not rule out,
    of either qubit.
    """
    point = found.fit.point
    ideal = point.gauge.ideal
    effect = point.effect(Leakage) or Leakage.none_yet(ideal, np.zeros(ideal.num_free))
    values = _sampled(found, effect, rng)
    leaks = np.linalg.norm(effect.values[:, gate, Leak.EXCHANGE :], axis=1)
    hidden = (each for each in point.unseen if isinstance(each, Leakage))
    unseen = [np.linalg.norm(each.values[each.amplitudes(gate)]) for each in hidden]
    if len(leaks) == 2 and any(unseen):
        samples, leaks = np.arange(SAMPLES), np.hypot(leaks, max(unseen) / np.sqrt(2))
        values[samples, samples % 2, gate, Leak.EXCHANGE] = max(unseen) * rng.random(SAMPLES) ** 0.5
    unitaries, phases = effect.coherent_gates(values)[:, gate], values[:, :, HELPER, Leak.PHASE]
    phased = phases.std(axis=0) < 1
    angles, overturns = _slow_angles(found, gate, FrequencyNoise), np.zeros(3)
    if point.effect(AmplitudeNoise) is not None:
        overturns = _slow_angles(found, gate, AmplitudeNoise)[:, 0]
    return Lasting(angles, leaks, unitaries, phases, phased, overturns)
