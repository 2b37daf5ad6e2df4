# Two rows of four microphones, lying flat. Channels 1 to 4 run along +x; 5 to 8 lie further in +y.
array:
  rows: 2
  columns: 4
  spacing_m: [0.04, 0.06]       # in x and in y; one number if they are equal
