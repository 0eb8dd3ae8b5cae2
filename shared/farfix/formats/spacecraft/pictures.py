"""Grey pictures in FITS and PNG. The first row and column of the file are the array's."""

import io
import itertools
import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farfix.core.errors import InputError
from farfix.core.files import InputFile, unpacked

_MOST_PIXELS = 2**26
_MOST_PARTS = 1000  # a negative size would lead back to the same part for ever
# FITS allows 999 axes and 999 columns, and astropy would loop over as many as a header states.
# Each pattern starts with plain text, since an alternation or IGNORECASE makes the scan take longer than tracking does.
_TOO_MANY = [re.compile(key + rb" {0,70}= {0,70}\+?0{0,70}[1-9]\d{3}") for key in (b"NAXIS", b"TFIELDS")]


def _fits(content: bytes) -> NDArray[Any]:
    from astropy.io import fits

    capitals = content.upper()
    if any(each.search(capitals) for each in _TOO_MANY):
        raise InputError("states more axes or columns than the limit of 999. Fetch it again.")
    with fits.open(io.BytesIO(content)) as parts:
        for part in itertools.islice(parts, _MOST_PARTS):
            if part.is_image and len(part.shape) >= 2:
                _check_size(part.shape)
                return np.squeeze(np.array(part.data))
    raise InputError("holds no picture. Name another file.")


def _png(content: bytes) -> NDArray[Any]:
    from PIL import Image

    with Image.open(io.BytesIO(content), formats=["PNG"]) as image:
        _check_size(image.size)
        if image.mode in ("L", "I", "I;16"):
            return np.asarray(image)
        colours = np.asarray(image.convert("RGB"))
    if np.ptp(colours, axis=2).any():
        raise InputError("is in colour. Save it as greyscale.")
    return colours[:, :, 0]


def _check_size(shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=np.float64) > _MOST_PIXELS:
        raise InputError(f"has over {_MOST_PIXELS:,} pixels. Crop it.")


def read_picture(file: InputFile) -> NDArray[Any]:
    content = unpacked(file).content
    try:
        if not content.startswith((b"SIMPLE", b"\x89PNG")):
            raise InputError("is neither FITS nor PNG. Convert it.")
        with warnings.catch_warnings(action="ignore"):
            return _fits(content) if content.startswith(b"SIMPLE") else _png(content)
    except InputError as error:
        raise error.within(file.name) from error
    except Exception as error:  # the two libraries raise errors of many kinds
        raise InputError(f"the picture is broken or cut short ({error}). Fetch it again.", file=file.name) from error


def write_png(picture: NDArray[Any]) -> bytes:
    from PIL import Image

    Image.fromarray(picture).save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()
