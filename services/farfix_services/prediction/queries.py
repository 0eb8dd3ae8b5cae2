"""States and station predicts as messages."""

from collections.abc import Iterator

from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.prediction.station_predicts import MOST_DAYS, StationPredicts
from farfix.timekeeping.calendar import format_epoch, format_stamps, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix_services.runtime.messages import MOST_STATES, epoch_from, state_message
from farfix_services.wire.prediction_pb2 import (
    GetStatesRequest,
    GetStatesResponse,
    GetStationPredictsRequest,
    GetStationPredictsResponse,
    StationPredict,
    ViewPeriod,
)

_PAGE = 10_000


def asked_epochs(request: GetStatesRequest) -> Epochs:
    if not 0 < len(request.epochs) + len(request.times) <= MOST_STATES:
        raise InputError(f"Ask for 1 to {MOST_STATES} times in a call.")
    return Epochs.of([*map(epoch_from, request.epochs), *(parse_epoch(each[:100]) for each in request.times)], "TDB")


def states_message(orbit: FittedOrbit, epochs: Epochs, center_name: str) -> GetStatesResponse:
    name, center = orbit.center(center_name)
    body = orbit.mission.spacecraft.name
    found = enumerate(zip(*orbit.states(epochs, center), strict=True))
    return GetStatesResponse(states=[state_message(body, epochs.at(index), name, *each) for index, each in found])


def asked_span(orbit: FittedOrbit, request: GetStationPredictsRequest) -> tuple[Epoch, Epoch]:
    after_data = Epoch(orbit.spans.data_end.to("TAI").whole_s, 0.0, "TAI")
    start = parse_epoch(request.start[:100]) if request.start else after_data
    return start, parse_epoch(request.stop[:100]) if request.stop else min(orbit.stop, start + MOST_DAYS * DAY_S)


def predicts_messages(predicts: StationPredicts) -> Iterator[GetStationPredictsResponse]:
    def text(epoch: Epoch | None) -> str:
        return "" if epoch is None else format_epoch(epoch, "UTC")

    columns = predicts.columns()
    periods = [ViewPeriod(rise=text(rise), set=text(setting)) for rise, setting in predicts.passes]
    for first in range(0, len(predicts.times), _PAGE):
        rows = [
            StationPredict(time=f"{stamp} UTC", **{name: values[first + row] for name, values in columns.items()})
            for row, stamp in enumerate(format_stamps(predicts.times[first : first + _PAGE], "UTC", 6))
        ]
        yield GetStationPredictsResponse(view_periods=[] if first else periods, predicts=rows)
