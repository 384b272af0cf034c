"""Scenario trees, and the two-stage problems that they are cut into."""
