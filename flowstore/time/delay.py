"""What is sent in one step arrives in later ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from flowstore.declare.arrays import Floats

_SLIVER = 1e-7
"""The share of a step below which an overlap is only the rounding of a long sum of hours."""


@dataclass(frozen=True, eq=False)
class Delay:
    """A delay on the steps of a horizon. One period does not follow on from another, so nothing travels between them.

    Attributes:
        hours: How much later things arrive.
        cyclic: Whether what is under way at the end of a period arrives at its start.
        lengths: Those of the steps of each period, in one scenario after another.
    """

    hours: float
    cyclic: bool
    lengths: Sequence[Floats]

    @cached_property
    def shares(self) -> sparse.csr_array:
        """The rate that arrives in each cell of a flattened profile, per rate that is sent in each."""
        return sparse.csr_array(sparse.block_diag([self._overlaps(lengths) for lengths in self.lengths]))

    def _overlaps(self, lengths: Floats) -> sparse.csr_array:
        """Cut time at the edges of the steps and at the delayed edges; each piece has one step at either end."""
        edges = np.append(0.0, np.cumsum(lengths))
        end, later = edges[-1], edges + self.hours
        cuts = np.union1d(edges, later % end if self.cyclic else later.clip(max=end))
        pieces, middles = np.diff(cuts), (cuts[:-1] + cuts[1:]) / 2
        sent_at = (middles - self.hours) % end if self.cyclic else middles - self.hours
        arrives, sent = (np.searchsorted(edges[1:-1], times, side="right") for times in (middles, sent_at))
        kept = (sent_at >= 0) & (pieces > _SLIVER * np.minimum(lengths[arrives], lengths[sent]))
        shares = pieces / lengths[arrives]
        return sparse.csr_array((shares[kept], (arrives[kept], sent[kept])), shape=(lengths.size, lengths.size))

    def arrived(self, sent: Floats) -> Floats:
        """The rates that arrive, for an audit and so without `shares`: from all that was sent a delay before."""
        rates, starts = [], np.cumsum([lengths.size for lengths in self.lengths])[:-1]
        for lengths, rate in zip(self.lengths, np.split(sent.ravel(), starts), strict=True):
            edges, so_far = (np.append(0.0, np.cumsum(each)) for each in (lengths, rate * lengths))
            rounds, times = np.divmod(edges - self.hours, edges[-1]) if self.cyclic else (0, edges - self.hours)
            rates.append(np.diff(rounds * so_far[-1] + np.interp(times, edges, so_far)) / lengths)
        return np.concatenate(rates).reshape(sent.shape)
