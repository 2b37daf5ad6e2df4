# Seeed ReSpeaker XVF3800: 4 microphones on a square of 66 mm.
# From the vendor's readme. It needs the 6-channel firmware.
# Unconfirmed: the order of the microphones. A turned or mirrored order turns or mirrors azimuth.
array:
  positions_m: [[0.033, -0.033], [0.033, 0.033], [-0.033, 0.033], [-0.033, -0.033]]
  channels: [3, 4, 5, 6]        # the other two are not raw microphones
device:
  input_channels: 6
  rate_hz: 16000
