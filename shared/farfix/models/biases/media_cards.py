"""The DSN's calibrations of the troposphere and the ionosphere."""

from collections.abc import Iterator

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints
from farfix.formats.dsn.media_cards import IONOSPHERE
from farfix.measurements.media import MISSING, PREDICTED, Media, media_effect, ranked
from farfix.mission.keys import Mission
from farfix.mission.values import Table
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Bias, Term
from farfix.timekeeping.calendar import format_epoch
from farfix.tracking.observations import ArcObservations


class _Media(Table):
    troposphere_cards: bool = True
    ionosphere_cards: bool = True


class MediaCardKeys(Mission):
    media: _Media = _Media()


class Calibrations(Bias):
    def __init__(self, mission: MediaCardKeys, observations: ArcObservations) -> None:
        settings, table = mission.media, observations.table
        troposphere = settings.troposphere_cards and mission.corrections.troposphere
        cards = ranked([each.cards for each in observations.media])
        kinds = np.where(table.of_kind("range_rate"), "doppler_2way", table.column("kind", np.str_))
        self._media = Media(
            cards=tuple(
                each for each in cards if (settings.ionosphere_cards if each.part == IONOSPHERE else troposphere)
            ),
            sites=observations.sites,
            kinds=kinds[observations.rows],
            spacecraft=mission.spacecraft.dsn_id or 0,
            quasars=np.array([*(each.number or -1 for each in mission.quasars), 0])[observations.quasars],
        )

    def value(self, _values: Floats, paths: SignalPaths) -> Floats:
        return media_effect(self._media, paths.legs).effects

    def alarms(self, paths: SignalPaths, kept: Flags) -> Iterator[Alarm]:
        """Say which of the points that are kept lack a card, or have only a predicted one."""
        table, modelled = paths.observations.table, paths.observations.rows

        def described(part: str, rows: Ints) -> str:
            names = ", ".join(np.unique(table.column("receiver", np.str_)[rows]))
            first, last = (format_epoch(each, "UTC", 0) for each in table.times[rows].span())
            return f"{part.replace('_', ' ')} card for {len(rows)} points of {names}, between {first} and {last}"

        for part, grades in media_effect(self._media, paths.legs).grades.items():
            if len(rows := modelled[kept & (grades == MISSING)]):
                hint = ", and check spacecraft.dsn_id and the quasars' numbers" * (part == IONOSPHERE)
                yield Alarm(
                    "media_missing",
                    f"There is no {described(part, rows)}. Add the calibration file that covers them to "
                    f"inputs.media{hint}.",
                )
            if len(rows := modelled[kept & (grades == PREDICTED)]):
                message = (
                    f"There is only a predicted {described(part, rows)}. Fit again when the final calibration is "
                    "delivered."
                )
                yield Alarm("media_predicted", message)


TERM = Term(
    keys=MediaCardKeys,
    example=("media.troposphere_cards=true",),
    biases=lambda mission, observations: [Calibrations(mission, observations)] if observations.media else [],
)
