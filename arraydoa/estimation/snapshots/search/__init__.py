"""From weighted modes to fitted directions: the grid, P-BPDN and the refinement."""
