# Seeed ReSpeaker 4-Mic Linear Array: 4 microphones in a line, 149.6 mm end to end.
# From the Seeed wiki and the voice-engine project.
# Unconfirmed: that the spacing is even. Users see the channel order shift between takes.
array:
  sensors: 4
  spacing_m: 0.049867
  channels: [1, 2, 3, 4]
device:
  input_channels: 8
  rate_hz: 16000                # up to 48000
