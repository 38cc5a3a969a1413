"""A utility's tariff: what it states, what it charges on a timeline, its equations and its bill."""
