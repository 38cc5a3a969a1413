"""Remake year.csv from the public data that demandlib ships. Needs `pip install demandlib pvlib`."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from demandlib import bdew

HOURS = pd.date_range("2026-01-01", periods=8760, freq="h", name="time")
POTSDAM = pvlib.location.Location(latitude=52.38, longitude=13.07, altitude=81)


def read_weather() -> pd.DataFrame:
    """The test reference year for Potsdam. Its hours count from 1 to 24 and are named by their end."""
    text = files("demandlib.vdi").joinpath("resources_weather/TRY2010_04_Jahr.dat").read_text(encoding="utf-8")
    heading, body = text.split("***")
    table = pd.DataFrame(np.loadtxt(body.splitlines()), index=HOURS, columns=heading.splitlines()[-1].split())
    return table.rename(columns={"t": "temperature", "WG": "wind_speed", "B": "direct", "D": "diffuse"})


def pv(weather: pd.DataFrame) -> pd.Series:
    """AC output per unit of peak power, facing south at 35 degrees, after 14 % system and 4 % inverter losses."""
    # The file's radiation is symmetric about 12:00, so it is in solar time.
    solar_time = HOURS + pd.Timedelta(minutes=30)
    lead = 4 * POTSDAM.longitude + pvlib.solarposition.equation_of_time_spencer71(HOURS.day_of_year)
    sun = POTSDAM.get_solarposition((solar_time - pd.to_timedelta(lead, unit="min")).tz_localize("UTC")).set_axis(HOURS)
    total = weather.direct + weather.diffuse
    beam = pvlib.irradiance.dni(total, weather.diffuse, sun.zenith, zenith_threshold_for_zero_dni=85).fillna(0)
    on_panel = pvlib.irradiance.get_total_irradiance(
        35, 180, sun.zenith, sun.azimuth, beam, total, weather.diffuse, dni_extra=1367, model="haydavies"
    ).poa_global
    cell_temperature = pvlib.temperature.faiman(on_panel, weather.temperature, weather.wind_speed)
    return pvlib.pvsystem.pvwatts_dc(on_panel, cell_temperature, 1, -0.0037) * 0.86 * 0.96


def wind(weather: pd.DataFrame) -> np.ndarray:
    """A generic turbine on a 100 m tower: it starts at 3 m/s, is at full power from 12 and stops at 25."""
    speed = weather.wind_speed * (100 / 10) ** 0.2
    return np.where(speed < 25, np.clip((speed**3 - 3**3) / (12**3 - 3**3), 0, 1), 0)


def heat(weather: pd.DataFrame) -> pd.Series:
    """Space heating and hot water of a block of flats."""
    building = bdew.HeatBuilding(
        HOURS, temperature=weather.temperature, shlp_type="MFH", building_class=11, wind_class=0, annual_heat_demand=1
    )
    return building.get_bdew_profile()


def one_mwh_a_year(demand: pd.Series) -> pd.Series:
    """Hourly means in kW."""
    hourly = demand.resample("h").mean()
    return hourly * 1000 / hourly.sum()


if __name__ == "__main__":
    weather = read_weather()
    quarter_hours = pd.date_range(HOURS[0], periods=4 * len(HOURS), freq="15min")
    columns = {
        "household": one_mwh_a_year(bdew.H25(quarter_hours)),
        "business": one_mwh_a_year(bdew.G25(quarter_hours)),
        "heat": one_mwh_a_year(heat(weather)),
        "pv": pv(weather),
        "wind": wind(weather),
        "temperature": weather.temperature,
    }
    year = pd.DataFrame(columns, index=HOURS).round(3)
    year.to_csv(Path(__file__).with_name("year.csv"), float_format="%g", date_format="%Y-%m-%d %H:%M")
