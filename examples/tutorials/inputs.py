"""The year of ../data/year.csv, and a made-up electricity price that follows its weather."""

from pathlib import Path

import pandas as pd

year = pd.read_csv(Path(__file__).parents[1] / "data/year.csv", index_col="time", parse_dates=True)

# Made up, in euros per MWh: it rises with the demand that wind and sun leave over.
_demand = (year.household + 0.5 * year.business) / (year.household + 0.5 * year.business).mean()
_left_over = _demand - 1.6 * year.pv - 0.9 * year.wind.rolling(5, center=True, min_periods=1).mean()
price = (30 + 55 * _left_over + 20 * _left_over.clip(lower=0) ** 3).round(1)
