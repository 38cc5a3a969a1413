"""Ways to solve a problem faster than by handing it over whole. `choice` picks one by its structure."""
