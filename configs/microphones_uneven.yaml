# Five microphones on an uneven line, wired to channels 3 to 7 of an eight-channel sound card.
array:
  positions_m: [0, 0.03, 0.08, 0.16, 0.28]    # along x
  channels: [3, 4, 5, 6, 7]
  field_of_view_deg: [20, 160]                # ignore the ends, where a line is least accurate
device:
  input_channels: 8
  rate_hz: 48000
analysis:
  band_hz: [300, 6000]
tracking:
  hold_s: 5                                   # people in a meeting pause for long
