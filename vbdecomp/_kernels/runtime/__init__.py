"""What every kernel stands on: lanes, tiles, sweeps, dense helpers and the compiler's cache."""
