"""Search the phases of level 2, on which coherent leakage depends through narrow resonances.

A gate moves an amplitude theta to level 2, which gains a phase Delta on its source in each germ.
The amplitudes add up where Delta is a whole turn. Elsewhere they shift the source's own phase, by
theta^2 cot(Delta / 2) / 2 for each use. A descent cannot cross the resonances, so we try a grid of
phases, with level 2 dephased enough to blur a resonance over one step of the grid. For an
entangling gate, `resonances.py` makes that grid fine enough to tell the true phases from others
that share a few of their resonances.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..._core.arrays import Array, qubits_in
from . import resonances
from .fit import FRAME_GATES, Fit
from .likelihood import whitened
from .model.leakage import Leak, Leakage, Level, entangling_gates
from .model.no_jumps import NoJumps

#: The phases that are tried for the gate that leaks: at first, and when the counts still misfit.
COARSE, FINE = 24, 240
# The search of all phases starts from so many points. At each step it keeps a few, tries others
# near each of them, and lowers the blur by a factor, from the first to the least.
_STARTS, _KEPT, _NEAR = 240, 5, 12
_SHARPER, _FIRST_BLUR, _LEAST_BLUR = 0.6, 0.3, 0.01
# The phases that are tried for the partner of a qubit that leaks only incoherently.
_PARTNER_PHASES = 8
# Phases that differ by less than this lie in one basin of the cost.
_BASIN = 0.08
# An amplitude that acts to first order in its square, over the root of the longest circuit.
_SMALL = 0.1
# The fewest and the most circuits on which phases are tried, and the largest squared amplitude.
_FEWEST, _CIRCUITS, _MOST = 20, 320, 0.04
# For `exchanges`: the most circuits, the squared amplitude that it starts from, the part of the
# best peak's score that another needs, and the least blur.
_MANY, _USUAL, _CLOSE, _SHARPEST = 800, 4e-4, 0.85, 0.006


def _grid(count: int) -> Array:
    return 2 * np.pi * np.arange(count) / count


class _Residuals:
    """What a fit leaves of those of its `rows` that have the most gates in all their shots.

    If the fit has coherent leakage of the qubit `without`, they are the residuals without that.
    """

    def __init__(
        self, fit: Fit, rows: Array, without: int | None = None, most: int = _CIRCUITS
    ) -> None:
        chosen, worth = np.flatnonzero(rows), fit.data.shots * (fit.data.lengths + 1)
        self.fit = fit = fit.select(chosen[np.argsort(-worth[chosen], kind="stable")[:most]])
        self._residuals, free = fit.residuals, np.ones(len(fit.point.vector), bool)
        known = fit.point.effect(Leakage)
        if known and without is not None and known.levels.coherent[without]:
            place = fit.point.part_of(known)
            free[place] = ~known.coherent_entries(without)[known.free]
            plain = fit.point.with_effect(known.without_amplitudes(without))
            own = fit.chances - plain.chances(fit.data.circuits)
            self._residuals = fit.residuals + whitened(fit.mixing, own).ravel()
        matrix = fit.information + fit.prior.precision(len(free))
        gradient = fit.gradient + (self._residuals - fit.residuals) @ fit.slopes
        factor = cholesky(matrix[np.ix_(free, free)], lower=True, check_finite=False)
        both = np.vstack([gradient, fit.slopes])[:, free].T
        taken = solve_triangular(factor, both, lower=True, check_finite=False)
        self._fitted, self._loads = taken[:, 0], taken[:, 1:].T

    @property
    def left(self) -> Array:
        """(N, M - 1): what the fit's parameters cannot take up, to first order."""
        return (self._residuals - self._loads @ self._fitted).reshape(self.fit.mixing.shape[:2])

    def changes(self, effect: Leakage, qubit: int, values: Array) -> Array:
        rough = NoJumps(effect, qubit, self.fit.point.channels)
        return rough.changes(values, self.fit.data.circuits)

    def regressed(self, changes: Array) -> tuple[Array, Array]:
        """The multiple of each of `changes` (E, N, M) that they hold, and its standard error.

        The fit's other parameters are free to take up what they can, to first order.
        """
        signatures = whitened(self.fit.mixing, changes).reshape(len(changes), -1)
        loads, sizes = signatures @ self._loads, (signatures**2).sum(axis=1)
        left = np.maximum(sizes - (loads**2).sum(axis=1), 1e-9 * sizes) + 1e-300
        return (signatures @ self._residuals - loads @ self._fitted) / left, left**-0.5


@dataclass(frozen=True, eq=False)
class Lead:
    """Coherent leakage that the counts may hold: `effect`, in one `column` of a `qubit`'s `gate`.

    Attributes:
        score: How many standard errors of it they show.
        chance: Its fitted squared amplitude.
        most: A squared amplitude that the counts rule out at every phase, by two standard errors.
    """

    effect: Leakage
    qubit: int
    gate: int
    column: Leak
    score: float = 0.0
    chance: float = 0.0
    most: float = np.inf

    @property
    def size(self) -> float:
        """The squared amplitude in `effect`."""
        return float(self.effect.values[self.qubit, self.gate, self.column] ** 2)

    def is_near(self, other: "Lead") -> bool:
        """Whether a descent would lead from this lead's phases to those of `other`."""
        mine, theirs = (
            each.effect.values[each.qubit, :-1, Leak.PHASE : Leak.EXCHANGE]
            for each in (self, other)
        )
        gaps = np.abs(np.angle(np.exp(1j * (mine - theirs))))
        return self.qubit == other.qubit and bool((gaps < [_BASIN, 2 * _BASIN]).all())

    def tables(self, phases: Array, chances: Array | float, blur: float) -> Array:
        """The effect's values for `phases` (E, 3): the gate's, the others' and the partner's."""
        values = np.repeat(self.effect.values[None], len(phases), axis=0)
        own, ideal = values[:, self.qubit], self.effect.ideal
        is_source = np.arange(ideal.num_free) == self.gate
        own[:, :-1, Leak.PHASE] = np.where(is_source, phases[:, :1], phases[:, 1:2])
        own[:, :-1, Leak.PARTNER_PHASE] = phases[:, 2:] * entangling_gates(ideal)
        own[:, self.gate, self.column], own[:, -1, Level.BLUR] = np.sqrt(chances), np.sqrt(blur)
        return values


def leads(fit: Fit, none: Leakage, gate: int, count: int) -> Iterator[Lead]:
    """The best of `count` phases for each way in which `gate` could leak.

    They come from the circuits that repeat that gate alone, if there are enough. `none` is the
    effect with no leakage.
    """
    alone = fit.data.lengths - fit.data.circuits.uses[:, gate] <= FRAME_GATES
    own = _Residuals(fit, alone if alone.sum() >= _FEWEST else np.ones_like(alone))
    blur, longest = 2 * np.pi / count, max(own.fit.data.lengths.max(), 1)
    size = _SMALL**2 * max(blur, 1 / longest) / longest
    entangling = entangling_gates(fit.data.ideal)[gate]
    columns = (Leak.EXCHANGE,) if entangling else (Leak.FROM_ONE, Leak.FROM_ZERO)
    for qubit, column in product(range(qubits_in(fit.data.ideal.dim)), columns):
        lead = Lead(none.with_exchange(qubit, gate, column, np.sqrt(size)), qubit, gate, column)
        values = lead.tables(np.outer(_grid(count), [1, 1, 0]), size, blur)
        multiples, errors = own.regressed(own.changes(lead.effect, qubit, values))
        best = int(np.argmax(multiples / errors))
        yield replace(
            lead,
            effect=replace(lead.effect, values=values[best]),
            score=float(multiples[best] / errors[best]),
            chance=size * float(multiples[best]),
            most=size * float((multiples + 2 * errors).max()),
        )


def _sharpened(own: _Residuals, lead: Lead, phases: Array, blur: float, least: float) -> Lead:
    """`lead` at the best point near one of `phases`, found with ever less than this `blur`."""
    rng, wide = np.random.default_rng(0), blur == _FIRST_BLUR
    chances = np.full(len(phases), np.clip(lead.chance, lead.size, _MOST))
    while True:
        values = lead.tables(phases, chances, blur)
        multiples, errors = own.regressed(own.changes(lead.effect, lead.qubit, values))
        if blur == _FIRST_BLUR:
            lead = replace(lead, most=float((chances * (multiples + 2 * errors)).max()))
        kept = np.argsort(-multiples / errors)[:_KEPT]
        score = float((multiples / errors)[kept[0]])
        phases, chances = phases[kept], (chances * np.clip(multiples, 0.5, 2))[kept].clip(0, _MOST)
        done = blur < (_LEAST_BLUR if wide else _SHARPEST)
        if done or (blur < _FIRST_BLUR / 2 and score < least) or score < least - 1:
            effect = replace(lead.effect, values=lead.tables(phases, chances, blur)[0])
            return replace(lead, effect=effect, score=score, chance=float(chances[0]))
        blur *= _SHARPER
        moves = rng.standard_normal((len(kept), _NEAR, 3)) * _axes(lead) * 1.5 * blur
        # Most germs show only the sum of the first two phases and half the third. Half of the moves
        # about keep it, and so do whole lines through the best point.
        moves[:, ::2, 1] = moves[:, ::2, 1] / 3 - moves[:, ::2, 0] - moves[:, ::2, 2] / 2
        moves[:, 0] = 0
        count = round(4 / blur) if wide and blur > 2 * _LEAST_BLUR else 1
        line = np.vstack(
            [np.outer(_grid(count), [1, -1, 0]), np.outer(_grid(count // 2), [0, -1, 2])[1:]]
        )
        chances = np.append(chances.repeat(_NEAR), chances[0].repeat(len(line)))
        phases = np.vstack([*(phases[:, None] + moves), phases[0] + line])


def _axes(lead: Lead) -> Array:
    """The scale of each phase. The partner's acts on half of the states, and so is less precise."""
    ideal = lead.effect.ideal
    return np.array([1, ideal.num_free > 1, 2 * entangling_gates(ideal).any()])


def followed(fit: Fit, lead: Lead, least: float) -> Lead:
    """`lead` with all its phases, from all circuits. It is given up under a score of `least`."""
    own, rng = _Residuals(fit, fit.data.lengths > 0, lead.qubit), np.random.default_rng(0)
    phases = rng.uniform(0, 2 * np.pi, (_STARTS // 2 ** int((_axes(lead) == 0).sum()), 3))
    phases[::2, 0] = lead.effect.values[lead.qubit, lead.gate, Leak.PHASE]
    return _sharpened(own, lead, phases, _FIRST_BLUR, least)


def has_resonances(fit: Fit, lead: Lead) -> bool:
    """Whether `lead` is an exchange, and enough circuits suit `exchanges`."""
    germs = resonances.germs_of(fit.data.circuits, lead.gate)
    return lead.column is Leak.EXCHANGE and (germs >= 0).sum() >= _FEWEST


def exchanges(fit: Fit, none: Leakage, lead: Lead) -> list[Lead]:
    """As `followed`, but from a fine grid of all phases on both qubits. The best is first."""
    rows = resonances.germs_of(fit.data.circuits, lead.gate) >= 0
    own = _Residuals(fit, rows, lead.qubit, _MANY)
    effects = [none.with_exchange(qubit, lead.gate, lead.column, _USUAL**0.5) for qubit in (0, 1)]
    blurred = effects[0].with_values(0, -1, Level.BLUR, resonances.BLUR**0.5)
    table = resonances.Resonances(own.fit, own.left, blurred, 0, lead.gate)
    peaks = [peak for qubit, effect in enumerate(effects) for peak in table.peaks(effect, qubit)]
    peaks.sort(key=lambda peak: -peak.score)
    found: list[Lead] = []
    for qubit, phases, score in peaks[: resonances.PEAKS]:
        if not found or score > _CLOSE * peaks[0].score:
            start = Lead(effects[qubit], qubit, lead.gate, lead.column, most=lead.most)
            found.append(_sharpened(own, start, phases[None], resonances.BLUR, 0))
    found.sort(key=lambda each: -each.score)
    # Beside a resonance of the gate with only quarter turns between its uses, a weaker exchange
    # nearer to it looks alike, and sharpening can slide there. So the peak itself comes second.
    qubit, phases, _ = peaks[0]
    if abs(np.angle(np.exp(4j * phases[0]))) / 4 < _BASIN:
        plain = Lead(effects[qubit], qubit, lead.gate, lead.column, found[0].score, _USUAL)
        values = plain.tables(phases[None], _USUAL, resonances.BLUR)[0]
        found.insert(1, replace(plain, effect=replace(plain.effect, values=values)))
    return found


def known_lead(fit: Fit, effect: Leakage) -> Lead:
    """The largest coherent leakage of the fit's `effect`, scored as `followed` would."""
    sizes = effect.values[:, :-1, Leak.EXCHANGE :] ** 2
    qubit, gate, column = map(int, np.unravel_index(sizes.argmax(), sizes.shape))
    own = _Residuals(fit, fit.data.lengths > 0, qubit)
    multiple, error = own.regressed(own.changes(effect, qubit, effect.values[None]))
    source = Leak(max(each for each in Leak if each <= Leak.EXCHANGE + column))
    return Lead(effect, qubit, gate, source, float(multiple[0] / error[0]), float(sizes.max()))


def with_partner_phase(fit: Fit, effect: Leakage, qubit: int) -> tuple[Leakage, float]:
    """`effect`, with the phase that entangling gates give the partner of a leaked `qubit`.

    The score is by how many standard errors the counts prefer that to the fit's own leakage.
    """
    entangling = np.flatnonzero(entangling_gates(fit.data.ideal))
    own, known = _Residuals(fit, fit.data.lengths > 0), fit.point.effect(Leakage)
    first = effect.values[qubit, entangling[0], Leak.PARTNER_PHASE]
    phases = first + _grid(_PARTNER_PHASES)[known is not None :]
    tried = [effect.with_values(qubit, entangling, Leak.PARTNER_PHASE, p) for p in phases]
    changes = fit.point.mixture.changes_by(tried, own.fit.data.circuits)
    if known is not None:
        changes -= fit.point.mixture.changes_by([known], own.fit.data.circuits)
    scores = np.divide(*own.regressed(changes))
    return tried[int(scores.argmax())], float(scores.max())
