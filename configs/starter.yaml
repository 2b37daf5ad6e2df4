# A set-up for arraydoa. Lengths are in metres, angles in degrees, and channels count from 1.
# The sensors lie along x: azimuth 0 is beyond the last one, and 90 is broadside.
array:
  sensors: 4
  spacing_m: 0.035              # or radius_m for a circle, or positions_m for any shape
  # channels: [1, 2, 3, 4]      # the input channel of each sensor

# Optional keys. To use one, remove the # before it, and before the name of its section.
  # leave_out_channels: [2]     # do without these sensors
  # inverted_channels: [3]      # these have the opposite polarity
  # field_of_view_deg: [30, 150]
  # speed_m_s: 343              # sound in air at 20 degrees Celsius

# analysis:
  # sources: 2                  # counted if not given
  # band_hz: [300, 4000]        # chosen from the geometry and the rate if not given
  # sensitivity_db: 0           # above 0 finds weaker sources, and more false ones
  # block_s: 0.1                # the time from one record to the next
  # method: pbpdn

# tracking:
  # hold_s: 2                   # how long a silent source keeps its track
  # confirm_s: 0.3              # how long a new source must be heard
  # speed_deg_s: 15             # how fast sources typically move
