"""The standard error of a mean over episodes whose windows on a replay overlap.

It is the equal-weighted cosine estimator of the long-run variance (Lazarus, Lewis, Stock and Watson, 2018):
in order of time, the slowest cosine components of the values are nearly independent, each with that variance.
"""

import math

import numpy as np
from scipy.fft import dct

WINDOW = ["window_start", "window_end"]


def overlapping_stderr(values: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[float, int]:
    """The standard error and its degrees of freedom. NaN if the episodes span fewer than two windows."""
    order, length = np.argsort(start, kind="stable"), (end - start).max()
    windows = 1 + np.minimum(np.diff(start[order]) / length, 1).sum()  # that would fit side by side
    # A component must be much slower than a window. With more data it is slower still, which allows for
    # dependence that outlasts one.
    freedom = int(min(len(values) - 1, windows / 2, windows ** (2 / 3)))
    if not freedom:
        return math.nan, 0
    components = dct(values[order] - values[0], norm="ortho")[1 : freedom + 1]
    return math.sqrt(np.mean(components**2) / len(values)), freedom
