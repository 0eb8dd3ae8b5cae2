"""What `farfix inspect --json` prints. Users' scripts rely on these names."""

from typing import Any

from farfix.formats.tracking import Summary
from farfix.timekeeping.calendar import format_epoch


def summary_document(summary: Summary) -> dict[str, Any]:
    return {
        "format": summary.format,
        "start": summary.start and format_epoch(summary.start, "UTC"),
        "stop": summary.stop and format_epoch(summary.stop, "UTC"),
        "records": summary.records,
        "segments": summary.segments,
        "counts": dict(sorted(summary.counts.items())),
        "skipped": dict(sorted(summary.skipped.items())),
        "not_fitted": dict(sorted(summary.not_fitted.items())),
        "spacecraft": list(summary.spacecraft),
        "stations": list(summary.stations),
    }
