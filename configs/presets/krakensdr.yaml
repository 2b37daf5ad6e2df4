# KrakenSDR: 5 antennas on a circle, counted clockwise from azimuth 0.
# From its own software. Its receivers' phases must be aligned, by that or by `arraydoa calibrate`.
# Unconfirmed: the radius, which is yours to give (--radius-m). Its .iqf frames state the carrier;
# other files need --frequency-hz.
array:
  sensors: 5
  radius_m: 0.2                 # enter your own
  clockwise: true
