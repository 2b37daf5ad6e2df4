"""BPDN and P-BPDN for any A and B."""
