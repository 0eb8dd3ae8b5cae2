"""The axes of frames that turn with a body, and their rates: Earth's, and any that SPICE knows."""

from collections.abc import Sequence

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.series import evaluate_many
from farfix.environment import spice
from farfix.environment.compiler import compile_environment
from farfix.environment.earth_orientation import EopTable
from farfix.environment.itrf import Itrf, turned_axes
from farfix.environment.model import EnvironmentRequest
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epochs

_MARGIN_S = 600.0  # a shorter series would have noise in its rates


def earth_axes(
    epochs: Epochs, frame: Itrf, kernels: Sequence[InputFile], tables: Sequence[tuple[str, EopTable]]
) -> tuple[Floats, Floats]:
    """Return the ITRF's axes in J2000 as rows, and their rates, from the very series that would move the stations."""
    epochs = epochs.to("TDB")
    start, stop = (each + margin_s for each, margin_s in zip(epochs.span(), (-_MARGIN_S, _MARGIN_S), strict=True))
    request = EnvironmentRequest(start, stop, start, stop, "EARTH", 0.0, (), {})
    series = compile_environment(request, kernels, (), tables).earth_axes
    axes, rates = np.split(evaluate_many(series, *epochs.parts(), np.arange(3)), 2, axis=2)
    return turned_axes(axes, epochs.seconds(), "ITRF93", frame), turned_axes(rates, epochs.seconds(), "ITRF93", frame)


def spice_axes(frame: str, epochs: Epochs, kernels: Sequence[InputFile]) -> tuple[Floats, Floats]:
    with spice.loaded(kernels) as pool:
        if not pool.has_frame(frame):
            raise InputError(
                f"the frame {frame[:40]} is not known. Use ICRF, EME2000, ECLIPJ2000, MOD, TOD, TEME or an ITRF, "
                "or add a frame kernel that defines it."
            )
        try:
            matrices = pool.state_axes(frame, epochs.seconds())
        except spice.NotCovered as error:
            span = " to ".join(format_epoch(each, "UTC", 0) for each in epochs.span())
            raise InputError(f"the kernels do not orient {frame} from {span}. Add the PCK that does.") from error
    return matrices[:, :3, :3], matrices[:, 3:, :3]
