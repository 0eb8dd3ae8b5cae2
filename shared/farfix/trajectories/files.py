"""An OEM or an SPK, as tabulated J2000 states that can be interpolated."""

from dataclasses import replace

from farfix.core.errors import InputError
from farfix.core.files import InputFile, unpacked
from farfix.environment.frames import PACKAGED, FrameFiles, to_j2000
from farfix.formats.ccsds.oem import Oem, OemSegment
from farfix.formats.ephemeris import EphemerisSegment
from farfix.formats.registry import read_as
from farfix.mission.keys import Spacecraft
from farfix.mission.names import require_own
from farfix.trajectories.flaws import screened
from farfix.trajectories.spk_samples import is_spk, spk_segments

ALWAYS_S = (-6e10, 2.5e11)  # the years that have four digits


def _in_j2000(segment: OemSegment, files: FrameFiles) -> OemSegment:
    epochs, given = segment.samples.epochs, segment.samples.states
    states = to_j2000(given, segment.frame, epochs, segment.frame_epoch, files).copy()
    states[:, 3:] *= given[:, 3:].any()  # zeros stand for none, in any frame
    return replace(segment, frame="ICRF", frame_epoch=None, samples=EphemerisSegment(epochs, states))


def _oem_segments(file: InputFile, spacecraft: Spacecraft | None, files: FrameFiles) -> list[OemSegment]:
    if (oem := read_as(Oem, file)).summary.not_fitted:
        raise InputError(f"{'; '.join(oem.summary.not_fitted)}. Convert the file.")
    if not spacecraft and len(names := oem.summary.spacecraft) > 1:
        raise InputError(f"holds {' and '.join(names[:5])}. Save each in a file of its own.")
    for segment in oem.segments:
        if spacecraft:
            require_own(spacecraft, "the trajectory", *segment.object_names)
    return [_in_j2000(each, files) for each in oem.segments]


def read_trajectory(
    file: InputFile,
    spacecraft: Spacecraft | None = None,
    naif_id: int | None = None,
    span_s: tuple[float, float] = ALWAYS_S,
    files: FrameFiles = PACKAGED,
) -> list[OemSegment]:
    """Return segments in order of time, cut at holes, jumps and maneuvers. Tell the user of `flaws.alarms_of` them.

    Of an SPK only a span is read, in TDB past J2000. Its object is the one named, or else its only spacecraft.
    """
    if spacecraft:
        naif_id = spacecraft.naif_id or (spacecraft.dsn_id and -spacecraft.dsn_id)
    try:
        if is_spk((file := unpacked(file)).content):
            if not (given := list(spk_segments(file, naif_id, span_s, files.kernels))):
                raise InputError("covers none of the time that is wanted. Name another file.")
        else:
            given = _oem_segments(file, spacecraft, files)
        if not (segments := screened(given)):
            raise InputError("has no two states that can be interpolated between. Name another file.")
        return segments
    except InputError as error:
        raise error.within(file.name) from error
