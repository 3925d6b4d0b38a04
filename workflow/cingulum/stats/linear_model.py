"""Group means adjusted for covariates, with errors that allow each subject its own variance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from cingulum.core.arrays import Floats, Integers

NEGLIGIBLE = 1e-6
"""For a singular value of standardised columns, relative to the largest, and for 1 minus a leverage."""


def centred_basis(columns: Floats) -> Floats:
    """Orthonormal columns that span (subject, column) less its means. Constant and redundant ones add none."""
    varying = columns[:, np.ptp(columns, axis=0) > NEGLIGIBLE**2 * np.abs(columns).max(axis=0)]
    centred = varying - varying.mean(axis=0)
    basis, sizes, _ = np.linalg.svd(centred / np.linalg.norm(centred, axis=0), full_matrices=False)
    return basis[:, sizes > NEGLIGIBLE * sizes.max(initial=0)]


def rank(*columns: Floats) -> int:
    """How many independent columns these (subject, column) arrays have, beside a constant."""
    return centred_basis(np.hstack(columns)).shape[1]


def leverages(columns: Floats) -> Floats:
    """Each subject's weight in its own fitted value, in a regression on a constant and (subject, column)."""
    return 1 / len(columns) + (centred_basis(columns) ** 2).sum(axis=1)


@dataclass(frozen=True)
class GroupModel:
    """One mean for each group, and slopes on the covariates that the groups share. Values are (..., subject, cell).

    Errors are HC3 (MacKinnon and White 1985) or, without covariates, Welch's.
    """

    members: Floats
    """(subject, group): 1 for the subject's own group, and otherwise 0."""
    covariates: Floats
    """(subject, column)."""

    @property
    def group_count(self) -> int:
        return self.members.shape[1]

    @cached_property
    def _nuisance(self) -> Floats:
        return centred_basis(self.covariates)

    @cached_property
    def _design(self) -> Floats:
        return np.hstack([self.members, self._nuisance])

    @cached_property
    def _estimator(self) -> Floats:
        """(coefficient, subject). The leading coefficients are the groups' means at the covariates' mean."""
        return np.linalg.pinv(self._design)

    @cached_property
    def _leverages(self) -> Floats:
        return leverages(self._design)

    @property
    def freedom(self) -> int:
        """Of the residuals."""
        subjects, coefficients = self._design.shape
        return subjects - coefficients

    def is_estimable(self) -> bool:
        """Whether the groups can be told from the covariates, and every subject leaves a residual."""
        if self.members.sum(axis=0).min() < 2 or self.freedom < 2:
            return False
        independent = rank(self._design) == self._design.shape[1] - 1
        return independent and bool(self._leverages.max() < 1 - NEGLIGIBLE)

    def means(self, values: Floats) -> Floats:
        """(..., group, cell)."""
        return self._estimator[: self.group_count] @ values

    def adjusted(self, values: Floats) -> Floats:
        """The values, had every subject the covariates' mean."""
        return values - self._nuisance @ (self._estimator[self.group_count :] @ values)

    def residuals_without_groups(self, values: Floats) -> Floats:
        """What a constant and the covariates leave."""
        centred = values - values.mean(axis=0)
        residuals = centred - self._nuisance @ (self._nuisance.T @ centred)
        # What is left of a perfect fit is rounding noise, which a test would take for data.
        return residuals * (np.abs(residuals).max(axis=0) > 1e-12 * np.abs(values).max(axis=0))

    def _variances(self, values: Floats, *, pooled: bool = False) -> Floats:
        """Each subject's error variance, as its residual shows it. It is above 0 even in a constant cell."""
        coefficients = self._estimator @ values
        squares = (values - self._design @ coefficients) ** 2
        squares += 1e-24 * (coefficients**2).mean(axis=-2, keepdims=True) + 1e-150
        if pooled:
            return np.broadcast_to(squares.sum(axis=-2, keepdims=True) / self.freedom, squares.shape)
        power = 2 if self._nuisance.size else 1
        return squares / (1 - self._leverages[:, None]) ** power

    def _group_freedom(self) -> Floats:
        """Each group's part of the residuals' degrees of freedom."""
        return (1 - self._leverages) @ self.members

    def mean_errors(self, values: Floats) -> Floats:
        """The standard errors of `means`."""
        return np.sqrt(self._estimator[: self.group_count] ** 2 @ self._variances(values))

    def difference(self, values: Floats, first: int, second: int, *, pooled: bool = False) -> tuple[Floats, Floats]:
        """One group's mean minus another's, and its standard error. ``pooled`` assumes one variance for all."""
        weights = self._estimator[first] - self._estimator[second]
        return weights @ values, np.sqrt(weights**2 @ self._variances(values, pooled=pooled))

    def difference_freedom(self, values: Floats, first: int, second: int) -> Floats:
        """Satterthwaite's degrees of freedom of `difference`, from each group's share of its variance."""
        weights = self._estimator[first] - self._estimator[second]
        parts = (self.members.T * weights**2) @ self._variances(values)
        shares = parts / parts.sum(axis=0)
        return 1 / (1 / self._group_freedom() @ shares**2)

    def _against_last(self) -> Floats:
        """(difference, subject): the weights that give each other group's mean minus the last group's."""
        return self._estimator[: self.group_count - 1] - self._estimator[self.group_count - 1]

    def _covariance(self, variances: Floats) -> Floats:
        """(..., cell, difference, difference), of the differences from the last group."""
        weights = self._against_last()
        products = np.einsum("as,bs->sab", weights, weights)
        covariance = np.tensordot(variances, products, axes=(-2, 0))
        # Two groups without variance would make it singular.
        return covariance * (1 + 1e-12 * np.eye(len(weights)))

    def wald_f(self, values: Floats, *, pooled: bool = False) -> Floats:
        """Wald's statistic for equal means, divided by its degrees of freedom. If ``pooled``, it is Fisher's F."""
        differences = (self._against_last() @ values).mT
        covariance = self._covariance(self._variances(values, pooled=pooled))
        solved = np.linalg.solve(covariance, differences[..., None])[..., 0]
        return (differences * solved).mean(axis=-1)

    def welch_f(self, values: Floats) -> tuple[Floats, Floats]:
        """Welch's F and its denominator's degrees of freedom, in Johansen's (1980) form for a linear model."""
        variances = self._variances(values)
        precision = np.linalg.inv(self._covariance(variances))
        uncertainty = np.zeros(values.shape[-1])
        for members, freedom in zip(self.members.T, self._group_freedom(), strict=True):
            share = precision @ self._covariance(variances * members[:, None])
            uncertainty += (np.einsum("cab,cba->c", share, share) + np.einsum("caa->c", share) ** 2) / (2 * freedom)
        q = self.group_count - 1
        f = q * self.wald_f(values) / (q + 2 * uncertainty - 6 * uncertainty / (q + 2))
        return f, q * (q + 2) / (3 * uncertainty)

    def statistic(self, values: Floats) -> Floats:
        """t for two groups, and `wald_f` for more."""
        if self.group_count > 2:
            return self.wald_f(values)
        difference, error = self.difference(values, 0, 1)
        return difference / error

    def effect(self, values: Floats) -> Floats:
        """The effect and the ends of its 95% interval, as (3, cell).

        For two groups it is the first mean minus the second. For more it is the largest minus the smallest, bounded
        by intervals that hold for all pairs at once (Bonferroni).
        """
        from scipy.special import stdtrit

        pairs = list(combinations(range(self.group_count), 2))
        differences, errors = np.array([self.difference(values, *pair) for pair in pairs]).swapaxes(0, 1)
        freedom = np.array([self.difference_freedom(values, *pair) for pair in pairs])
        margins = errors * stdtrit(freedom, 1 - 0.025 / len(pairs))
        if self.group_count == 2:
            return np.concatenate([differences, differences - margins, differences + margins])
        sizes = np.abs(differences)
        return np.maximum(np.max([sizes, sizes - margins, sizes + margins], axis=1), 0)

    def by_presence(self, values: Floats) -> Iterator[tuple["GroupModel", Integers, Integers]]:
        """For each set of subjects that have the same cells of (subject, cell): their model, they, and the cells.

        Cells whose subjects are too few for the model are left out.
        """
        present = np.isfinite(values)
        packed = np.ascontiguousarray(np.packbits(present, axis=0).T)
        _, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
        for cells in np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1]):
            subjects = np.flatnonzero(present[:, cells[0]])
            model = GroupModel(self.members[subjects], self.covariates[subjects])
            if model.is_estimable():
                yield model, subjects, cells
