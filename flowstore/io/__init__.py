"""System files, tables, saved results and PyPSA networks."""
