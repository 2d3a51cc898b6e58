"""Monte Carlo error, from how an estimate changes as each sub-sample of lineages is left out in turn."""

from collections.abc import Iterable, Mapping

import numpy as np

from demarium.arrays import Floats


def standard_errors(whole: Mapping[str, Floats], replicates: Iterable[Mapping[str, Floats]]) -> dict[str, Floats]:
    """An error is NaN where any replicate is, and everywhere if there are none."""
    sums = {name: np.zeros((2, *values.shape)) for name, values in whole.items()}
    count = 0
    with np.errstate(all="ignore"):
        for replicate in replicates:
            count += 1
            for name, values in whole.items():
                deviations = replicate[name] - values
                sums[name][0] += deviations
                sums[name][1] += deviations**2
        errors = {
            name: np.sqrt((second - first**2 / count).clip(0) * (count - 1) / count)
            for name, (first, second) in sums.items()
        }
    return {name: np.where(error < 1e-12 * np.abs(whole[name]), 0.0, error) for name, error in errors.items()}
