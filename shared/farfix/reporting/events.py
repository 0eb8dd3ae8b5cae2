"""events.json."""

from collections.abc import Iterable
from typing import Any

from farfix.core.alarms import Alarm
from farfix.prediction.events import Event
from farfix.reporting.documents.solution import FORMAT_VERSION, alarms_document
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch


def events_document(events: Iterable[Event], alarms: Iterable[Alarm]) -> dict[str, Any]:
    def entry(event: Event) -> dict[str, Any]:
        values = {
            "kind": event.kind,
            "body": event.body,
            "start": event.start,
            "stop": event.stop,
            "duration_s": round(event.stop - event.start, 3),
            "station": event.station or None,
            "cut": event.is_cut,
            **event.measures,
        }
        return {key: format_epoch(each, "UTC") if isinstance(each, Epoch) else each for key, each in values.items()}

    return {
        "format_version": FORMAT_VERSION,
        "events": [entry(each) for each in events],
        "alarms": alarms_document(tuple(alarms)),
    }
