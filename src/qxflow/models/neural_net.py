"""Neural networks on the pseudo table, from scikit-learn."""

import numpy as np

from qxflow.models.base import Count, Penalty, Share, estimator
from qxflow.models.fitting.discrete import DiscreteTimeModel
from qxflow.models.fitting.lives import Lives, Rows
from qxflow.models.fitting.recalibration import Recalibrated
from qxflow.models.fitting.smooth import smooth_terms
from qxflow.models.fitting.space import Range
from qxflow.models.fitting.terms import TermTable
from qxflow.parallel import no_warnings

_BATCHES_AN_EPOCH = 60


@estimator
class NeuralNet(DiscreteTimeModel, Recalibrated):
    """The mean log hazard of `n_nets` networks with `layers` of `width` units, under the Poisson likelihood.

    `ridge` is the penalty on the weights against the whole likelihood, so small books get smooth networks.
    """

    width: Count = 24
    layers: Count = 1
    n_nets: Count = 3
    epochs: Count = 15
    learning_rate: Share = 0.004
    ridge: Penalty = 100.0
    max_rows: Count = 400_000

    space = {
        "width": Range(8, 64),
        "layers": Range(1, 2),
        "ridge": Range(10.0, 400.0),
        "learning_rate": Range(0.001, 0.01),
    }

    def _scores(self, matrix: np.ndarray) -> np.ndarray:
        return np.column_stack([*TermTable(self.terms_).each(matrix), np.zeros(len(matrix))])

    def _fit_rows(self, lives: Lives, rows: Rows) -> None:
        from sklearn.neural_network import MLPRegressor

        self.terms_ = smooth_terms(self.encoding_, lives.matrix)
        features = self._scores(lives.matrix).astype(np.float32)[rows.life]
        features[:, -1] = np.log1p(self.edges_[rows.band]) - 1
        batch, self.nets_ = max(len(features) // _BATCHES_AN_EPOCH, min(len(features), 16)), []
        for number in range(self.n_nets):
            net = MLPRegressor(
                loss="poisson",
                hidden_layer_sizes=(self.width,) * self.layers,
                alpha=self.ridge * batch / len(features),
                batch_size=batch,
                learning_rate_init=self.learning_rate,
                max_iter=self.epochs,
                n_iter_no_change=self.epochs,
                random_state=(self.random_state + number) % 2**32,
            )
            with no_warnings:  # of convergence: the number of epochs is a parameter
                net.fit(features, (rows.deaths / rows.expected).astype(np.float32), sample_weight=rows.expected)
            self.nets_.append([[weights, bias] for weights, bias in zip(net.coefs_, net.intercepts_, strict=True)])

    def _log_ratios(self, matrix: np.ndarray) -> np.ndarray:
        scores, ratios = self._scores(matrix), np.zeros((len(matrix), len(self.edges_) - 1))
        for (first, bias), *later in self.nets_:
            from_inputs = scores @ first.astype(float) + bias
            for band, start in enumerate(self.edges_[:-1]):
                signal = from_inputs + (np.log1p(start) - 1) * first[-1]
                for weights, next_bias in later:
                    signal = np.maximum(signal, 0) @ weights.astype(float) + next_bias
                ratios[:, band] += signal[:, 0] / len(self.nets_)
        return ratios
