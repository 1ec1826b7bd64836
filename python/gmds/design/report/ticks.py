"""Round numbers along a scale, and how they are written."""

import math

import numpy as np

from gmds.design.variables import Array


def ticks(low: float, high: float, most: int, whole: bool = False) -> Array:
    """They cut the range into at most `most` steps of 1, 2 or 5 times a power of ten."""
    least = max((high - low) / most, float(whole))
    power = 10.0 ** math.floor(math.log10(least))
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least * (1 - 1e-9))
    return step * np.arange(
        math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1, dtype=np.float64
    )


def labels(values: Array) -> list[str]:
    """Of evenly spaced values, with as many digits as tell them apart."""
    largest = np.abs(values).max(initial=0) or 1.0
    step = values[1] - values[0] if len(values) > 1 else largest
    last, first = (math.floor(math.log10(each) + 1e-9) for each in (step, largest))
    if -4 <= first < 5:
        found = [f"{value:.{max(0, -last)}f}" for value in values]
    else:
        found = [
            f"{v / 10.0**first:.{max(0, first - last)}f}e{first}" if v else "0" for v in values
        ]
    return [each.replace("-", "−") for each in found]
