"""Modelling tools. Each hands the solver one sparse program."""
