"""Explain why a system has no optimum."""
