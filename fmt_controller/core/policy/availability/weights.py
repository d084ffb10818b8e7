"""The weights of `distribution.py`, as `python -m benchmarks.availability_fit` prints them."""

from typing import Final

CENTRE: Final = [
    -0.13,  # in dry weather: the change over the last span
    -1.078,  # in dry weather: the loss above its short average
    -0.543,  # in dry weather: the loss below its recent peak
    -0.295,  # in rain: the change over the last span
    0.066,  # in rain: the loss above its short average
    -0.108,  # in rain: the loss below its recent peak
    1.169,  # the deepening that the forecast expects
    -0.346,  # the receiver's smallest step
]

# For the logarithm of the scale, and for that of the shape
_WIDTH: Final = [
    (0.798, 1.6),  # constant
    (-0.075, -0.327),  # the forecast's margin
    (0.455, 0.423),  # the size of the last few changes
    (0.413, 0.256),  # the size of the changes in the long run
    (0.358, 0.322),  # the size of the usual change
    (0.023, 0.227),  # the depth of the fade
    (-0.464, -0.996),  # the loss above its short average
    (0.436, 0.326),  # the loss above its medium average
    (0.775, 0.235),  # the loss below its recent peak
    (0.635, 0.288),  # the receiver's smallest step
    (-0.574, -0.511),  # the span
]
SCALE: Final = [scale for scale, _ in _WIDTH]
SHAPE: Final = [shape for _, shape in _WIDTH]
