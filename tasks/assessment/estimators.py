"""Design-based estimates and their standard errors.

Every quantity is a ratio of two totals, and its variance is that of the linearised values. For strata that are
the map's classes this gives the formulas of Olofsson et al. 2014; for other strata, those of Stehman 2014; and
with clusters, those of Cochran 1977, chapters 9 and 11.
"""

from dataclasses import dataclass

import numpy as np
import scipy


@dataclass(frozen=True)
class Estimate:
    """Either is None where the sample cannot tell."""

    estimate: float | None
    se: float | None

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(None if part is None else part * factor for part in (self.estimate, self.se)))


def numbered(values: object) -> np.ndarray:
    return np.unique(np.asarray(values), return_inverse=True)[1]


def _spread(values: np.ndarray, groups: np.ndarray, keep: np.ndarray) -> float:
    """Σ over groups of keep × n / (n − 1) × Σ (value − mean)². A group of one counts its whole square."""
    count = np.bincount(groups)[groups]
    deviation = values - np.where(count > 1, np.bincount(groups, values)[groups] / count, 0)
    return float(np.sum(keep * count / np.maximum(count - 1, 1) * deviation**2))


@dataclass(frozen=True)
class Design:
    """How a sample was drawn. Every array has a value for each unit; groups are numbered from 0."""

    weights: np.ndarray
    """The area that a unit stands for."""
    strata: np.ndarray
    """Within its cluster, if there are clusters."""
    fractions: np.ndarray | float = 0.0
    """The share of the stratum's units that was drawn."""
    clusters: np.ndarray | None = None
    cluster_strata: np.ndarray | None = None
    cluster_fractions: np.ndarray | None = None

    def ratio(self, y: np.ndarray, x: np.ndarray | None = None) -> Estimate:
        """The total of y over that of x; without x, the mean of y."""
        y, x = np.asarray(y, float), np.ones(len(y)) if x is None else np.asarray(x, float)
        total = float(self.weights @ x)
        if total == 0:
            return Estimate(None, None)
        estimate = float(self.weights @ y) / total
        return Estimate(estimate, self._variance((y - estimate * x) / total) ** 0.5)

    def _variance(self, residuals: np.ndarray) -> float:
        values = self.weights * residuals
        several = np.bincount(self.strata)[self.strata] > 1
        means = (np.bincount(self.strata, values) / np.bincount(self.strata, self.weights))[self.strata]
        within = values - several * self.weights * means  # a stratum's area is known, whatever its pixels' sizes
        keep = np.broadcast_to(1 - np.asarray(self.fractions), values.shape)
        if self.clusters is None:
            return _spread(within, self.strata, keep)
        first = np.unique(self.clusters, return_index=True)[1]
        drawn = np.zeros(len(values)) if self.cluster_fractions is None else self.cluster_fractions
        groups = np.zeros(len(first), int) if self.cluster_strata is None else self.cluster_strata[first]
        between = _spread(np.bincount(self.clusters, values), groups, 1 - drawn[first])
        return between + _spread(within, self.strata, keep * drawn)

    @property
    def interval_factor(self) -> float:
        """Standard errors in half of a 95 % interval: Student's t where there are only so many clusters."""
        if self.clusters is None:
            return 1.96
        groups = 1 if self.cluster_strata is None else len(set(self.cluster_strata))
        return float(scipy.stats.t.ppf(0.975, max(len(set(self.clusters)) - groups, 1)))


def stratified(
    strata: object, areas: np.ndarray, sizes: np.ndarray | float = 1.0, fractions: np.ndarray | float = 0.0
) -> Design:
    """From each unit's stratum, that stratum's whole area, and the unit's own size."""
    groups = numbered(strata)
    sizes = np.broadcast_to(sizes, groups.shape)
    return Design(areas * sizes / np.bincount(groups, sizes)[groups], groups, fractions)
