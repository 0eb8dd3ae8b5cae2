"""What the errors of media, stations and the like share: each is considered, estimated, or estimated in batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from farfix.core.arrays import Flags
from farfix.environment.stations import Station
from farfix.formats.dsn.media_cards import COMPLEXES
from farfix.measurements.troposphere import complex_of, share_weather
from farfix.mission.errors import ErrorSource, Estimate
from farfix.models.parameters import Parameter
from farfix.models.signal_paths import PathError, SignalPaths
from farfix.models.terms import Candidate, Effect, Fault, MeasurementError
from farfix.tracking.observations import ArcObservations


def complexes(sites: Sequence[Station]) -> dict[str, Flags]:
    """Return the groups of sites that share their weather, each under the names of its antennas."""
    labels = np.array([next(n for n, other in enumerate(sites) if share_weather(site, other)) for site in sites])
    names = np.array([site.name for site in sites])
    return {"+".join(dict.fromkeys(names[labels == label])): labels == label for label in np.unique(labels)}


def antennas(sites: Sequence[Station]) -> dict[str, Flags]:
    names = np.array([site.name for site in sites])
    return {str(name): names == name for name in np.unique(names)}


def ground_error(
    name: str, sigma: float, effect: Effect, source: ErrorSource, estimate: Estimate, observations: ArcObservations
) -> MeasurementError:
    """Batches go by the time of reception, from that of the first point. One with no points has no parameter."""
    whole, process = Parameter(name, 0.0, sigma, estimate.role(source), source=source.name), estimate.process(source)
    if process is None or not process.batch_s:
        return MeasurementError((whole,), effect)
    times = observations.times
    slots, owners = np.unique(times.since(times.at(0)) // process.batch_s, return_inverse=True)
    starts_s = times.at(0).seconds() + process.batch_s * slots
    batch = replace(whole, role="stochastic", series=name, correlation_s=process.correlation_s)
    parameters = tuple(
        replace(batch, name=f"{name}/{int(slot) + 1}", start_s=start_s, stop_s=start_s + process.batch_s)
        for slot, start_s in zip(slots, starts_s.tolist(), strict=True)
    )
    return MeasurementError(parameters, effect, owners)


def path_errors(
    sigmas: Mapping[PathError, float],
    source: ErrorSource,
    estimate: Estimate,
    observations: ArcObservations,
    grouping: Callable[[Sequence[Station]], dict[str, Flags]] | None = None,
) -> Iterator[MeasurementError]:
    """Yield each error that has a sigma: once for each group of sites, or with no grouping once for all."""
    for error, sigma in ((error, sigma) for error, sigma in sigmas.items() if sigma):
        places = {f"{label}/": own for label, own in grouping(observations.sites).items()} if grouping else {"": None}
        for prefix, shares in places.items():
            effect = partial(SignalPaths.effect, error=error, shares=shares)
            yield ground_error(prefix + error.name, sigma, effect, source, estimate, observations)


def named_complexes(sites: Sequence[Station]) -> Iterator[tuple[str, tuple[str, ...], Flags]]:
    """Yield each complex's name for people, the names of its antennas, and which sites are in it."""
    for label, own in complexes(sites).items():
        yield COMPLEXES.get(complex_of(sites[int(np.argmax(own))]), label), tuple(label.split("+")), own


def media_candidates(
    medium: str, sources: Mapping[PathError, str], sizes_m: tuple[float, float], observations: ArcObservations
) -> Iterator[Candidate]:
    places = list(named_complexes(observations.sites))
    for place, names, own in [*places, *[("", (), np.full(len(observations.sites), True))] * (len(places) > 1)]:
        subject, advice = (
            f"an error in the {medium} at {place or 'all stations'}",
            ("Check the media calibration files in inputs.media, or add some."),
        )
        fault = Fault("media", subject, "m at the zenith", sizes_m, advice)
        for error, source in sources.items():
            effect = partial(SignalPaths.effect, error=error, shares=own)
            yield Candidate(fault, source, fault.unit, effect, place, names, may_vary=bool(place))
