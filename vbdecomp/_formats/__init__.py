"""Files: SMPS, MPS, LP and SDPA, and the solution file."""
