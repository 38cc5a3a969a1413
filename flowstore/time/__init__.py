"""Timelines, the horizon that they work out to, and matching data to its steps."""
