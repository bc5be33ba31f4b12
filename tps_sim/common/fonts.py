"""DejaVu Sans, from Matplotlib's copy, so that text looks the same on every machine."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PIL import ImageFont


@cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    path = _folder() / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")
    return ImageFont.truetype(path, max(size, 1), layout_engine=ImageFont.Layout.BASIC)


@cache
def _folder() -> Path:
    """Matplotlib is slow to import, so it is asked only where a distribution has moved its data."""
    spec = find_spec("matplotlib")
    data = Path((spec and spec.origin) or "").parent / "mpl-data"
    if not data.is_dir():
        import matplotlib

        data = Path(matplotlib.get_data_path())
    return data / "fonts" / "ttf"
