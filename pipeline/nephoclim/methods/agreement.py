"""How well paired values agree: R, bias and RMSE, built up from any number of batches."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Agreement:
    """Running means and co-moments of values and their reference, joined by the rule of Chan, Golub and LeVeque."""

    def __init__(self) -> None:
        self.count = 0
        self._means = np.zeros(2)
        self._moments = np.zeros((2, 2))
        self._squared_error = 0.0

    def add(self, values: NDArray[Any], reference: NDArray[Any]) -> None:
        pairs = np.array([values, reference], float)
        if added := pairs.shape[1]:
            means, share = pairs.mean(axis=1), added / (self.count + added)
            centred, shift = pairs - means[:, np.newaxis], means - self._means
            self._moments += centred @ centred.T + np.outer(shift, shift) * self.count * share
            self._means += shift * share
            self._squared_error += float(((pairs[0] - pairs[1]) ** 2).sum())
            self.count += added

    def scores(self) -> dict[str, float]:
        """The bias is the values' mean less the reference's. R is NaN if either of them does not vary."""
        spreads = np.sqrt(self._moments.diagonal() / self.count)
        varies = (spreads > 1e-9 * abs(self._means)).all()
        r = np.clip(self._moments[0, 1] / self.count / spreads.prod(), -1, 1) if varies else math.nan
        bias, rmse = self._means[0] - self._means[1], math.sqrt(self._squared_error / self.count)
        return {"count": self.count, "r": float(r), "bias": float(bias), "rmse": rmse}
