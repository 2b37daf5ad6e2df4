# Seeed ReSpeaker 4-Mic Array for Raspberry Pi: 4 microphones on a circle of radius 40.5 mm.
# From the ODAS configuration, with the same axes.
# Unconfirmed: where on the board azimuth 0 lies; it is towards the microphone on channel 3.
array:
  positions_m: [[-0.0405, 0], [0, 0.0405], [0.0405, 0], [0, -0.0405]]
device:
  input_channels: 4
  rate_hz: 16000
