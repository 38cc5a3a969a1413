"""Notice a column in W that feeds a bus in kW, and the like, and find the `scale` that converts it."""

import math
import re

import numpy as np

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_WATT_HOURS = {"wh": 1.0, "whr": 1.0, "w": 1.0, "j": 1 / 3600}
_OTHER_ENERGY = {"mmbtu": 293_071.07, "kbtu": 293.07107, "therm": 29_307.107, "therms": 29_307.107}
_GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6, "tonne": 1e6, "tonnes": 1e6, "kt": 1e9, "mt": 1e12}
_CURRENCY = r"(?:[a-z]{0,2}[€$£¥]|eur|euros?|usd|gbp|chf|aud|cad|nzd|dkk|nok|sek|pln|czk|huf|jpy|inr|cny|kr|money)"
_MONEY = {
    rf"(?:{_CURRENCY}?(?:ct|cents?)|c|¢|c€|p|pence|rp\.?|öre|øre)": 0.01,
    rf"(?:k|t|thousand){_CURRENCY}": 1e3,
    rf"(?:m|mio\.?|mn|million){_CURRENCY}": 1e6,
    _CURRENCY: 1.0,
}


def conversion(unit: str, wanted: str) -> float | None:
    """The factor from one unit to another; None if either is unknown, or they measure different things.

    A power and its energy in an hour count as the same, since `values` converts between those.
    """
    own, other = _measure(unit), _measure(wanted)
    return own[1] / other[1] if own and other and own[0] == other[0] else None


def right_scale(scale: float, factor: float, per_row: float = 1.0) -> float | None:
    """The `scale` that a column needs, if the given one leaves its unit unconverted.

    Args:
        scale: The given one. It may hold a sign, a share or a count as well.
        factor: That from the column's unit to the right one.
        per_row: The part of `scale` that turns an amount into a rate.
    """
    size = abs(scale) / per_row
    if not size or math.isclose(factor, 1) or abs(math.log(size / factor)) < abs(math.log(factor)) / 4:
        return None
    if 0.1 * (1 + 1e-9) < size < 10 * (1 - 1e-9):
        return scale * factor
    steps_of_thousand = math.log10(size) / 3
    is_other_conversion = math.isclose(steps_of_thousand, round(steps_of_thousand), abs_tol=1e-3)
    return math.copysign(factor * per_row, scale) if is_other_conversion else None


def scale_option(scale: float) -> str:
    """The option as a message gives it."""
    return f"`scale: {np.format_float_positional(scale, 9, fractional=False, trim='-')}`"


def _measure(unit: str) -> tuple[str, float] | None:
    """What a unit measures, and how many of the smallest kind it holds."""
    above, *below = re.sub(r"[\s_]", "", unit).split("/")
    if watts := _watts(above):
        return ("power", watts) if all(re.fullmatch(r"\d*(h|hr|min|d|day)", part) for part in below) else None
    if not below or below[1:] not in ([], ["h"]) or not (watts := _watts(below[0])):
        return None
    if mass := _GRAMS.get(re.sub(r"-?co[2₂].*", "", above.lower())):
        return "mass", mass / watts
    money = next((worth for pattern, worth in _MONEY.items() if re.fullmatch(pattern, above.lower())), None)
    return ("money", money / watts) if money else None


def _watts(unit: str) -> float | None:
    """The watts in a unit of power, or the watt hours in one of energy."""
    parts = re.fullmatch(r"([kmgt]?)(whr?|w|j)(?:el?|th)?", unit.lower())
    if parts and not unit.startswith("mW"):  # Only a name in small letters writes mw for MW.
        return _PREFIXES[parts[1]] * _WATT_HOURS[parts[2]]
    return _OTHER_ENERGY.get(unit.lower())
