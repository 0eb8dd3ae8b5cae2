"""Asks of a finished fit which error, of those that it does not estimate, would best explain its residuals.

Each candidate is tried as one more parameter with no prior, in the linearised problem. The best is then taken out of
the residuals and of the other candidates, so that one error is not reported again under the names of its neighbours.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.formats.media_cards import COMPLEXES
from farfix.measurements.troposphere import complex_of
from farfix.navigation.ground_errors import antennas, complexes
from farfix.navigation.linearisation import Guess
from farfix.navigation.solution import Suspect

_LEAST_SIGMAS = 5.0
_MOST = 3
_LEAST_SHARE = 0.1  # of what the first explains: anything smaller may be just the first one's shape, not quite right
_WORTH_VARYING = 1.5  # times what a constant explains
_MEDIA = {
    "troposphere_wet_m": "troposphere",
    "ionosphere_night_m": "ionosphere",
    "ionosphere_day_m": "daytime ionosphere",
}
_COORDINATES = {"station_longitude_deg": "longitude", "station_z_km": "z", "station_spin_radius_km": "spin radius"}
_EARTH = {"ut1_ms": "UT1", "polar_motion_x_nrad": "polar motion x", "polar_motion_y_nrad": "polar motion y"}


def _named(source: str, unit: str, place: str = "", names: tuple[str, ...] = ()) -> Suspect:
    return Suspect(source, place, names, 1.0, 1.0, unit, False, 0.0, np.zeros(0))


def _constants(guess: Guess) -> Iterator[tuple[Suspect, Floats]]:
    data, effects = guess.model.observer.data, guess.effects
    receivers = data.observations.receptions.receivers[data.observations.firsts]
    for label, own in complexes(data.sites).items():
        where = COMPLEXES.get(complex_of(data.sites[int(np.argmax(own))]), label), tuple(label.split("+"))
        for key, source in _MEDIA.items():
            yield _named(source, "m at the zenith", *where), effects.at_sites(key, own)
        yield _named("Doppler bias", "mm/s", *where), 1.0 * (own[receivers] & (guess.kinds == 0))
    for name, own in antennas(data.sites).items():
        for key, source in _COORDINATES.items():
            yield _named(source, key.rpartition("_")[2], name, (name,)), effects.at_sites(key, own)
    for key, source in _EARTH.items():
        yield _named(source, key.rpartition("_")[2]), effects.at_sites(key, np.ones(len(data.sites)))
    for index in np.setdiff1d(data.quasars, [-1]).tolist():
        for way in ("east", "north"):
            name = guess.model.mission.quasars[index].name
            yield _named(f"{way} position", "nrad", f"quasar {name}"), effects.of_quasar(f"{way}_nrad", index)


def _by_pass(effect: Floats, residuals: Floats, weights: Floats, passes: Ints) -> tuple[Floats, float, int]:
    """Return an effect with the size that suits each pass, the RMS of those sizes, and their number."""
    information = np.bincount(passes, np.square(weights * effect))
    seen: Flags = information > 1e-3 * information.max()
    sizes = seen * np.bincount(passes, weights**2 * effect * residuals) / np.where(seen, information, 1.0)
    return sizes[passes] * effect, float(np.sqrt(np.average(sizes**2, weights=information))), int(seen.sum())


def find_suspects(guess: Guess, weights: Floats) -> tuple[Suspect, ...]:
    observer, residuals = guess.model.observer, np.nan_to_num(guess.residuals)
    passes = observer.table.passes[observer.rows]
    listed = [(suspect, np.nan_to_num(effect), 1) for suspect, effect in _constants(guess)]
    listed = [each for each in listed if (weights * each[1]).any()]
    for suspect, effect, _ in [each for each in listed if each[0].source in _MEDIA.values()]:
        varying, size, count = _by_pass(effect, residuals, weights, passes)
        listed += [(replace(suspect, varies=True, size=size), varying, count)] * (count > 1)
    effects = np.column_stack([effect for _, effect, _ in listed])
    freedoms = np.array([count for _, _, count in listed])
    left, taken = guess.problem.unexplained(weights, effects)
    weighted = effects * weights[:, None] ** 2
    information, pulls = weighted.T @ left, weighted.T @ residuals
    floors = 1e-9 * np.einsum("ij,ij->j", weighted, effects) + 1e-300
    found: list[Suspect] = []
    while len(found) < _MOST:
        strengths = np.maximum(np.diag(information), floors)
        squares = pulls**2 / strengths
        # What no candidate explains is noise too, if it is more than the weights allow.
        noise = max(1.0, (np.sum(np.square(weights * residuals)) - squares.max()) / np.count_nonzero(weights))
        excess = squares / noise - freedoms
        telling = excess > _LEAST_SIGMAS**2 + _LEAST_SIGMAS * np.sqrt(2.0 * (freedoms - 1))
        telling &= excess > (_LEAST_SHARE * found[0].squares if found else 0.0)
        if not telling.any():
            break
        best = int(np.argmax(telling * excess / np.where(freedoms > 1, _WORTH_VARYING, 1.0)))
        suspect, size = listed[best][0], float(pulls[best] / strengths[best])
        sigma = suspect.size * float(np.sqrt(noise / strengths[best]))
        found.append(
            replace(
                suspect,
                size=suspect.size * size,
                sigma=sigma,
                squares=float(excess[best]),
                shifts=-size * taken[:, best],
            )
        )
        shares = information[best] / strengths[best]
        residuals, pulls = residuals - size * left[:, best], pulls - size * information[best]
        left, taken = left - np.outer(left[:, best], shares), taken - np.outer(taken[:, best], shares)
        information = information - np.outer(information[best], shares)
    return tuple(found)
