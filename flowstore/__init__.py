"""Optimise energy systems with storage at the centre."""
