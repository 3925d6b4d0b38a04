"""Cross-validated linear discriminants."""

import numpy as np
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import PredefinedSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from cingulum.stats.decoding import cross_validated_auc, shuffled_within, stratified_folds


def test_decoding_agrees_with_scikit_learn(rng):
    labels = rng.permutation(60) < 20
    features, folds = (
        rng.standard_normal((60, 30)) + 0.5 * labels[:, None] * (np.arange(30) < 6),
        stratified_folds(labels, 5, rng),
    )
    draws = np.vstack([labels, shuffled_within(labels, folds, 3, rng)])

    def fisher(x, y):
        return (x[y].mean(0) - x[~y].mean(0)) ** 2 / (x[y].var(0, ddof=1) + x[~y].var(0, ddof=1))

    def theirs(*sets):
        choice = make_column_transformer(*((SelectKBest(fisher, k=keep), columns) for keep, columns in sets))
        model, split = make_pipeline(choice, LinearDiscriminantAnalysis()), PredefinedSplit(folds)
        return [cross_val_score(model, features, each, scoring="roc_auc", cv=split).mean() for each in draws]

    assert_allclose(cross_validated_auc([features], [4], draws, folds, 0)[:, 0], theirs((4, slice(30))))
    first, second = (4, slice(12)), (3, slice(12, 30))
    each_and_combined = cross_validated_auc([features[:, :12], features[:, 12:]], [4, 3], draws, folds, 0)
    assert_allclose(each_and_combined.T, [theirs(first), theirs(second), theirs(first, second)])
