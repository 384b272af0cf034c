"""The barriers, and one class for each cone."""
