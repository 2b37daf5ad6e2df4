# Seeed ReSpeaker USB Mic Array v2.0: 4 microphones on a circle of radius 32 mm.
# From the respeaker/usb_4_mic_array repository. It needs the 6-channel firmware.
# Unconfirmed: where on the board azimuth 0 lies; it is towards the microphone on channel 4.
array:
  positions_m: [[-0.032, 0], [0, -0.032], [0.032, 0], [0, 0.032]]
  channels: [2, 3, 4, 5]        # the other two are not raw microphones
device:
  input_channels: 6
  rate_hz: 16000
