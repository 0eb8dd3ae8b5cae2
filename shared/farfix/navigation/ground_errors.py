"""Parameters that change what is measured and not the orbit: media, stations, relays, quasars and the like."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.errors import InputError
from farfix.environment.stations import Station
from farfix.estimation.covariance import independent_terms
from farfix.measurements.error_sources import PATHS_KM, PLASMAS
from farfix.measurements.observables import Computed
from farfix.measurements.troposphere import share_weather
from farfix.navigation.mission_errors import GROUND_SOURCES, Process
from farfix.navigation.observer import Observer
from farfix.navigation.parameters import ROLES, Parameter, Role, pass_name
from farfix.navigation.relays import relay_errors
from farfix.navigation.stations import stations_of

_MOST_BATCHES = 200_000


class Effects:
    """What one unit of an error adds to each point's computed value."""

    def __init__(self, observer: Observer, computed: Computed) -> None:
        self.observer, self.computed = observer, computed
        self._legs, self._paths_km = observer.legs(computed), dict[str, list[Floats]]()

    def at_sites(self, name: str, shares: Floats | Flags) -> Floats:
        """Take one of PATHS_KM, and each site's share in it."""
        if name not in self._paths_km:
            self._paths_km[name] = [PATHS_KM[name](sights) for sights in self._legs]
        pairs = zip(self._legs, self._paths_km[name], strict=True)
        return np.asarray(sum(leg.effect(km * shares[leg.sites], plasma=name in PLASMAS) for leg, km in pairs))

    def of_shifts(self, shifts_m: Floats) -> Floats:
        """Take each site's move in ITRF."""
        return np.asarray(sum(self.at_sites(f"station_{name}_m", shifts_m[:, axis]) for axis, name in enumerate("xyz")))

    def of_quasar(self, name: str, index: int) -> Floats:
        return self._legs[0].effect(PATHS_KM[name](self._legs[0]) * (self.observer.data.quasars == index))

    def of_relay(self, number: int, shift: Floats) -> Floats:
        """Take the relay's place among those in use, and a change of its state at its epoch."""
        relayed, paths_km = self.computed.relayed[number], np.zeros(len(self.computed.trips.solved))
        paths_km[relayed.rows] = relayed.by_state() @ shift
        return self.computed.partials(paths_km)

    def of_transponder(self) -> Floats:
        return self.observer.data.observations.is_range.astype(np.float64)

    @cached_property
    def _per_hertz(self) -> Floats:
        observations, oscillator = self.observer.data.observations, self.observer.mission.spacecraft.oscillator
        assert oscillator
        shares = (observations.bases + observations.values) / oscillator.frequency_hz
        return np.nan_to_num(shares / self.computed.native_per_unit)

    def of_oscillator(self, points: Ints, power: int) -> Floats:
        """Of a term of its frequency, in the time from the middle of some points."""
        times = self.observer.table.times[self.observer.rows[points]]
        elapsed_s, effects = times.since(times.at(0)), np.zeros(len(self._per_hertz))
        effects[points] = self._per_hertz[points] * (elapsed_s - 0.5 * elapsed_s[-1]) ** power
        return effects


Effect: TypeAlias = Callable[[Effects], Floats]


def complexes(sites: Sequence[Station]) -> dict[str, Flags]:
    """Return the groups of sites that share their weather, each under the names of its antennas."""
    labels = np.array([next(n for n, other in enumerate(sites) if share_weather(site, other)) for site in sites])
    names = np.array([site.name for site in sites])
    return {"+".join(dict.fromkeys(names[labels == label])): labels == label for label in np.unique(labels)}


def antennas(sites: Sequence[Station]) -> dict[str, Flags]:
    names = np.array([site.name for site in sites])
    return {str(name): names == name for name in np.unique(names)}


def _station_terms(observer: Observer) -> Iterator[tuple[str, float, Effect]]:
    if given := observer.mission.consider.stations:
        if unknown := sorted(set(given.names) - {each.name for each in stations_of(observer.mission)}):
            raise InputError(f"no station is called {unknown[0]}. Correct the name.", place="consider.stations")
        owns = np.array([[site.name == name for name in given.names] for site in observer.data.sites])
        for number, term_m in enumerate(independent_terms(np.array(given.covariance_m2)).T, start=1):
            if (shifts_m := owns @ term_m.reshape(-1, 3)).any():
                yield f"stations/term_{number}", 1.0, partial(Effects.of_shifts, shifts_m=shifts_m)


def _errors(observer: Observer, key: str) -> Iterator[tuple[str, float, Effect]]:
    """Yield the name, sigma and effect of each error that a key of [consider] stands for."""
    sites, sigma = observer.data.sites, getattr(observer.mission.consider, key)
    everywhere = np.ones(len(sites))
    if key == "stations":
        yield from _station_terms(observer)
    elif key == "quasar_nrad":
        for index in np.setdiff1d(observer.data.quasars, [-1]).tolist():
            for name in ("east_nrad", "north_nrad"):
                effect = partial(Effects.of_quasar, name=name, index=index)
                yield f"{observer.mission.quasars[index].name}/{name}", sigma, effect
    elif key == "transponder_m":
        yield key, sigma, Effects.of_transponder
    elif key in ("polar_motion_nrad", "ut1_ms", "corona_electrons_m3"):
        for name in ("polar_motion_x_nrad", "polar_motion_y_nrad") if key == "polar_motion_nrad" else (key,):
            yield name, sigma, partial(Effects.at_sites, name=name, shares=everywhere)
    else:
        for label, own in (antennas if key.startswith("station") else complexes)(sites).items():
            yield f"{label}/{key}", sigma, partial(Effects.at_sites, name=key, shares=own)


@dataclass(frozen=True)
class _Term:
    effect: Effect
    parameters: tuple[Parameter, ...]
    owners: Ints | None = None  # of each point, among the parameters; None if there is just one


def _batched(whole: Parameter, effect: Effect, process: Process, observer: Observer) -> _Term:
    """Batches go by the time of reception, from that of the first point. One with no points has no parameter."""
    assert process.batch_s
    times = observer.table.times[observer.rows]
    slots, owners = np.unique(times.since(times.at(0)) // process.batch_s, return_inverse=True)
    starts_s = times.at(0).seconds() + process.batch_s * slots
    batch = replace(whole, role="stochastic", series=whole.name, correlation_s=process.correlation_s)
    parameters = [
        replace(batch, name=f"{whole.name}/{int(slot) + 1}", start_s=start_s, stop_s=start_s + process.batch_s)
        for slot, start_s in zip(slots, starts_s.tolist(), strict=True)
    ]
    return _Term(effect, tuple(parameters), owners)


def _oscillator_terms(observer: Observer) -> Iterator[_Term]:
    table, oscillator = observer.table, observer.mission.spacecraft.oscillator
    points = np.flatnonzero(table.of_kind("doppler_1way")[observer.rows])
    if oscillator is None:
        return
    for own in (points[members] for members in groups(table.passes[observer.rows[points]] * oscillator.by_pass)):
        label = pass_name(table, observer.rows[own[0]]) if oscillator.by_pass else "oscillator"
        for power, name in enumerate(("offset_hz", "drift_hz_s", "curvature_hz_s2")):
            if sigma := getattr(oscillator, f"sigma_{name}"):
                parameter = Parameter(f"{label}/{name}", 0.0, sigma, source="oscillator")
                yield _Term(partial(Effects.of_oscillator, points=own, power=power), (parameter,))


def _relay_terms(observer: Observer) -> Iterator[_Term]:
    for number, relay in enumerate(observer.mission.relays[each] for each in observer.data.relayed):
        role: Role = "constant" if relay.role == "estimated" else "considered"
        for name, sigma, shift in relay_errors(relay):
            parameter = Parameter(name, 0.0, sigma, role, source="relays")
            yield _Term(partial(Effects.of_relay, number=number, shift=shift), (parameter,))


class GroundErrors:
    """Its parameters are the constant ones, the stochastic ones, and then the considered ones. All are linear."""

    def __init__(self, observer: Observer) -> None:
        self._observer, mission = observer, observer.mission
        terms = [*_oscillator_terms(observer), *_relay_terms(observer)]
        for source, keys in GROUND_SOURCES.items():
            process = getattr(mission.estimate, source)
            for key in (each for each in keys if getattr(mission.consider, each)):
                for name, sigma, effect in _errors(observer, key):
                    whole = Parameter(name, 0.0, sigma, mission.estimate.role(source), source=source)
                    batched = process and process.batch_s
                    terms.append(_batched(whole, effect, process, observer) if batched else _Term(effect, (whole,)))
        self._terms = {role: [each for each in terms if each.parameters[0].role == role] for role in ROLES}
        self.parameters = {role: [one for each in own for one in each.parameters] for role, own in self._terms.items()}
        if (count := len(self.parameters["stochastic"])) > _MOST_BATCHES:
            raise InputError(f"there would be {count} batches. Lengthen each batch_s.", place="estimate")

    def partials(self, effects: Effects, role: Role) -> sparse.csr_array:
        """Return the points' partials by the parameters of one role."""
        count = len(self._observer.rows)
        blocks = [sparse.csc_array((count, 0))]
        for term in self._terms[role]:
            values = term.effect(effects)
            points = np.flatnonzero(values)
            owners = 0 * points if term.owners is None else term.owners[points]
            blocks.append(sparse.csc_array((values[points], (points, owners)), shape=(count, len(term.parameters))))
        return sparse.hstack(blocks, format="csc").tocsr()
