"""Plan each window on a forecast, and settle it on what happened."""

from flowstore.studies.rolling.forecast.knowledge import Forecast, ForecastFor

__all__ = ["Forecast", "ForecastFor"]
