# Five antennas on a circle, as on a KrakenSDR. Enter your own radius and carrier.
# Its receivers' phases must be aligned first, by its own software or by `arraydoa calibrate`.
array:
  sensors: 5
  radius_m: 0.2
  frequency_hz: 433.92e6
  # Seen from above, with the first antenna at azimuth 0. Test with a known source: if 60 degrees
  # shows as 300, change this; if it shows as 240, add `conjugate: true`.
  clockwise: true
