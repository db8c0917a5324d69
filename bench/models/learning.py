"""Tuning and fitting learners, on the data sets that come with scikit-learn."""

from typing import Any

import numpy as np
from sklearn import datasets
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import KFold
from sklearn.preprocessing import scale
from sklearn.svm import SVR

from .model import Model


def cross_validated(learner: Any, features: Any, targets: Any) -> float:
    """The mean over three folds of the root mean square error."""
    errors = []
    for train, test in KFold(3, shuffle=True, random_state=0).split(features):
        predicted = learner.fit(features[train], targets[train]).predict(features[test])
        errors.append(np.sqrt(np.mean((predicted - targets[test]) ** 2)))
    return float(np.mean(errors))


def svr() -> Model:
    data = datasets.load_diabetes(return_X_y=True)

    def fun(p: Any) -> float:
        return cross_validated(SVR(C=10 ** p[0], gamma=10 ** p[1], epsilon=10 ** p[2]), *data)

    return Model(fun, [(-2, 3), (-3, 3), (-2, 2)], 50, width=4)


def kernel_ridge() -> Model:
    """Predicts a wine's alcohol, with a scale for each of three groups of its other features."""
    wines = scale(datasets.load_wine().data)

    def fun(p: Any) -> float:
        features = wines[:, 1:] * np.repeat(10 ** p[1:], 4)
        return cross_validated(KernelRidge(10 ** p[0], kernel="rbf"), features, wines[:, 0])

    return Model(fun, [(-5, 2)] + [(-2, 1.5)] * 3, 60)


def mixture() -> Model:
    """The negative log-likelihood of four normal distributions, for the lengths of iris petals."""
    lengths = datasets.load_iris().data[:, 2:3]

    def fun(p: Any) -> float:
        means, spreads, weights = p.reshape(3, 4)
        densities = np.exp(-0.5 * ((lengths - means) / spreads) ** 2) / spreads
        return float(-np.log(densities @ weights / weights.sum() + 1e-300).mean())

    return Model(fun, [(0, 8)] * 4 + [(0.1, 3)] * 4 + [(0.02, 1)] * 4, 3000)
