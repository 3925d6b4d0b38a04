"""Refusing models whose nodes are not independent. Granger causality among those collapses towards zero."""

import numpy as np

from cingulum.analyses.base import TrialsInfo
from cingulum.core.arrays import Floats
from cingulum.core.errors import CingulumError, listing
from cingulum.data.rank import are_proportional, lost_directions

_CAUSES = (
    "An average reference costs rank, also if it was applied before the file was saved. "
    "So do CSD, ICA, interpolation, projectors and bridged channels."
)


def _live(info: TrialsInfo) -> list[tuple[str, np.ndarray, Floats]]:
    """Each condition, its time series that are not flat, and their covariance. Flat ones have their own error."""
    found = []
    for condition, covariance in info.covariances.items():
        rows = np.flatnonzero(np.diag(covariance) > 0)
        found.append((condition, rows, covariance[np.ix_(rows, rows)]))
    return found


def require_independent_nodes(info: TrialsInfo) -> None:
    """Refuse time series of which one is a combination of the others, in any condition."""
    for condition, rows, covariance in _live(info):
        lost = lost_directions(covariance) if len(rows) > 1 else ()
        if len(lost):
            weights = np.linalg.norm(lost, axis=0)
            names = listing((info.nodes[row] for row in rows[weights > 0.1 * weights.max()]), most=6)
            raise CingulumError(
                f"the nodes {names} are collinear: to within the recording's resolution, the {len(rows)} nodes have "
                f"rank {len(rows) - len(lost)} in '{condition}'. {_CAUSES} "
                f"Leave at least {len(lost)} of these nodes out, or use model: pairwise."
            )


def require_independent_pairs(info: TrialsInfo) -> None:
    """Refuse linked time series of which one is a multiple of the other, in any condition."""
    links = np.array(info.links, dtype=int).reshape(-1, 2)
    linked = np.zeros((len(info.nodes), len(info.nodes)), dtype=bool)
    linked[links[:, 0], links[:, 1]] = True
    for condition, rows, covariance in _live(info):
        pairs = rows[np.argwhere(are_proportional(covariance) & linked[np.ix_(rows, rows)])]
        if len(pairs):
            names = listing((f"{info.nodes[first]} and {info.nodes[second]}" for first, second in pairs), most=4)
            raise CingulumError(
                f"the nodes {names} are collinear: to within the recording's resolution, the pair has rank 1 in "
                f"'{condition}'. {_CAUSES} Leave one of them out."
            )
