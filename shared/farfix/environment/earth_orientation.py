"""Earth's axes from a table of its pole, rotation and nutation, by the theory that the table corrects.

IERS Conventions (2010), chapter 5. Rows are joined by the four-point Lagrange formula, and the sub-daily terms added.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import erfa
import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.core.constants import DAY_S, TT_MINUS_TAI_S
from farfix.core.errors import InputError
from farfix.core.stored import stored
from farfix.environment.itrf import Itrf, turned_axes
from farfix.environment.subdaily import subdaily_terms
from farfix.timekeeping.epochs import J2000_JD, tdb_minus_tt_s

MJD_OF_J2000 = 51544.5
LONGEST_STEP_S = 5.5 * DAY_S  # between rows that are joined
_ROW_POINTS, _THEORY_POINTS = 4, 8  # the latter follow nutation to 0.1 mm from its daily values
_LARGEST_MAS = 2000.0
_FASTEST_A_DAY = np.array([100.0, 100.0, 0.02])  # in mas and s: five times what the pole and UT1 have ever done


@stored("EopTable", "times_s rows measured_until_s theory frame")
@dataclass(frozen=True)
class EopTable:
    times_s: Floats  # TDB past J2000
    # Polar x and y in mas, TAI - UT1 in s, and two corrections to nutation in mas: those of longitude and obliquity
    # for IAU 1980, and dX and dY for IAU 2006.
    rows: Floats
    measured_until_s: float
    theory: Literal["IAU 1980", "IAU 2006"] = "IAU 1980"
    frame: Itrf = "ITRF93"

    def part(self, rows: slice | Flags) -> "EopTable":
        return EopTable(self.times_s[rows], self.rows[rows], self.measured_until_s, self.theory, self.frame)

    def around(self, start_s: float, stop_s: float) -> "EopTable":
        """Return the rows that the values in a span depend on."""
        first, last = self.times_s.searchsorted([start_s, stop_s]).tolist()
        return self.part(slice(max(first - _ROW_POINTS, 0), last + _ROW_POINTS))

    def axes(self, tdb_s: Floats) -> Floats:
        """Return ITRF93's x, y and z axes in J2000, (n, 3, 3). Past the last row, the values come to rest in days."""
        beyond_s = np.maximum(tdb_s - self.times_s[-1], 0.0)
        rows = _lagrange(self.times_s, self.rows, tdb_s - beyond_s - DAY_S * np.expm1(-beyond_s / DAY_S), _ROW_POINTS)
        days, seconds = np.divmod(tdb_s, DAY_S)  # in two parts, since a day's rounding in one float turns Earth by 3e-9
        tt_s = seconds - _from_daily_values(lambda at_s: tdb_minus_tt_s(at_s)[:, None], tdb_s)[:, 0]
        ut1_s = tt_s - TT_MINUS_TAI_S - rows[:, 2]
        tides = subdaily_terms(DAY_S * days + tt_s, DAY_S * days + ut1_s)
        pole_rad = erfa.DMAS2R * (rows[:, :2] + 1e-3 * tides[:, :2])
        tt, ut1 = (J2000_JD + days, tt_s / DAY_S), (J2000_JD + days, (ut1_s + 1e-6 * tides[:, 2]) / DAY_S)
        theory = _axes_1980 if self.theory == "IAU 1980" else _axes_2006
        return turned_axes(theory(tt, ut1, pole_rad, erfa.DMAS2R * rows[:, 3:]), tdb_s, self.frame, "ITRF93")


def require_plausible(table: EopTable, lines: list[int], columns: str) -> None:
    """Refuse the first row of a file that Earth cannot have had."""
    steps_days = np.diff(table.times_s, prepend=-np.inf) / DAY_S
    changes = np.abs(np.diff(table.rows[:, :3], axis=0, prepend=table.rows[:1, :3]))
    for wrong, problem in (
        (steps_days <= 0.0, "the row is out of order, or is there twice"),
        ((np.abs(table.rows[:, [0, 1, 3, 4]]) > _LARGEST_MAS).any(axis=1), f"the row is not {columns}"),
        ((changes > np.outer(steps_days, _FASTEST_A_DAY)).any(axis=1), "the pole or UT1 jumps from the row before"),
    ):
        if wrong.any():
            raise InputError(
                f"{problem}. Correct it, or fetch the file again.", place=f"line {lines[np.argmax(wrong)]}"
            )


def _lagrange(nodes_s: Floats, values: Floats, times_s: Floats, points: int) -> Floats:
    """Unlike a spline's, each value depends on the nearest nodes alone, so on no other part of a file."""
    points = min(points, len(nodes_s))
    firsts = np.clip(nodes_s.searchsorted(times_s, side="right") - points // 2, 0, len(nodes_s) - points)
    near = firsts + np.arange(points)[:, None]
    near_s = nodes_s[near]
    weights = np.ones(near.shape)
    for own, other in np.argwhere(~np.eye(points, dtype=np.bool_)):
        weights[own] *= (times_s - near_s[other]) / (near_s[own] - near_s[other])
    return np.asarray(np.einsum("pn,pnc->nc", weights, values[near]))


def _from_daily_values(function: Callable[[Floats], Floats], times_s: Floats) -> Floats:
    """Return a long series of slow terms, which is fifty times cheaper to interpolate than to sum at every time."""
    around = np.arange(-_THEORY_POINTS // 2, _THEORY_POINTS // 2 + 1)
    nodes_s = DAY_S * (np.unique(np.unique((times_s + DAY_S / 2) // DAY_S)[:, None] + around) - 0.5)
    return _lagrange(nodes_s, function(nodes_s), times_s, _THEORY_POINTS)


def _axes_2006(tt: tuple[Floats, Floats], ut1: tuple[Floats, Floats], pole_rad: Floats, more_rad: Floats) -> Floats:
    tt_s = DAY_S * ((tt[0] - J2000_JD) + tt[1])
    x, y, s = _from_daily_values(lambda at_s: np.column_stack(erfa.xys06a(J2000_JD, at_s / DAY_S)), tt_s).T
    intermediate = erfa.c2ixys(x + more_rad[:, 0], y + more_rad[:, 1], s)
    return np.asarray(erfa.c2tcio(intermediate, erfa.era00(*ut1), erfa.pom00(*pole_rad.T, erfa.sp00(*tt))))


def _axes_1980(tt: tuple[Floats, Floats], ut1: tuple[Floats, Floats], pole_rad: Floats, more_rad: Floats) -> Floats:
    more_longitude, more_obliquity = more_rad.T
    longitude, obliquity = erfa.nut80(*tt)
    mean_obliquity = erfa.obl80(*tt)
    true_of_date = erfa.numat(mean_obliquity, longitude + more_longitude, obliquity + more_obliquity) @ erfa.pmat76(*tt)
    sidereal = erfa.gmst82(*ut1) + erfa.eqeq94(*tt) + more_longitude * np.cos(mean_obliquity)
    return np.asarray(erfa.c2teqx(true_of_date, sidereal, erfa.pom00(*pole_rad.T, 0.0)))
