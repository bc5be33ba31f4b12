"""Points spread evenly over text or an image's silhouette: upright, and read from the -y side."""

import math
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageOps
from scipy.spatial import KDTree

from tps_sim.common.arrays import Bools, Floats
from tps_sim.common.caps import MAX_FILE_BYTES
from tps_sim.common.fonts import font
from tps_sim.errors import InputError
from tps_sim.formats.reading import check_file

RELAXATIONS = 40


def text_points(text: str, count: int) -> Floats:
    face = font(96)
    missing = np.array(face.getmask("\U0010ffff"))
    for letter in set(text):
        if not letter.isspace() and np.array_equal(np.array(face.getmask(letter)), missing):
            raise InputError(f"the font, DejaVu Sans, has no {letter!r}; use the shape image")
    text = "\u200a".join(text)  # hair spaces keep neighbouring letters apart
    box = ImageDraw.Draw(Image.new("L", (1, 1))).textbbox((0, 0), text, face, align="center")
    image = Image.new("L", (math.ceil(box[2]) + 20, math.ceil(box[3]) + 20))
    ImageDraw.Draw(image).text((10, 10), text, 255, face, align="center")
    return _spread(np.asarray(image) > 127, count, f"the text {text!r}")


def image_points(path: Path, count: int) -> Floats:
    """The silhouette is what is opaque, or else what differs in brightness from the border."""
    check_file(path, MAX_FILE_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path, formats=["PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP"]) as opened:
                image = (ImageOps.exif_transpose(opened) or opened).convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError, Warning) as error:
        raise InputError(f"cannot read the image {path}: {error}") from None
    image.thumbnail((2048, 2048))
    mask = np.asarray(image.getchannel("A")) > 127
    if mask.all():
        grey = np.asarray(image.convert("L"), float)
        border = np.median(np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]]))
        mask = abs(grey - border) > abs(grey - border).max() / 2
    return _spread(mask, count, f"the image {path}")


def _spread(mask: Bools, count: int, what: str) -> Floats:
    """Lloyd's algorithm over samples of the mask, from evenly spaced ones."""
    down, across = np.nonzero(mask.T)[::-1]
    if not len(down):
        raise InputError(f"{what} is blank")
    rng = np.random.default_rng(0)
    wanted = max(20_000, 12 * count)
    chosen = np.linspace(0, len(down) - 1, wanted).round().astype(int)
    samples = np.column_stack([across[chosen], -down[chosen]]) + rng.random((wanted, 2))
    points = samples[
        _compact_order(samples)[((np.arange(count) + 0.5) * wanted / count).astype(int)]
    ]
    for _ in range(RELAXATIONS if count <= 5_000 else RELAXATIONS // 4):
        owner = KDTree(points).query(samples)[1]
        owned = np.bincount(owner, minlength=count)
        sums = np.column_stack([np.bincount(owner, axis, count) for axis in samples.T])
        points[owned > 0] = sums[owned > 0] / owned[owned > 0, None]
    points = samples[KDTree(samples).query(points)[1]]  # a centroid can fall in a hollow
    points = points[np.lexsort(points.T[::-1])]
    return np.column_stack([points[:, 0], np.zeros(count), points[:, 1]])


def _compact_order(samples: Floats) -> np.ndarray:
    """An order in which runs of samples are compact: that of the leaves of a k-d tree."""
    return np.asarray(KDTree(samples, leafsize=4).indices)
