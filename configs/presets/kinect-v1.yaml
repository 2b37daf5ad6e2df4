# Microsoft Kinect v1 (Xbox 360): 4 microphones in an uneven line, 226 mm end to end.
# Azimuth 0 lies beyond the microphone that stands alone. From the MSDN forum and G. Salvi.
# Unconfirmed: the positions, which come from users and not from the maker.
array:
  positions_m: [0.113, -0.036, -0.076, -0.113]
device:
  input_channels: 4
  rate_hz: 16000
