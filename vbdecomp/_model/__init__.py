"""Problems, stages, constraints and results, with their checks."""
