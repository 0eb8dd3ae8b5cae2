"""An arc's tracking against any trajectory."""

from dataclasses import replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.constants import C_KM_S
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.formats.media_cards import IONOSPHERE
from farfix.measurements.error_sources import corona
from farfix.measurements.ground import Corrections, ground_segment
from farfix.measurements.media import MISSING, PREDICTED, Media, media_effect, ranked
from farfix.measurements.observables import Computed, compute
from farfix.measurements.sights import Sights, solar_elongations_deg
from farfix.navigation.arc import Arc
from farfix.navigation.links import NO_RAMP, ArcData, arc_data
from farfix.navigation.points import Reasons
from farfix.navigation.relays import relay_trajectory
from farfix.navigation.solution import Residuals
from farfix.timekeeping.calendar import format_epoch

_CLOSEST_DEG = 0.3  # the Sun's limb
_FAR_S = 60.0  # a shorter round trip stays near Earth, whichever way it points


def conjunction_factors(elongations_deg: Floats, sep_deg: float, exponent: float) -> Floats:
    """Return how much the Sun's plasma multiplies the noise by: the root of 2 at `sep_deg` from the Sun."""
    return np.asarray(np.sqrt(1.0 + (sep_deg / np.maximum(elongations_deg, _CLOSEST_DEG)) ** exponent))


def _media(arc: Arc, data: ArcData) -> Media:
    mission = arc.mission
    troposphere = mission.media.troposphere_cards and mission.corrections.troposphere
    cards = ranked([each.cards for each in arc.media])
    return Media(
        cards=tuple(
            card for card in cards if (mission.media.ionosphere_cards if card.part == IONOSPHERE else troposphere)
        ),
        sites=data.sites,
        kinds=np.where(data.table.of_kind("range_rate"), "doppler_2way", data.table.column("kind", np.str_))[
            data.modelled
        ],
        spacecraft=mission.spacecraft.dsn_id or 0,
        quasars=np.array([*(each.number or -1 for each in mission.quasars), 0])[data.quasars],
    )


class Observer:
    """Its arrays have an entry for each of `rows`, the points that can be modelled."""

    def __init__(self, arc: Arc, environment: Environment) -> None:
        self.mission, self.data = arc.mission, arc_data(arc)
        self.table, self.rows = self.data.table, self.data.modelled
        self.ground = ground_segment(environment, self.data.sites, Corrections(**dict(arc.mission.corrections)))
        self._media, observations = _media(arc, self.data), self.data.observations
        targets = np.array(
            [environment.named.get(link.receiver, -1) if link.kind == "optical" else -1 for link in self.table.links]
        )[self.table.link_numbers[self.rows]]
        self._angles = replace(observations.angles, targets=targets[observations.angles.points])
        self.origins = np.full(len(observations.receptions.whole_s), self.ground.earth)  # the body at each far end
        self.origins[observations.firsts[targets >= 0]] = targets[targets >= 0]
        self._relays = [
            (
                relay_trajectory(arc.mission.relays[number], arc.mission, environment, self.table.span()[1] + 1.0),
                rows,
            )
            for number, rows in self.data.relayed.items()
        ]

    def legs(self, computed: Computed) -> tuple[Sights, ...]:
        return tuple(Sights(self.ground, self.data.observations, computed, leg) for leg in (0, 1))

    def compute(self, trajectory: Trajectory) -> Computed:
        """The planets are the trajectory's own, which differ from the arc's where they are estimated."""
        ground = self.ground._replace(ephemeris=trajectory.environment.ephemeris)
        computed = compute(replace(self.data.observations, angles=self._angles), ground, trajectory, self._relays)
        legs = self.legs(computed)
        effects = media_effect(self._media, legs).effects
        if electrons_m3 := self.mission.media.corona_electrons_m3:
            effects += electrons_m3 * sum(sights.effect(corona(sights), plasma=True) for sights in legs)
        return replace(computed, residuals=computed.residuals - effects)

    def media_alarms(self, computed: Computed, reasons: Reasons) -> list[Alarm]:
        """Say which of the points that are kept lack a card, or have only a predicted one."""

        def described(part: str, rows: Ints) -> str:
            names = ", ".join(np.unique(self.table.column("receiver", np.str_)[rows]))
            first, last = (format_epoch(each, "UTC", 0) for each in self.table.times[rows].span())
            return f"{part.replace('_', ' ')} card for {len(rows)} points of {names}, between {first} and {last}"

        alarms, kept = [], reasons.clear[self.rows]
        for part, grades in media_effect(self._media, self.legs(computed)).grades.items():
            if len(rows := self.rows[kept & (grades == MISSING)]):
                hint = ", and check spacecraft.dsn_id and the quasars' numbers" * (part == IONOSPHERE)
                alarms.append(Alarm("media_missing", f"There is no {described(part, rows)}. Add the delivery{hint}."))
            if len(rows := self.rows[kept & (grades == PREDICTED)]):
                message = f"There is only a predicted {described(part, rows)}. Fit again with the next delivery."
                alarms.append(Alarm("media_predicted", message))
        return alarms

    def elongations_deg(self, computed: Computed) -> Floats:
        return solar_elongations_deg(self.ground, self.data.observations.receptions, computed)

    def sigmas(self, computed: Computed) -> Floats:
        """Return the stated sigmas, loosened where the signal passes near the Sun."""
        weights = self.mission.weights
        factors = conjunction_factors(
            self.elongations_deg(computed), weights.conjunction_sep_deg, weights.conjunction_exponent
        )
        return np.asarray(
            self.table.sigmas[self.rows]
            * np.where(
                (computed.round_trips_s > _FAR_S) & ~self.data.observations.is_angle,
                np.nan_to_num(factors, nan=1.0),
                1.0,
            )
        )

    def every_point(self, values: Floats | Flags, otherwise: Floats | float = np.nan) -> Floats:
        spread_out = np.array(np.broadcast_to(otherwise, len(self.table.times)), dtype=np.float64)
        spread_out[self.rows] = values
        return spread_out

    def excluding(self, reasons: Reasons, which: Flags, text: str) -> Reasons:
        return reasons.adding(self.every_point(which, 0.0) > 0.0, text)

    def screened(self, computed: Computed, reasons: Reasons | None = None) -> Reasons:
        """Add the reasons that depend on the orbit but not on the residuals."""
        reasons = self.excluding(reasons or self.table.reasons, np.isnan(computed.residuals), NO_RAMP)
        low = np.degrees(computed.elevations_rad) < self.mission.editing.elevation_mask_deg
        return self.excluding(reasons, low, "below editing.elevation_mask_deg")

    def _observed(self, computed: Computed) -> Floats:
        """Mesarch and others (2007), eqs. 4, 6 and 11 to 14, once their iteration has converged."""
        observations, trips, (firsts, lasts) = self.data.observations, computed.trips, computed.ends
        growth_km = (trips.grid_km[lasts] - trips.grid_km[firsts]) + (trips.rest_km[lasts] - trips.rest_km[firsts])
        rates_km_s = 0.5 * growth_km / np.where(observations.is_doppler, observations.counts_s, np.nan)
        ranges_km = 0.5 * C_KM_S * computed.round_trips_s
        values = np.where(
            observations.is_range, ranges_km + 1e-3 * computed.residuals, rates_km_s + 1e-6 * computed.residuals
        )
        return np.where(observations.legs == 2, values, np.nan)

    def residuals(
        self, computed: Computed, prefit: Floats, postfit: Floats, sigmas: Floats, reasons: Reasons
    ) -> Residuals:
        return Residuals(
            points=replace(self.table, sigmas=self.every_point(sigmas, self.table.sigmas), reasons=reasons),
            observed=self.every_point(self._observed(computed)),
            prefit=self.every_point(prefit),
            postfit=self.every_point(postfit),
            elevations_deg=self.every_point(np.degrees(computed.elevations_rad)),
            elongations_deg=self.every_point(self.elongations_deg(computed)),
            hertz_per_mm_s=self.every_point(
                np.where(self.table.of_kind("doppler")[self.rows], computed.native_per_unit, np.nan)
            ),
        )
