"""Ground antennas, by name and date.

Positions are ITRF93 at 2003.0, from DSN handbook 810-005 module 301 as NAIF's station frame kernels quote it.
"""

import math
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

import erfa
import numpy as np

from farfix.core.constants import YEAR_S

Mount: TypeAlias = Literal["azimuth-elevation", "polar", "x-east", "x-north"]
Triple: TypeAlias = tuple[float, float, float]

POSITION_EPOCH_S = 3 * YEAR_S  # 2003.0, past J2000
_DSS = re.compile(r"DSS[-_ ]?0*(\d{1,3})", re.ASCII)
_WGS84 = 1


@dataclass(frozen=True)
class Station:
    name: str
    position_m: Triple  # ITRF, at POSITION_EPOCH_S
    velocity_m_year: Triple = (0.0, 0.0, 0.0)
    mount: Mount = "azimuth-elevation"
    axis_offset_m: float = 0.0  # by which the antenna's two axes miss each other
    from_s: float = -math.inf  # past J2000
    until_s: float = math.inf
    caveat: str = ""
    frame_drift_m_year: Triple = (0.0, 0.0, 0.0)  # of the ITRF that it was given in; it is no plate motion

    def geodetic(self) -> Triple:
        """Return WGS84 longitude and latitude in radians, and height in metres."""
        longitude_rad, latitude_rad, height_m = erfa.gc2gd(_WGS84, np.array(self.position_m))
        return float(longitude_rad), float(latitude_rad), float(height_m)


def station_name(text: str) -> str:
    """Return a participant's name in one spelling: 'dss 14', 'DSS14' and 'DSS_014' are all 'DSS-14'."""
    name = " ".join(text.strip("'\" \t").upper().split())
    dss = _DSS.fullmatch(name)
    return dss_name(int(dss.group(1))) if dss else name


def dss_name(number: int) -> str:
    return f"DSS-{number}"


_GOLDSTONE, _CANBERRA, _MADRID = (-0.0180, 0.0065, -0.0038), (-0.0335, -0.0041, 0.0392), (-0.0100, 0.0242, 0.0156)
_DSS_65_MOVED_S = 173620800.0  # 2005-07-03
_NUMBERS_REUSED_S = 15 * YEAR_S  # the 9 and 11 m antennas were long gone by 2015, and their successors not yet begun
_ESTIMATE = "its position is an estimate from before it was built, and may be metres off"
_MOREHEAD = (
    "its position, at Morehead State in Kentucky, is preliminary and has no velocity, so it may be decimetres off"
)

DSN_STATIONS = (
    Station("DSS-12", (-2350444.0057, -4651980.7620, 3665630.9322), _GOLDSTONE, "polar", 6.706),
    Station("DSS-13", (-2351112.659, -4655530.636, 3660912.728), _GOLDSTONE),
    Station("DSS-14", (-2353621.420, -4641341.472, 3677052.318), _GOLDSTONE),
    Station("DSS-15", (-2353538.958, -4641649.429, 3676669.984), _GOLDSTONE),
    Station("DSS-16", (-2354763.3257, -4646787.3837, 3669387.0099), _GOLDSTONE, "x-east", 6.706),
    Station(
        "DSS-17", (-2354730.5247, -4646751.6975, 3669440.5998), _GOLDSTONE, "x-north", 2.438, until_s=_NUMBERS_REUSED_S
    ),
    Station("DSS-17", (573549.279, -4986672.531, 3922409.488), from_s=_NUMBERS_REUSED_S, caveat=_MOREHEAD),
    Station("DSS-23", (-2354757.7341, -4646934.5965, 3669207.7651), _GOLDSTONE, until_s=_NUMBERS_REUSED_S),
    Station("DSS-23", (-2354702.027, -4646969.709, 3669213.211), _GOLDSTONE, from_s=_NUMBERS_REUSED_S),
    Station("DSS-24", (-2354906.711, -4646840.095, 3669242.325), _GOLDSTONE),
    Station("DSS-25", (-2355022.014, -4646953.204, 3669040.567), _GOLDSTONE),
    Station("DSS-26", (-2354890.797, -4647166.328, 3668871.755), _GOLDSTONE),
    Station("DSS-27", (-2349915.4275, -4656756.4059, 3660096.4693), _GOLDSTONE, axis_offset_m=1.829),
    Station("DSS-28", (-2350102.0169, -4656673.3686, 3660103.5180), _GOLDSTONE, axis_offset_m=1.829),
    Station("DSS-33", (-4461083.8425, 2682281.6961, -3674569.9725), _CANBERRA, until_s=_NUMBERS_REUSED_S),
    Station("DSS-33", (-4461103.0, 2682649.0, -3674286.0), _CANBERRA, from_s=_NUMBERS_REUSED_S, caveat=_ESTIMATE),
    Station("DSS-34", (-4461147.093, 2682439.239, -3674393.133), _CANBERRA),
    Station("DSS-35", (-4461273.090, 2682568.925, -3674152.093), _CANBERRA),
    Station("DSS-36", (-4461168.415, 2682814.657, -3674083.901), _CANBERRA),
    Station("DSS-42", (-4460981.3463, 2682413.4680, -3674581.6534), _CANBERRA, "polar", 6.706),
    Station("DSS-43", (-4460894.917, 2682361.507, -3674748.152), _CANBERRA),
    Station("DSS-45", (-4460935.578, 2682765.661, -3674380.982), _CANBERRA),
    Station("DSS-46", (-4460828.9473, 2682129.5071, -3674975.0884), _CANBERRA, "x-east", 6.706),
    Station("DSS-49", (-4554232.1933, 2816758.9161, -3454035.6434), _CANBERRA),
    Station("DSS-53", (4849330.0161, -360337.8678, 4114758.9123), _MADRID, until_s=_NUMBERS_REUSED_S),
    Station("DSS-53", (4849338.209, -360657.812, 4114746.173), _MADRID, from_s=_NUMBERS_REUSED_S),
    Station("DSS-54", (4849434.488, -360723.8999, 4114618.835), _MADRID),
    Station("DSS-55", (4849525.256, -360606.0932, 4114495.084), _MADRID),
    Station("DSS-56", (4849421.679, -360549.659, 4114646.987), _MADRID),
    Station("DSS-61", (4849245.0787, -360277.9478, 4114884.5772), _MADRID, "polar", 6.706),
    Station("DSS-63", (4849092.518, -360180.3480, 4115109.251), _MADRID),
    Station("DSS-64", (4849339.6448, -360427.6560, 4114750.7428), _MADRID),
    Station("DSS-65", (4849336.6176, -360488.6349, 4114748.9218), _MADRID, until_s=_DSS_65_MOVED_S),
    Station("DSS-65", (4849339.634, -360427.6637, 4114750.733), _MADRID, from_s=_DSS_65_MOVED_S),
    Station("DSS-66", (4849148.4311, -360474.6175, 4114995.1679), _MADRID, "x-east", 6.706),
)
