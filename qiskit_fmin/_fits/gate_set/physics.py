"""Which physical effects the counts call for.

Each effect that the model lacks is first a *faint* part: one linear parameter in the fit's last
step, so that the interval allows for it. One that this step resolves is taken into the model and
fitted in full. The thresholds below thus decide only how an effect is fitted, and not whether it is
allowed for. Coherent leakage is not linear. A scan seeks it, and bounds it where none is found.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from . import scan
from .coverage import UNSEEN_LEAKAGE
from .faint import faint_amplitude, faint_found, faint_leakage, faint_noise, not_negative
from .fit import Counts, Fit, fit_gate_set, fitted
from .likelihood import deviances, usual_deviances
from .model.composite import Kind, Model
from .model.drift import GateDrift
from .model.effect import Effect
from .model.leakage import Leak, Leakage, entangling_gates
from .model.slow_noise import AmplitudeNoise, FrequencyNoise
from .start import Start

# In standard errors: a faint part that is fitted in full, how far a second lead may lie behind the
# first, and coherent leakage that is fitted.
_RESOLVED, _HINT, _SCANNED = 3.3, 2.8, 5.5
# A fitted lead has had a descent to raise its score, so a rival needs only a part of it,
# unless the two are near.
_RIVAL = {False: 0.8, True: 1.08}
# The most rivals that are fitted.
_RETRIES = 2
# The deviance that a new effect must remove for the model to keep it.
_WORTH = 10.0
# Coherent leakage has phases enough to mimic a part of any misfit. It is tried if it promises to
# remove the first share of one, and kept if it removes the second share of what it leaves. Each is
# by whether the gate entangles, since such leakage is usual there, and rare in a pulse.
_TRIED_SHARE, _KEPT_SHARE = {True: 0.08, False: 0.5}, {True: 0.5, False: 5.0}
# Over this many deviations of excess deviance, the search for coherent leakage goes further. Over
# this ratio of the deviance to its mean, effects are sought before longer circuits are added.
_SUSPECT, _GROSS = 2.5, 1.3
# The most gates whose coherent leakage is sought.
_SOURCES = 3


def _infidelities(start: Start) -> Array:
    """(K,): how large each gate's incoherent error could be."""
    own = np.maximum(start.point.incoherent_infidelities(), 0)
    return np.clip(own + start.errors, 1e-8, 0.1)


class _Excess(NamedTuple):
    """A quick measure of a misfit: the deviance, and about what it would be by chance."""

    deviance: float
    usual: float

    @property
    def ratio(self) -> float:
        return self.deviance / self.usual

    @property
    def deviations(self) -> float:
        return float((self.deviance - self.usual) / np.sqrt(2 * self.usual))

    @property
    def beyond_chance(self) -> float:
        return float(self.deviance - self.usual - 2 * np.sqrt(2 * self.usual))


def _excess(fit: Fit) -> _Excess:
    usual = float(usual_deviances(fit.data.shots, fit.chances).sum())
    freedom = max(usual - len(fit.step) + len(fit.point.gauge_directions), 0.3 * usual, 1)
    deviance = float(deviances(fit.data.counts, fit.chances).sum())
    removed = float((fit.residuals @ fit.slopes) @ fit.step)
    return _Excess(max(deviance - removed, deviance / 2), freedom)


def _sources(data: Counts) -> Array:
    """The gates whose coherent leakage is sought: entangling ones, or pulses of a single qubit."""
    ideal = data.ideal
    driven = np.abs(np.einsum("kii->ki", ideal.unitaries[: ideal.num_free])).min(axis=1) < 1 - 1e-6
    return np.flatnonzero(entangling_gates(ideal) if ideal.dim > 2 else driven)[:_SOURCES]


class _Search:
    """Takes effects into a `fit`, which always has faint parts for those that it lacks.

    Only the `last` search of some counts needs precise fits.
    """

    def __init__(self, fit: Fit, last: bool) -> None:
        self._last, self._entangles = last, bool(entangling_gates(fit.data.ideal).any())
        self._take(fit)

    def _take(self, fit: Fit) -> None:
        self._infidelities = _infidelities(fit.start)
        self._none = Leakage.none_yet(fit.data.ideal, self._infidelities)
        faint = list(faint_noise(fit, self._infidelities))
        if fit.point.effect(AmplitudeNoise) is None:
            faint += faint_amplitude(fit)
        if fit.point.effect(Leakage) is None:
            faint += faint_leakage(self._none)
        self._plain, self.fit = fit, fit.allowing(faint)
        self._excess = _excess(self.fit)

    def _tried(self, effect: Effect, least: float = _WORTH) -> None:
        """Keep `effect` if it takes `least` off the deviance, or more in proportion to a misfit."""
        fit = self.fit
        try:
            found = fitted(
                fit.data, fit.point.with_effect(effect), fit.infidelity_errors, self._last
            )
        except np.linalg.LinAlgError:
            return
        if fit.cost - replace(found, prior=fit.prior).cost > least * max(_excess(found).ratio, 1):
            self._take(found)

    def _found(self, kind: type[Kind]) -> list[tuple[Kind, float, bool]]:
        """Of each faint part of a `kind`: the effect, its multiple, and whether that shows."""
        least = _RESOLVED * np.sqrt(max(self._excess.ratio, 1))
        return [
            (effect, each, score > least) for effect, each, score in faint_found(self.fit, kind)
        ]

    def _leakage(self) -> Leakage:
        """That of the fit, or else the rates that its faint parts found."""
        values = self._none.values.copy()
        for effect, multiple, _ in self._found(Leakage):
            values += max(multiple, 0) * (effect.values - self._none.values)
        return self.fit.point.effect(Leakage) or replace(self._none, values=values)

    @property
    def coherent(self) -> bool:
        """Whether the fit has coherent leakage."""
        return any(self._leakage().levels.coherent)

    @property
    def suspect(self) -> bool:
        """Whether the counts seem to hold more than the model does."""
        return self._excess.deviations > _SUSPECT

    def try_noise(self) -> None:
        """The faint frequency noise that the counts resolve."""
        known = noise = self.fit.point.effect(FrequencyNoise)
        for effect, multiple, resolved in self._found(FrequencyNoise):
            if resolved:
                noise = effect.scaled(np.sqrt(multiple)).joined(noise)
        if noise is not None and noise is not known:
            self._tried(noise)

    def try_amplitude(self) -> None:
        """The same for the amplitude. On two qubits its nodes would cost too much."""
        found = self._found(AmplitudeNoise)
        if self.fit.data.ideal.dim == 2 and any(resolved for _, _, resolved in found):
            sizes = [np.sqrt(max(each, 0)) * effect.values[:, :, 0] for effect, each, _ in found]
            self._tried(AmplitudeNoise.of_size(self.fit.data.ideal, np.sum(sizes, axis=0)))

    def try_leakage(self) -> None:
        """The same for incoherent leakage."""
        if any(resolved for _, _, resolved in self._found(Leakage)):
            effect = self._leakage()
            if self._entangles:
                leakier = int(effect.values[:, :-1, : Leak.SEEPAGE].sum(axis=(1, 2)).argmax())
                effect = scan.with_partner_phase(self.fit, effect, leakier)[0]
            self._tried(effect)

    def try_partner_phases(self) -> None:
        """If the counts still misfit, a leaked qubit may turn its partner by another angle."""
        known = self.fit.point.effect(Leakage)
        for qubit, coherent in enumerate(known.levels.coherent if known else ()):
            if self._entangles and self.suspect and not coherent:
                effect, score = scan.with_partner_phase(self.fit, self._leakage(), qubit)
                if score > _SCANNED:
                    self._tried(effect)

    def _followed(self, leads: list[scan.Lead]) -> scan.Lead:
        """The best of `leads`, with all its phases."""
        least = _SCANNED - 1
        if scan.has_resonances(self.fit, leads[0]):
            rough = scan.followed(self.fit, leads[0], np.inf)
            if rough.score < least - 1 and not self.suspect:
                return rough
            return scan.exchanges(self.fit, self._none, rough)[0]
        best = scan.followed(self.fit, leads[0], least)
        hopeful = best.score > least or self.suspect
        if hopeful and len(leads) > 1 and leads[1].score > leads[0].score - _HINT:
            other = scan.followed(self.fit, leads[1], max(least, 0.8 * best.score))
            best = max(best, other, key=lambda lead: lead.score)
        return best

    def try_exchange(self, phases: int) -> list[scan.Lead]:
        """Coherent leakage, from a scan of so many `phases`. Gives all that the scan found."""
        gates = _sources(self.fit.data)
        leads = [lead for gate in gates for lead in scan.leads(self.fit, self._none, gate, phases)]
        leads.sort(key=lambda lead: -lead.score)
        if not leads:
            return leads
        best = self._followed(leads)
        leads = [
            replace(x, most=min(x.most, best.most)) if x.gate == best.gate else x for x in leads
        ]
        share = _TRIED_SHARE[best.column is Leak.EXCHANGE]
        least = max(_SCANNED**2, share * self._excess.beyond_chance)
        if best.score > np.sqrt(least):
            self._tried(self._leakage().joined(best.effect, best.qubit), least)
        return leads

    def try_other_phases(self) -> None:
        """If the counts still misfit, its coherent leakage may have the wrong phases or qubit."""
        if not (self.coherent and self.suspect):
            return
        known = scan.known_lead(self.fit, self._leakage())
        if scan.has_resonances(self.fit, known):
            rivals = scan.exchanges(self.fit, self._none, known)
        else:
            rivals = [scan.followed(self.fit, known, 0)]
        for rival in rivals[:_RETRIES]:
            if rival.score < _RIVAL[rival.is_near(known)] * known.score or not self.suspect:
                return
            others = known.effect.joined(self._none, known.qubit)
            self._tried(others.joined(rival.effect, rival.qubit))

    def try_other_pulses(self) -> None:
        """A scan finds one pulse that leaks. Others may leak as much only if the counts insist."""
        if self.coherent and self.fit.data.ideal.dim == 2:
            known = self._leakage()
            if (freed := known.with_all_pulses(0)).free.sum() > known.free.sum():
                self._tried(freed, 2 * _WORTH)

    def doubt_exchange(self) -> None:
        """Give up coherent leakage that leaves a large misfit, and may only mimic a part of it."""
        fit, known = self.fit, self._leakage()
        if self.coherent and self._excess.ratio > _GROSS:
            lead = scan.known_lead(fit, known)
            model = fit.point.with_effect(known.joined(self._none, lead.qubit))
            without = fitted(fit.data, model, fit.infidelity_errors, self._last)
            gain = replace(without, prior=fit.prior).cost - fit.cost
            if gain < _KEPT_SHARE[lead.column is Leak.EXCHANGE] * self._excess.beyond_chance:
                self._take(without)

    def allowing_for(self, leads: list[scan.Lead]) -> Fit:
        """The fit, with as much coherent leakage unseen as `leads` do not rule out."""
        unseen: list[Effect] = []
        for lead in {lead.gate: lead for lead in sorted(leads, key=lambda x: x.most)}.values():
            most = np.clip(lead.most, 0, UNSEEN_LEAKAGE * self._infidelities[lead.gate])
            unseen.append(lead.effect.with_values(lead.qubit, lead.gate, lead.column, most**0.5))
        if self.fit.data.ideal.dim > 2:  # There the faint parts cost next to no width.
            return self.fit.allowing([], unseen)
        faint, hidden = not_negative(self.fit, self._none)
        return self._plain.allowing(faint, unseen + hidden)


def _with_effects(fit: Fit, last: bool) -> Fit:
    """`fit`, with the effects that its counts call for and faint parts for the rest."""
    search, leads = _Search(fit, last), []
    search.try_other_phases()
    search.try_noise()
    search.try_amplitude()
    if not search.coherent:
        leads = search.try_exchange(scan.COARSE)
        # A pulse leaks little, and so shows only in narrow resonances.
        if not search.coherent and last and search.suspect and fit.data.ideal.dim == 2:
            search.try_exchange(scan.FINE)
        search.try_other_phases()
    search.try_other_pulses()
    search.try_leakage()
    search.try_partner_phases()
    search.try_noise()
    if last:
        search.doubt_exchange()
    return search.allowing_for([] if search.coherent else leads)


def _drifting(start: Start) -> Model:
    return start.point.with_effect(GateDrift.steady(start.point.gauge.ideal, _infidelities(start)))


def fit_physics(data: Counts, start: Start | None = None) -> Fit:
    """`fit_gate_set`, with the effects that the counts call for."""
    sought, changes = False, data.circuits.periods is not None and data.circuits.periods.any()
    if changes and start and start.longest and start.point.effect(GateDrift) is None:
        start = replace(start, point=_drifting(start))

    def revised(fit: Fit, last: bool) -> Fit:
        nonlocal sought
        if not np.isfinite(fit.cost):
            raise np.linalg.LinAlgError("The fit has diverged.")
        if changes and last and fit.point.effect(GateDrift) is None:
            fit = fitted(data, _drifting(fit.start), fit.infidelity_errors)
        if last or (not sought and fit.data.lengths.max() > 30 and _excess(fit).ratio > _GROSS):
            sought = True
            return _with_effects(fit, last)
        return fit

    return fit_gate_set(data, start, revised)
