# Seeed ReSpeaker 6-Mic Circular Array: 6 microphones on a circle of radius 46.3 mm.
# From the ODAS configuration, with the same axes.
# Unconfirmed: where on the board azimuth 0 lies; it is towards the microphone on channel 5.
array:
  sensors: 6
  radius_m: 0.0463
  first_sensor_deg: 120
  channels: [1, 2, 3, 4, 5, 6]
device:
  input_channels: 8
  rate_hz: 16000                # up to 48000
