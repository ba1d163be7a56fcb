"""All the fits of a circuit's operations together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Array
from ..._core.composed import WAITING, ZZ, Contribution, ScheduledCircuit, Site
from .lasting import Lasting
from .sources import IndependentFit, OperationFit, Reach, Tables
from .timeline import Factor
from .zz import CouplingFit


@dataclass(frozen=True, eq=False)
class FittedChip:
    """The fits of gates and waits, and those of ZZ, by the site whose sequences each is of."""

    circuit: ScheduledCircuit
    gates: Mapping[Site, OperationFit]
    couplings: Mapping[Site, CouplingFit]

    @cached_property
    def sources(self) -> dict[Site, IndependentFit]:
        """Both kinds."""
        return {**self.gates, **self.couplings}

    @cached_property
    def values(self) -> dict[Site, Array]:
        """Every site's estimate, as a stack of one."""
        return {s: v[None] for source in self.sources.values() for s, v in source.values.items()}

    @cached_property
    def lasting(self) -> dict[Site, Lasting]:
        """That of every gate and wait."""
        return {site: each for fit in self.gates.values() for site, each in fit.lasting.items()}

    def slow_angles(self, step: Factor) -> Array:
        """(3, n), as `Lasting.angles`. A gate has at least those of a wait of its length."""
        if step.site not in self.lasting:
            return np.zeros((3, len(step.on)))
        assert step.site is not None
        if step.unitary is None:
            return step.length * self.lasting[step.site].angles
        waits = [self.lasting[self.circuit.delay, (qubit,)].angles for qubit in step.site[1]]
        waiting = np.hstack(waits) * self.circuit.durations[step.site] / self.circuit.wait
        return np.maximum(waiting, self.lasting[step.site].angles[0])

    def overturns(self, step: Factor) -> Array:
        """(3,), as in `Lasting`."""
        if step.site is None or step.unitary is None or step.site not in self.lasting:
            return np.zeros(3)
        return self.lasting[step.site].overturns

    def draws(self, count: int, rng: np.random.Generator) -> dict[Site, Array]:
        """Simulated errors of the `values`."""
        return {s: v for each in self.sources.values() for s, v in each.draws(count, rng).items()}

    def used(self, tables: Mapping[Site, object]) -> Iterator[tuple[Site, IndependentFit]]:
        """The fits that have a site in `tables`."""
        return ((key, s) for key, s in self.sources.items() if s.values.keys() & tables.keys())

    def reaches(self, witnesses: Tables) -> dict[Site, Reach]:
        """That of each fit which the `witnesses` draw on."""
        return {key: source.reach(witnesses) for key, source in self.used(witnesses)}

    def margin(self, lengths: Mapping[Site, float]) -> float:
        """What misfits add to each end, for sites that are used for these `lengths`."""
        sources = self.sources.values()
        return sum(each.margin * lengths.get(site, 0) for each in sources for site in each.values)

    @property
    def unexplained(self) -> float:
        """The largest error for each gate that a model does not account for."""
        return max(fit.unexplained for fit in self.gates.values())

    def contribution(
        self, site: Site, error: float, witness: Array, doubt: float = 0.0
    ) -> Contribution:
        """The `error` of `site`, which its `witness` (k, k) measures, apart from a `doubt`."""
        source = next(each for each in self.sources.values() if site in each.values)
        spread = float(np.sqrt(source.variance({site: witness[None]})[0] + doubt**2))
        name = site[0].name
        if site[0] == self.circuit.delay:
            name = ZZ if site in self.couplings else WAITING
        return Contribution(name, site[1], self.circuit.uses[site], float(error), spread)


@dataclass(frozen=True, eq=False)
class CircuitError:
    """A circuit's worst-case error.

    Attributes:
        noise: The part of the interval's width that more shots would remove.
        variances: By fit, what it adds to the variance of the ends.
    """

    value: float
    low: float
    high: float
    noise: float
    variances: Mapping[Site, float]
