"""Delta-DOR sessions. The delays of one baseline and band with no long gap between them make one point."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Ints
from farfix.environment.poles import direction_of
from farfix.formats.tracking import Delays, Link, Track
from farfix.measurements.delta_dor import MOMENT_S, DelayRecords, session_weights
from farfix.measurements.light_time import Receptions
from farfix.measurements.observables import Observations
from farfix.mission.keys import Mission
from farfix.mission.names import plain_name
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.deliveries import Delivery

UNBRACKETED = "the spacecraft and a quasar do not bracket each other"
_SPACECRAFT, _UNKNOWN = -1, -2


class Record(NamedTuple):
    time: Epoch
    delay_s: float
    quasar: int  # among the mission's, or _SPACECRAFT or _UNKNOWN
    run: Delays


@dataclass(frozen=True)
class Session:
    records: tuple[Record, ...]  # in time order

    @property
    def strangers(self) -> list[str]:
        return sorted({each.run.source for each in self.records if each.quasar == _UNKNOWN})

    @property
    def fault(self) -> str:
        """Say why the session cannot be fitted. With only one change of source, the clocks' drift would stay in."""
        if self.strangers:
            return f"quasar {self.strangers[0]} needs a position in [[quasars]]"
        changes = sum(one.run.is_quasar != other.run.is_quasar for one, other in itertools.pairwise(self.records))
        return UNBRACKETED if changes < 2 or not self.records[0].time < self.records[-1].time else ""

    @property
    def track(self) -> Track:
        """Return the session as a point at its middle, whose count is its length."""
        first, length_s = self.records[0], self.records[-1].time - self.records[0].time
        link = Link(
            "ddor", "", first.run.first, "", "", first.run.band, count_s=length_s, second_receiver=first.run.second
        )
        return Track(link, Epochs.of([first.time + 0.5 * length_s], "TAI"), np.zeros(1), np.zeros(1), np.zeros(1))


def _quasar_of(run: Delays, mission: Mission) -> int:
    if not run.is_quasar:
        return _SPACECRAFT
    for index, quasar in enumerate(mission.quasars):
        if quasar.number == run.quasar_number or plain_name(run.source) in map(
            plain_name, (quasar.name, *quasar.aliases)
        ):
            return index
    return _UNKNOWN


def sessions_of(mission: Mission, deliveries: Sequence[Delivery]) -> list[Session]:
    """Return the sessions in order of their middles. A record that two files hold counts once."""
    by_baseline = defaultdict[tuple[str, ...], dict[tuple[object, ...], Record]](dict)
    for run in (run for delivery in deliveries for run in delivery.tracking.delays):
        quasar = _quasar_of(run, mission)
        for index, delay_s in enumerate(run.delays_s.tolist()):
            record = Record(run.times.at(index), delay_s, quasar, run)
            by_baseline[run.first, run.second, run.band].setdefault((record.time, quasar, round(delay_s, 15)), record)
    found = []
    for _, distinct in sorted(by_baseline.items()):
        records = sorted(distinct.values(), key=lambda each: (each.time, each.quasar, each.delay_s))
        gaps_s = [later.time - earlier.time for earlier, later in itertools.pairwise(records)]
        edges = [0, *(1 + np.flatnonzero(np.array(gaps_s) > mission.ddor.session_gap_s)), len(records)]
        found += [Session(tuple(records[low:high])) for low, high in itertools.pairwise(edges)]
    return sorted(found, key=lambda each: each.track.times.at(0))


def session_alarms(sessions: Sequence[Session], kept: Sequence[Session], mission: Mission) -> list[Alarm]:
    alarms = []
    if names := ", ".join(sorted({name for session in sessions for name in session.strangers})):
        alarms.append(Alarm("unknown_quasar", f"Delta-DOR with {names} is left out. Give the position in [[quasars]]."))
    if count := sum(session.fault == UNBRACKETED for session in sessions):
        message = (
            f"{count} Delta-DOR sessions are left out, since {UNBRACKETED}. Add the missing records, lengthen "
            "ddor.session_gap_s, or add the files' name for the spacecraft to spacecraft.aliases."
        )
        alarms.append(Alarm("ddor_incomplete", message))
    if kept and mission.ddor.definition is None:
        message = (
            "The spacecraft's Delta-DOR delay is assumed to be for a common transmission time in a TDM, and for a "
            "common reception time in an ODF or TNF. The two definitions differ by hundreds of ns. Say which the "
            "provider means in ddor.definition."
        )
        alarms.append(Alarm("dor_definition_assumed", message))
    return alarms


def _receptions(records: Sequence[Record], sites: Ints, mission: Mission) -> Receptions:
    """Return three for each record, in turn, from its two sites."""
    whole_s, rest_s = Epochs.of([each.time for each in records], "TAI").parts()
    delays_s = np.array([(each.run.first_delay_s, *[each.run.second_delay_s] * 2) for each in records]).ravel()
    quasars = [mission.quasars[each.quasar] for each in records if each.run.is_quasar]
    return Receptions(
        whole_s=np.repeat(whole_s, 3),
        rest_s=(rest_s[:, None] + [0.0, 0.0, MOMENT_S]).ravel(),
        receivers=sites[:, [0, 1, 1]].ravel(),
        transmitters=np.full(len(delays_s), -1),
        uplink_delays_s=0.0 * delays_s,
        downlink_delays_s=delays_s * mission.corrections.station_delays,
        transponder_delays_s=0.0 * delays_s,
        quasars=np.repeat(
            np.array([direction_of(each.ra_deg, each.dec_deg) for each in quasars]).reshape(-1, 3), 3, axis=0
        ),
    )


def with_sessions(
    observations: Observations, sessions: Sequence[Session], points: Ints, sites: Ints, mission: Mission
) -> tuple[Observations, Ints]:
    """Fill in the sessions' points, given their two sites. Also return each reception's quasar, or -1."""
    before = len(observations.receptions.whole_s)
    if not sessions:
        return observations, np.full(before, _SPACECRAFT)
    records = [record for session in sessions for record in session.records]
    owners = np.repeat(np.arange(len(sessions)), [len(session.records) for session in sessions])
    is_quasar = np.array([each.run.is_quasar for each in records])
    order = np.argsort(is_quasar, kind="stable")  # quasars' receptions come last
    added = _receptions([records[index] for index in order], sites[owners[order]], mission)
    receptions = before + 3 * np.argsort(order) + np.arange(3)[:, None]
    moduli_s = np.array([each.run.modulus_s for each in records])
    firsts, lasts, moduli_ns = observations.firsts.copy(), observations.lasts.copy(), observations.moduli.copy()
    weights = np.zeros(len(records))
    for number, (point, session) in enumerate(zip(points, sessions, strict=True)):
        own = owners == number
        weights[own] = session_weights(
            np.array([each.time - session.records[0].time for each in session.records]), is_quasar[own]
        )
        firsts[point], lasts[point] = receptions[0, own & ~is_quasar][[0, -1]]
        moduli_ns[point] = 1e9 * min(moduli_s[own & ~is_quasar & (moduli_s > 0.0)], default=0.0)
    stated = mission.ddor.definition
    common = np.array([stated == "common_transmission" if stated else each.run.common_transmission for each in records])
    observed_s = np.array([each.delay_s for each in records])
    joined = replace(
        observations,
        receptions=Receptions._make(map(np.concatenate, zip(observations.receptions, added, strict=True))),
        firsts=firsts,
        lasts=lasts,
        moduli=moduli_ns,
        delays=DelayRecords(points[owners], weights, receptions, observed_s, moduli_s, is_quasar, common | is_quasar),
    )
    return joined, np.append(np.full(before, _SPACECRAFT), np.repeat([records[index].quasar for index in order], 3))
