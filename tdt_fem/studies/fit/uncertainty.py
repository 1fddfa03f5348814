"""Standard errors, and which keys the data leave open.

A curve's neighbouring misfits are seldom independent: a model errs the same way over a long
stretch. So each curve's variance is raised by the number of rows over which its misfits agree.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import fftconvolve

from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.wording import listed
from tdt_fem.studies.fit.descent import Bounds, Point
from tdt_fem.studies.fit.parameters import Parameter
from tdt_fem.studies.fit.targets import Target, row_weights

NO_EFFECT = 1e-4  # rms change of the curves, as a key changes by a factor of e
ALIKE = 0.98  # correlation
OPEN = 0.25  # standard error of x
PRECISION = 1e-3  # rms: no measured curve is truer than this, however well it is fitted


def _rows_that_agree(misfits: Floats) -> float:
    """The sum of the autocorrelation, up to where it first turns negative."""
    products = fftconvolve(misfits, misfits[::-1])[len(misfits) - 1 :]
    if not products[0] > 0:
        return 1.0
    positive = np.cumprod(products[1:] > 0)
    return float(1 + 2 * np.sum(positive * products[1:]) / products[0])


def _parts(targets: Sequence[Target], residuals: Floats) -> list[Floats]:
    return np.split(residuals, np.cumsum([len(target.values) for target in targets])[:-1])


def independent_rows(targets: Sequence[Target], residuals: Floats) -> float:
    pairs = zip(targets, _parts(targets, residuals), strict=True)
    return sum(max(1 / np.sum(t.shares**2) / _rows_that_agree(part), 1) for t, part in pairs)


def covariance(targets: Sequence[Target], point: Point) -> Floats:
    """Of x. It is huge, though finite, along what the data do not fix."""
    weights, count = row_weights(targets), len(point.x)
    pairs = zip(targets, _parts(targets, point.residuals / weights), strict=True)
    squares = [(len(part), t.shares @ part**2, _rows_that_agree(part)) for t, part in pairs]
    # A lone number, such as a slope, can be met exactly. It is as uncertain as the curves.
    usual = np.mean([square for rows, square, _ in squares if rows > 1])
    variances = np.concatenate(
        [
            np.full(n, span * (square if n > 1 else max(square, usual)))
            for n, square, span in squares
        ]
    )
    variances *= len(weights) / max(len(weights) - count, 1)
    left, sizes, right = np.linalg.svd(point.slopes, full_matrices=False)
    inverse = (right.T / np.maximum(sizes, 1e-12)) @ left.T
    return (inverse * (weights**2 * np.maximum(variances, 1e-24))) @ inverse.T


def doubts(
    parameters: Sequence[Parameter],
    point: Point,
    errors: Floats,
    correlations: Floats,
    bounds: Bounds,
) -> list[str]:
    names, texts = np.array([one.name for one in parameters]), []
    idle = np.linalg.norm(point.slopes, axis=0) < NO_EFFECT
    if idle.any():
        texts.append(
            f"The curves do not depend on {listed(names[idle])}, so the data say nothing of it."
        )
    slopes = point.slopes[:, ~idle]
    leeway = np.zeros(len(names))
    leeway[~idle] = np.diag(np.linalg.inv(slopes.T @ slopes + 1e-14 * np.eye(slopes.shape[1])))
    links = abs(correlations - np.eye(len(names))) * ~idle * ~idle[:, None]
    is_open = (errors > OPEN) | (PRECISION * np.sqrt(abs(leeway)) > OPEN) | (links.max(1) > ALIKE)
    told = idle.copy()
    for index in np.flatnonzero(is_open):
        if told[index]:
            continue
        group = (links[index] > 0.8) | (names == names[index])
        told |= group
        texts.append(
            f"The data cannot tell {', '.join(names[group])} apart: their correlation reaches "
            f"{links[index].max():.4f}. Hold one of them, or add a curve at other conditions."
            if group.sum() > 1
            else f"The data hardly fix {names[index]}. Hold it, or add a curve at other conditions."
        )
    for one, x, low, high in zip(parameters, point.x, *bounds, strict=True):
        if min(x - low, high - x) < 2e-3 * min(high - low, 1):
            texts.append(
                f"{one.name} ended at its bound, {one.value(x):.4g}{' ' * bool(one.unit)}{one.unit}"
                ", so its standard error does not hold."
            )
    return texts
