"""Filters that the benchmarks compare with."""

import numpy as np
from scipy import ndimage


def rolling_ball(image, radius, height=1):
    """The image less its opening by a ball, stretched by `height` along the grey axis."""
    room = radius**2 - ((np.indices((2 * radius + 1,) * 2) - radius) ** 2).sum(axis=0)
    image = image.astype(float)
    return image - ndimage.grey_opening(
        image, footprint=room >= 0, structure=height * np.sqrt(room.clip(0))
    )
