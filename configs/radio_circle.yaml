# Five antennas on a circle, as on a KrakenSDR. Enter your own radius and carrier.
# Its receivers' phases must be aligned first, by its own software or by `arraydoa calibrate`.
array:
  sensors: 5
  radius_m: 0.2
  frequency_hz: 433.92e6
  # That software has the opposite phase sign. Test with a known source: if a circle shows it
  # 180 degrees off, or a line shows it mirrored about broadside, change this.
  conjugate: true
