# Eight microphones on a circle. Azimuth runs counter-clockwise over the full 360 degrees.
array:
  sensors: 8
  radius_m: 0.05
  first_sensor_deg: 0           # where channel 1 is
  clockwise: false              # the way the channels count up, seen from above
