"""From reduced data to fitted directions: the grid, P-BPDN and the refinement."""
