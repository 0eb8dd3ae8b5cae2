"""A first mission file from a survey. What the files do not say is left as a comment to fill in, and never guessed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np

from farfix.core.errors import InputError
from farfix.environment.frames import is_celestial, to_j2000
from farfix.environment.stations import DSN_STATIONS
from farfix.formats.ccsds.oem import Oem
from farfix.formats.ccsds.opm import Opm
from farfix.formats.gravity import GravityFile
from farfix.formats.roles import FILE_ROLES
from farfix.formats.spacecraft.sff import SmallForcesFile
from farfix.formats.spacecraft.thrust_table import ThrustTable
from farfix.formats.spacecraft.timeline import Timeline
from farfix.formats.tracking import UNNAMED, Link, Tracking
from farfix.mission.apriori import DEFAULT_SIGMA_POSITION_KM, DEFAULT_SIGMA_VELOCITY_KM_S
from farfix.mission.keys import EARTH_NAMES, Weights
from farfix.mission.names import plain_name
from farfix.mission.reading import toml_value
from farfix.mission.survey import Survey
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch

_FEWEST_FOR_PATTERN = 4
_OUTLOOK = """\
# Maneuvers within the data must be listed, here or in the OPM, or the fit will have to guess at them.
# [[maneuvers]]
# name = "TCM-1"
# epoch = "YYYY-MM-DDThh:mm:ss UTC"
# delta_v_m_s = [0, 0, 0]        # J2000
# sigma_m_s = 0.01               # 0 holds it fixed

# [weights]                      # one-way, 1 sigma; Doppler at a 60 s count
# doppler_mm_s = {0.doppler_mm_s}
# range_m = {0.range_m}

# [prediction]                   # by default, 7 days past the data
# periapsis = "MARS"             # adds the encounter and its B-plane
""".format(Weights())


def _plain(text: str) -> str:
    """Users' text cannot end a comment's line."""
    return "".join(each if each.isprintable() else "?" for each in text)


@dataclass
class Starter:
    found: Survey
    folder: Path
    prefix: PurePosixPath  # the folder, from the mission file's
    wanted: str  # the spacecraft, if it is named
    to_do: list[str] = field(default_factory=list)

    def _asking(self, why: str, *lines: str) -> list[str]:
        self.to_do.append(_plain(why))
        return [f"# TO DO: {self.to_do[-1]}", *(f"# {_plain(each)}" for each in lines)]

    def _paths(self, names: list[str]) -> str:
        """Files go by a pattern wherever that takes in just those."""
        patterns = []
        for path in map(PurePosixPath, names):
            pattern = path.with_name(f"*{path.suffix}")
            is_plain = path.suffix and not any(each in str(self.prefix / path.with_stem("x")) for each in "*?[")
            matches = (
                [each.relative_to(self.folder).as_posix() for each in self.folder.glob(str(pattern))]
                if is_plain
                else []
            )
            patterns.append(pattern if len(matches) >= _FEWEST_FOR_PATTERN and set(matches) <= set(names) else path)
        texts = [toml_value(str(self.prefix / each)) for each in dict.fromkeys(patterns)]
        return f"[{', '.join(texts)}]" if len(texts) < 3 else "[\n" + "".join(f"    {each},\n" for each in texts) + "]"

    def _spacecraft_in_tracking(self) -> str:
        if not (names := self.found.tracked()):
            why = "".join(f" {name}: {reason}" for name, reason in list(self.found.left_out.items())[:3])
            raise InputError(
                f"holds no tracking that can be fitted. Put the tracking files in it.{why}", file=str(self.folder)
            )
        chosen = [each for each in names if not self.wanted or plain_name(each) == plain_name(self.wanted)]
        if len(chosen) != 1:
            problem = f"holds tracking of {', '.join(names)}. Name one of those with --spacecraft."
            raise InputError(problem, file=str(self.folder))
        return chosen[0]

    def _opm(self, tracked: str, first: Epoch) -> tuple[str, Opm] | None:
        """Return the last one before the data, or else the first."""
        named = {name: (each.object_name, each.object_id) for name, each in self.found.of_kind(Opm).items()}
        opms = [(name, self.found.of_kind(Opm)[name]) for name in self._own(tracked, named)]
        opms.sort(key=lambda each: each[1].epoch.seconds())
        return next((each for each in reversed(opms) if each[1].epoch < first), opms[0] if opms else None)

    def _own(self, tracked: str, named: Mapping[str, Sequence[str]]) -> list[str]:
        """Return the files that name the spacecraft. Failing those, all, if the folder is of one spacecraft alone."""
        own = [name for name, names in named.items() if plain_name(tracked) in map(plain_name, names)]
        is_alone = len(self.found.tracked()) == 1 == len({plain_name(names[0]) for names in named.values()})
        own = own or list(named) * is_alone
        self.found.left_out |= {name: f"is of {names[0]}" for name, names in named.items() if name not in own}
        return own

    def _spacecraft(self, tracked: str, opm: Opm | None) -> Iterator[str]:
        is_number = tracked.isdecimal() and 0 < int(tracked) < 1024
        yield "[spacecraft]"
        yield f"name = {toml_value(opm.object_name if opm and is_number else tracked)}"
        yield from [f"dsn_id = {int(tracked)}"] if is_number else []
        if opm and not is_number and plain_name(tracked) not in map(plain_name, (opm.object_name, opm.object_id)):
            why = f"the OPM is of {opm.object_name}. If that is the same spacecraft, add its name."
            yield from self._asking(why, f"aliases = {toml_value([opm.object_name])}")
        if opm and opm.mass_kg and opm.area_m2:
            yield f"# The OPM gives a mass of {opm.mass_kg:g} kg, and {opm.area_m2:g} m2 for solar pressure."
        else:
            mass = [] if opm and opm.mass_kg else ["mass_kg = ..."]
            why = f"give {'the mass and ' * len(mass)}the area, or solar pressure will not be modelled."
            yield from self._asking(why, *mass, "sphere = { area_m2 = ..., cr = 1.3 }")

    def _state_from_oem(self, tracked: str, first: Epoch) -> list[str]:
        """Return the state that lies nearest before the data."""
        options, oems = [], self.found.of_kind(Oem)
        named = {name: each.segments[0].object_names for name, each in oems.items() if each.segments}
        for name in self._own(tracked, named):
            for segment in (each for each in oems[name].segments if is_celestial(each.frame)):
                row = max(0, int(np.sum(segment.samples.epochs.since(first) <= 0.0)) - 1)
                options.append((abs(segment.samples.epochs.at(row) - first), name, segment, row))
        if not options:
            return []
        _, name, segment, row = min(options, key=lambda each: each[0])
        states, epochs = segment.samples.states[row : row + 1], segment.samples.epochs[row : row + 1]
        state = to_j2000(states, segment.frame, epochs, segment.frame_epoch)[0].tolist()
        return [
            f"# A state of {_plain(segment.object_names[0])} from {_plain(name)}.",
            f"epoch = {toml_value(format_epoch(segment.samples.epochs.at(row), 'TDB', None))}",
            f"center = {toml_value(segment.center)}",
            f"position_km = {toml_value(state[:3])}",
            f"velocity_km_s = {toml_value(state[3:])}",
        ]

    def _apriori(self, tracked: str, first: Epoch, opm: tuple[str, Opm] | None) -> Iterator[str]:
        yield "[apriori]"
        if opm:
            yield f"opm = {toml_value(str(self.prefix / opm[0]))}"
        else:
            yield from self._state_from_oem(tracked, first) or self._asking(
                "give a state near the start of the data, in J2000. No OPM or OEM is known to be of this spacecraft.",
                f"epoch = {toml_value(format_epoch(first, 'TDB', 0))}",
                'center = "SUN"',
                "position_km = [..., ..., ...]",
                "velocity_km_s = [..., ..., ...]",
            )
        if not (opm and opm[1].covariance is not None):
            yield f"# sigma_position_km = {DEFAULT_SIGMA_POSITION_KM:g}     # how far off it may be, or inf"
            yield f"# sigma_velocity_km_s = {DEFAULT_SIGMA_VELOCITY_KM_S:g}"

    def _inputs(self, own: dict[str, Tracking], links: list[Link]) -> Iterator[str]:
        yield "[inputs]                         # from this file's folder; patterns are allowed"
        for role in FILE_ROLES:
            if role.contents and not role.is_single:
                names = list(own if role.contents is Tracking else self.found.of_kind(role.contents))
                yield from [f"{role.key} = {self._paths(names)}"] if names else []
        if self.found.kernels:
            yield f"kernels = {self._paths(self.found.kernels)}    # later ones win"
        timelines = [f"modes = {toml_value(str(self.prefix / each))}" for each in self.found.of_kind(Timeline)]
        yield from self._asking("choose one mode timeline.", *timelines) if len(timelines) > 1 else timelines
        for kind_name in sorted({each.kind for each in links if each.in_km}):
            why = f"say whether {kind_name} in km is one-way or round-trip, or it will be left out."
            yield from self._asking(why, f'two_way_{kind_name} = "round_trip"   # or "one_way", for half of it')
        if any(each.is_radec for each in links):
            why = (
                "say whether right ascension and declination are astrometric or apparent, or the solution will be "
                "doubtful."
            )
            yield from self._asking(why, 'radec = "astrometric"   # if measured against stars, or else "apparent"')

    def _needs(self, own: dict[str, Tracking], links: list[Link], opm: Opm | None) -> Iterator[list[str]]:
        if opm and opm.maneuvers:
            why = (
                "the OPM's maneuvers are held fixed at their design values. To estimate them, set "
                "execution.by_default = true."
            )
            yield self._asking(why, "[execution]", "by_default = true")
        if any("time_scale" not in each.header.stated for each in self.found.of_kind(SmallForcesFile).values()):
            why = "give the small forces' time scale, and check their units and frame."
            yield ["[small_forces]", *self._asking(why, 'time_scale = "TDB"', 'units = "m/s"', 'frame = "J2000"')]
        if (opm and opm.center in EARTH_NAMES) or self.found.of_kind(GravityFile):
            why = "name each body whose gravity field is to be used."
            yield self._asking(why, "[[gravity]]", 'body = "EARTH"')
        if any(each.kind == "doppler_1way" for each in links):
            why = "give the oscillator's frequency, or one-way Doppler is left out."
            yield self._asking(why, "[spacecraft.oscillator]", "frequency_hz = ...")
        if any(each.kind == "angle" for each in links):
            yield self._asking("give weights.angle_mdeg, or angles are left out.")
        for name in sorted({each.source for tracking in own.values() for each in tracking.delays if each.is_quasar}):
            why = f"give the position of the quasar {name}, or its Delta-DOR is left out."
            yield self._asking(why, "[[quasars]]", f"name = {toml_value(name)}", "ra_deg = ...", "dec_deg = ...")
        stations = {name for each in links for name in (each.receiver, each.transmitter)}
        for name in sorted(stations - {"", UNNAMED, *(each.name for each in DSN_STATIONS)}):
            why = f"give the position of the station {name}, or its data are left out."
            yield self._asking(
                why, "[[stations]]", f"name = {toml_value(name)}", "position_m = [..., ..., ...]   # ITRF"
            )
        for name in self.found.of_kind(ThrustTable):
            yield self._asking(f"name {name} in the table of a [[burns]] entry, or that burn is not modelled.")

    def text(self) -> str:
        tracked = self._spacecraft_in_tracking()
        own = dict[str, Tracking]()
        for name, tracking in self.found.of_kind(Tracking).items():
            names = [plain_name(each) for each in tracking.summary.spacecraft]
            if not names or plain_name(tracked) in names:
                own[name] = tracking
            else:
                self.found.left_out[name] = "is of another spacecraft"
        tracks = [each for tracking in own.values() for each in tracking.tracks]
        tracks = [each for each in tracks if plain_name(each.link.spacecraft) in (plain_name(tracked), UNNAMED)]
        first, last = min(each.times.span()[0] for each in tracks), max(each.times.span()[1] for each in tracks)
        links, opm = [each.link for each in tracks], self._opm(tracked, first)
        for name in (each for each in self.found.of_kind(Opm) if opm and each != opm[0]):
            self.found.left_out.setdefault(name, "is a second OPM")
        heading = [
            f"# Tracking from {format_epoch(first, 'UTC', 0)} to {format_epoch(last, 'UTC', 0)}.",
            "# A line after # is a comment. The manual's page on the mission file explains every key.",
            "format_version = 1",
            *["simulated = true                 # as the files say"] * self.found.is_simulated,
        ]
        parts = [
            heading,
            list(self._spacecraft(tracked, opm[1] if opm else None)),
            list(self._apriori(tracked, first, opm)),
            list(self._inputs(own, links)),
            *self._needs(own, links, opm[1] if opm else None),
            _OUTLOOK.splitlines(),
            [f"# Not used: {_plain(f'{name}: {why}')}" for name, why in self.found.left_out.items()],
        ]
        return "\n\n".join("\n".join(each) for each in parts if each) + "\n"
