"""Judge points and certificates on the user's data, in plain NumPy and SciPy."""
