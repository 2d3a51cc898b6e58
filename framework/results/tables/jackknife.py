"""Monte Carlo error, from how an estimate changes as each sub-sample of lineages is left out in turn."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...core.arrays import Array, Floats


def error_of(deviations: Floats) -> Floats:
    """From how far an estimate moves as each sub-sample, along the first axis, is left out."""
    with np.errstate(all="ignore"):
        return np.asarray(deviations.std(axis=0, dtype=float) * np.sqrt(len(deviations) - 1))


def noting_deviations(
    whole: Mapping[str, Floats], replicates: Iterable[Mapping[str, Floats]], into: Mapping[str, Array]
) -> Iterator[Mapping[str, Floats]]:
    """Passes the replicates on. `into` has room for each estimate, by sub-sample and row."""
    for left_out, replicate in enumerate(replicates):
        with np.errstate(all="ignore"):
            for name, values in whole.items():
                deviations = replicate[name] - values
                into[name][left_out] = np.where(np.abs(deviations) < 1e-12 * np.abs(values), 0.0, deviations)
        yield replicate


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
