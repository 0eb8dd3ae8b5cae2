"""Where one centre is from another, straight from the kernels, so that no mass need be known."""

from collections.abc import Sequence

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.environment import spice
from farfix.environment.compiler import body_id
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epochs


def center_states(kernels: Sequence[InputFile], name: str, center: str, times: Epochs) -> Floats:
    """Return a body's J2000 states from another."""
    times_s = (times := times.to("TDB")).seconds()
    with spice.loaded(kernels) as pool:
        own_id, center_id = (body_id(pool, each, float(times_s[0])) for each in (name, center))
        try:
            states = pool.states(own_id, times_s, center_id)
        except spice.NotCovered as error:
            span = " to ".join(format_epoch(each, "UTC", 0) for each in times.span())
            raise InputError(
                f"No kernel gives {name} from {center} over {span}. Name one with --kernel, or compare about the "
                "centre that both files have."
            ) from error
    rounded_off_s = (times.whole_s - times_s) + times.fraction_s  # in which a planet moves by millimetres
    return np.hstack([states[:, :3] + rounded_off_s[:, None] * states[:, 3:], states[:, 3:]])
