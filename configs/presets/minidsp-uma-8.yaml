# miniDSP UMA-8: a central microphone and 6 on a circle of radius 43 mm.
# From the ODAS configuration, with the same axes. It needs the firmware that gives raw channels.
# Unconfirmed: where on the board azimuth 90 lies; it is towards the microphone on channel 2.
array:
  sensors: 7
  radius_m: 0.043
  centre_sensor: true
  first_sensor_deg: 90
  clockwise: true
  channels: [1, 2, 3, 4, 5, 6, 7]
device:
  input_channels: 8
  rate_hz: 48000
