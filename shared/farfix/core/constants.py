"""Physical constants. Compiled kernels freeze these values."""

C_KM_S = 299792.458
AU_KM = 149597870.7
DAY_S = 86400
YEAR_S = 31557600.0  # Julian
TT_MINUS_TAI_S = 32.184
L_C = 1.48082686741e-8  # mean of 1 - d(TCG)/d(TCB), IERS Conventions (2010) table 1.1
L_B = 1.550519768e-8  # 1 - d(TDB)/d(TCB), the same table
EARTH_SPIN_RAD_S = 7.292115e-5
STANDARD_GRAVITY_M_S2 = 9.80665
EARTH_GM_KM3_S2 = 398600.4415  # for TT: IERS Conventions (2010)
