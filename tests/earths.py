"""Earth orientation for tests, which must depend neither on the release of astropy-iers-data nor on today's date."""

import datetime

import numpy as np

from farfix.environment import packaged_earth
from farfix.environment.earth_orientation import MJD_OF_J2000
from farfix.timekeeping.leap_seconds import leap_seconds

MJD_2025 = 60676  # 1 January


def made_up(mjd):
    """Return x and y in arcseconds, UT1 - UTC in s, and dX and dY in mas. They are simulated, and smooth."""
    days = mjd - MJD_2025
    return 0.1 + 0.1 * np.sin(days / 70), 0.3 + 0.1 * np.cos(days / 70), 0.04 - 4e-4 * days, 0.3, -0.1


def seconds(mjd):
    """Return TDB past J2000, to 2 ms, of a day since 2017."""
    return 86400.0 * (np.asarray(mjd) - MJD_OF_J2000) + 69.184


def _date(mjd):
    return datetime.date(1858, 11, 17) + datetime.timedelta(int(mjd))


def finals_text(days, measured_mjd, values=made_up):
    """The columns are those of the IERS's readme.finals2000A."""

    def line(mjd):
        (x, y, ut1, dx, dy), date, flag = values(mjd), _date(mjd), "IP"[mjd > measured_mjd]
        day = f"{date.year % 100:2d}{date.month:2d}{date.day:2d} {mjd:8.2f}"
        pole, nutation = f"{x:9.6f} 0.000040 {y:9.6f} 0.000040", f"{dx:9.3f}    0.100 {dy:9.3f}    0.100"
        return f"{day} {flag} {pole}  {flag}{ut1:10.7f} 0.0000100{'':17}P {nutation}{'':53}\n"

    return "".join(map(line, days))


def c04_text(days, values=made_up, series=20):
    def line(mjd):
        (x, y, ut1, dx, dy), date = values(mjd), _date(mjd)
        day, pole = f"{date.year}{date.month:4d}{date.day:4d}", f"{x:12.6f}{y:12.6f}{ut1:12.7f}"
        nutation = f"{dx / 1e3:12.6f}{dy / 1e3:12.6f}"
        if series == 20:
            return f"{day}   0{mjd:10.2f}{pole}{nutation}{f'{4e-5:12.6f}' * 11}\n"
        return f"{day}{mjd:7d}{pole}   0.0004000{nutation}{f'{4e-5:11.6f}' * 6}\n"

    header = "# Simulated C04\n" if series == 20 else "   EOP (IERS) 14 C04 TIME SERIES, simulated\n\n   Date  MJD  x\n"
    return header + "".join(map(line, days))


def eop2_text(days, measured_mjd, values=made_up):
    def line(mjd):
        x, y, ut1, dx, dy = values(mjd - 37 / 86400)
        values_mas_ms = f"{1e3 * x:.4f}, {1e3 * y:.4f}, {37e3 - 1e3 * ut1:.4f}"
        return f" {mjd}.0, {values_mas_ms}, {'0.05, ' * 6}{dx}, {dy}, {'0.02, ' * 3} $ a\n"

    header = f" $ Simulated\n EOP2LBL='EOP2. LAST UTPM  DATUM {_date(measured_mjd)}.'\n EOP2UT1='UT1'\n"
    return header + " EOP2TRF='ITRF2008'\n EOP2=\n" + "".join(map(line, days))


def install_release(monkeypatch, days, measured_mjd, values=made_up, leaps=()):
    """Put a release in the package's place. Its C04 has the first ten days."""
    texts = c04_text(days[:10], values), finals_text(days, measured_mjd, values)
    series = packaged_earth.IersSeries.of("The test's release", *texts, (*leap_seconds(), *leaps))
    monkeypatch.setattr(packaged_earth, "packaged_series", lambda: series)
