"""Each cone's primal-dual linearisation, for the adaptive rule."""
