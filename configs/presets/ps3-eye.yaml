# Sony PlayStation 3 Eye: 4 microphones in a line, 20 mm apart.
# From the ODAS configuration and users' reports on its driver.
# Unconfirmed: which end of the camera channel 1 is at, so azimuth may come out as 180 minus itself.
array:
  sensors: 4
  spacing_m: 0.02
  channels: [1, 3, 2, 4]        # the two inner microphones arrive swapped
device:
  input_channels: 4
  rate_hz: 16000
