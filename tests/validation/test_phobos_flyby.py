"""Mars Express past Phobos, whose pull the mission file lacks. Times are from the README of the data."""

import numpy as np

from farfix.timekeeping.calendar import parse_epoch
from farfix.workflows.gathering import gather
from support import DATA, fitted, needs_reference_data

FLYBY = parse_epoch("2013-12-29T07:09:30 UTC")


@needs_reference_data
def test_the_flyby_is_placed_within_ten_minutes_and_the_good_data_around_it_are_kept():
    solution = fitted(gather(DATA / "orbiters" / "mex_2013" / "mission.toml")).solution
    (alarm,) = (each for each in solution.alarms if each.kind == "unmodelled_delta_v")
    assert abs(parse_epoch(alarm.time) - FLYBY) < 600.0

    def between(start, stop):
        first_s, last_s = (solution.points.times.since(parse_epoch(f"2013-12-29T{each} UTC")) for each in (start, stop))
        return (first_s > 0.0) & (last_s < 0.0) & (solution.points.column("receiver", np.str_) == "HART15M")

    # From 07:20 the signal grazes Mars, and then it is lost.
    good, bad = between("04:00:00", "07:20:00") | between("08:36:00", "10:00:00"), between("08:16:00", "08:35:00")
    assert (good.sum() > 1200, bad.sum() > 90) == (True, True)
    assert solution.used[good].all()
    assert not solution.used[bad].any()
    assert np.sqrt(np.mean(np.square(solution.postfit[good]))) < 0.15  # mm/s, where the noise is 0.05
