"""From a `Column` and its stamps to a value for each step of a timeline."""
