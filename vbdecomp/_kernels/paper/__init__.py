"""Each cone's exact barrier derivatives, for the paper's rules."""
