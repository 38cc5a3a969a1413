"""Translate a rate of the US Utility Rate Database into the fields of a `Tariff`."""

import math
from os import PathLike
from typing import Any

import numpy as np

from flowstore import InputError
from flowstore.library.bases.units import WATTS, PowerUnit
from flowstore.library.tariff.times_of_use import in_words
from flowstore.library.tariff.urdb_record import Record, read_record

_LEFT_OUT = {
    "demandreactivepowercharge": "a charge on reactive power, which is not modelled",
    "coincidentratestructure": (
        "a charge on the demand at the utility's own peak, whose time it does not state; if you know the hours, "
        "add a DemandCharge for them"
    ),
}
_IN_WORDS = ("energyattrs", "demandattrs", "fixedattrs", "energykeyvals", "demandkeyvals", "fixedkeyvals")
_KILOWATTS = {"kw": 1.0, "kva": 1.0, "hp": 0.745699872}


def read_urdb(path: str | PathLike[str], unit: PowerUnit) -> dict[str, Any]:
    """The fields, for a bus in this unit."""
    if unit not in WATTS:
        raise InputError(f"should be one of {', '.join(WATTS)}, but is {unit!r}.", field="unit")
    return _Translation(read_record(path), unit).fields()


class _Translation:
    def __init__(self, record: Record, unit: PowerUnit) -> None:
        self.record, self.rate, self.unit = record, record.rate, unit
        self.kilowatts = WATTS[unit] / WATTS["kW"]
        self.warnings: list[str] = []

    def fields(self) -> dict[str, Any]:
        rate = self.rate
        fields = {
            "energy": self._energy("rate"),
            "demand": self._demand(),
            "fixed": self._sums("fixedchargefirstmeter", "fixedchargeunits", {"fixedmonthlycharge": "month"}),
            "minimum": self._sums(
                "mincharge", "minchargeunits", {"minmonthlycharge": "month", "annualmincharge": "year"}
            ),
        }
        if not any(fields.values()):
            raise InputError("This is no rate of the Utility Rate Database, or one that states no charge.")
        fields |= self._exports()
        for field, what in _LEFT_OUT.items():
            tiers = (
                [tier for own in self.record.structure(field) for tier in own] if field.endswith("structure") else []
            )
            if any(tier["rate"] for tier in tiers) if tiers else self.record.optional(field):
                self._warn(f"has {what}. It is left out ({field}).")
        if prose := [field for field in _IN_WORDS if field in rate]:
            self._warn(f"has further terms in words, which are left out; read them under {' and '.join(prose)}.")
        name = ", ".join(str(rate[key]) for key in ("utility", "name") if key in rate)
        fields |= {"unit": self.unit, "name": name, "warnings": list(dict.fromkeys(self.warnings))}
        return {field: value for field, value in fields.items() if value}

    def _warn(self, text: str) -> None:
        self.warnings.append(f"the tariff {text}")

    def _power(self, unit: str, field: str) -> float:
        """How many of the bus's units one of the database's is."""
        if unit not in _KILOWATTS:
            raise InputError(f"has the unknown unit {unit!r}.", field=field)
        if unit == "kva":
            self._warn("bills kVA, which are taken as kW. At a power factor below 1 the real charge is higher.")
        return _KILOWATTS[unit] / self.kilowatts

    def _windows(self, kind: str, periods: list[Any]) -> dict[int, list[str] | None]:
        """The times of use of each period that has any."""
        tables = self.record.schedules(kind, periods)
        return {int(period): in_words(*(table == period for table in tables)) for period in np.unique(tables)}

    def _energy(self, key: str) -> list[dict[str, Any]]:
        """The prices for buying, "rate", or for selling, "sell"."""
        periods = self.record.structure("energyratestructure")
        windows = self._windows("energy", periods) if periods else {}
        return [_priced(self._energy_tiers(periods[period], key), when) for period, when in windows.items()]

    def _energy_tiers(self, given: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
        """A tier in kWh per kW that is followed by tiers in kWh only heads them: they are the steps within it."""
        limits, unit = [], "kwh"
        for tier in given:
            unit = str(tier["unit"] or unit).lower().strip()
            plain = unit.removesuffix("daily").strip()
            if plain == "kwh":
                limits.append({"up_to": tier["max"] / self.kilowatts, "daily": plain != unit})
            else:
                power = self._power(plain.removeprefix("kwh/"), f"{tier['path']}.unit")
                limits.append({"up_to_per_peak": tier["max"] / (power * self.kilowatts), "daily": plain != unit})
        tiers: list[dict[str, Any]] = []
        heading: dict[str, Any] = {}
        for i, (tier, limit) in enumerate(zip(given, limits, strict=True)):
            if "up_to_per_peak" in limit:
                has_steps = any("up_to" in later for later in limits[i + 1 : i + 2])
                is_just_the_rest = i == len(given) - 2 and math.isinf(given[-1]["max"])
                heading = limit if has_steps and not is_just_the_rest else {}
                if heading:
                    continue
            elif heading and heading["daily"] != limit["daily"] and math.isfinite(tier["max"]):
                raise InputError("mixes daily and monthly limits within a block of kWh per kW.", field=tier["path"])
            tiers.append({"price": tier[key] * self.kilowatts} | limit | heading)
        return self._closed(tiers)

    def _closed(self, tiers: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Without the tiers that nothing can fall into, and with no limit on the last."""
        kept: list[dict[str, Any]] = []
        for tier in tiers:
            limits = {key: tier.get(key, math.inf) for key in ("up_to", "up_to_per_peak")}
            before = kept[-1] if kept and kept[-1].get("daily", False) == tier.get("daily", False) else None
            if min(limits.values()) <= 0 or (before and all(v <= before.get(k, math.inf) for k, v in limits.items())):
                continue
            kept.append({key: value for key, value in tier.items() if value is not False and value != math.inf})
            if min(limits.values()) == math.inf:
                break
        else:
            self._warn("has a limit on its last tier; what lies above is billed at the same price.")
        return [*kept[:-1], {"price": (kept or tiers)[-1]["price"]}]

    def _demand_tiers(self, given: list[dict[str, Any]], unit_field: str) -> tuple[list[dict[str, Any]], bool]:
        """The tiers of a period, and whether they are for each day's peak."""
        unit = str(self.rate.get(unit_field) or given[0]["unit"] or self.rate.get("demandunits", "kW")).lower().strip()
        plain = unit.removesuffix("daily").strip()
        power = self._power(plain, unit_field)
        if plain != unit:
            self._warn(f"has a demand charge in {unit}, which is billed on the peak of each day.")
        return self._closed([{"price": t["rate"] / power, "up_to": t["max"] * power} for t in given]), plain != unit

    def _metering(self, *, daily: bool) -> dict[str, Any]:
        minutes = self.record.optional("demandwindow")
        return ({"interval": minutes / 60} if minutes else {}) | ({"per": "day"} if daily else {})

    def _demand(self) -> list[dict[str, Any]]:
        """The ratchet is on the charges for all hours; if there are none, on those with a window."""
        ratchet, flat, by_time = self._ratchet(), self._flat_demand(), self._demand_by_time()
        if not ratchet:
            return flat + by_time
        if seasonal := self._seasonal_demand():
            flat, by_time = flat + seasonal, []
        if by_time:
            reading = "is on the flat demand charge alone" if flat else "looks back on each charge's own hours"
            self._warn(
                f"has a ratchet, and does not say how it bears on the demand charges by time of use. Here it {reading}"
                ". SAM bills each of them on the ratcheted peak of all hours, which can cost far more; see the "
                "utility's sheet."
            )
        if not flat:  # The ratchet still sets the limits in kWh per kW.
            flat = [{"name": "flat demand", "price": 0.0} | self._metering(daily=False)]
            by_time = [charge if "per" in charge else charge | ratchet for charge in by_time]
        return [charge | ratchet for charge in flat] + by_time

    def _demand_by_time(self) -> list[dict[str, Any]]:
        periods, charges = self.record.structure("demandratestructure"), []
        for period, when in self._windows("demand", periods).items() if _has_price(periods) else ():
            tiers, daily = self._demand_tiers(periods[period], "demandrateunit")
            if any(tier["price"] for tier in tiers):
                charges.append({"name": f"demand period {period}"} | _priced(tiers, when) | self._metering(daily=daily))
        return charges

    def _seasonal_demand(self) -> list[dict[str, Any]]:
        """Periods of use that last whole months are a flat charge in all but name."""
        periods = self.record.structure("demandratestructure")
        if not _has_price(periods):
            return []
        hours = np.hstack(self.record.schedules("demand", periods))
        if np.ptp(hours, axis=1).any():
            return []
        charge = self._monthly_demand("seasonal demand", [periods[period] for period in hours[:, 0]], "demandrateunit")
        return [] if "per" in charge else [charge]

    def _flat_demand(self) -> list[dict[str, Any]]:
        periods = self.record.structure("flatdemandstructure")
        if not _has_price(periods):
            return []
        is_plain = len(periods) == 1 and "flatdemandmonths" not in self.rate
        of_month = [0] * 12 if is_plain else self.record.schedule("flatdemandmonths", (12,), periods)
        return [self._monthly_demand("flat demand", [periods[period] for period in of_month], "flatdemandunit")]

    def _monthly_demand(self, name: str, given: list[list[dict[str, Any]]], unit_field: str) -> dict[str, Any]:
        """One charge for the tiers of all months, so that its ratchet sees them all."""
        months, daily = zip(*(self._demand_tiers(own, unit_field) for own in given), strict=True)
        tiers = []
        for end in sorted({tier.get("up_to", math.inf) for own in months for tier in own}):
            prices = [next(tier["price"] for tier in own if tier.get("up_to", math.inf) >= end) for own in months]
            tiers.append({"price": _by_month(prices)} | ({"up_to": end} if math.isfinite(end) else {}))
        return {"name": name} | _priced(tiers, None) | self._metering(daily=any(daily))

    def _ratchet(self) -> dict[str, Any]:
        def as_share(value: float) -> float:
            return value / 100 if value > 1 else value

        by_month = "demandratchetpercentage"
        shares = (
            [as_share(share) for share in self.record.table(by_month, (12,)).tolist()] if by_month in self.rate else []
        )
        if not (share := as_share(self.record.optional("lookbackpercent"))):
            if any(shares):
                self._warn(f"has a ratchet ({by_month}) that does not say how far it looks back; 11 months are taken.")
            return {"ratchet": _by_month(shares)} if any(shares) else {}
        if any(shares):
            self._warn(f"states its ratchet twice; lookbackpercent is used, and {by_month} is left out.")
        ratchet: dict[str, Any] = {"ratchet": share}
        if "lookbackmonths" in self.rate and (months := self.record.table("lookbackmonths", (12,))).any():
            ratchet["lookback_months"] = (np.flatnonzero(months) + 1).tolist()
        if span := round(self.record.optional("lookbackrange")):
            ratchet["lookback"] = span
        elif "lookback_months" not in ratchet:
            self._warn("has a ratchet (lookbackpercent) that does not say how far it looks back; 11 months are taken.")
        return ratchet

    def _sums(self, field: str, unit_field: str, older: dict[str, str]) -> dict[str, float]:
        """A record with both an old and a new field for one span states the same charge twice."""
        sums = {span: amount for name, span in older.items() if (amount := self.record.optional(name))}
        if amount := self.record.optional(field):
            unit = str(self.rate.get(unit_field, "$/month"))
            if (span := unit.lower().removeprefix("$/").strip()) not in ("day", "month", "year"):
                raise InputError(f"should be $/day, $/month or $/year, but is {unit!r}.", field=unit_field)
            sums = (sums if field == "mincharge" else {}) | {span: amount}
        return sums

    def _exports(self) -> dict[str, Any]:
        is_paid = any(tier["sell"] for own in self.record.structure("energyratestructure") for tier in own)
        older = "Net Metering" if self.rate.get("usenetmetering") in (True, "true") else ""
        rule = str(self.rate.get("dgrules", older))
        match rule.lower():
            case "net metering":
                if is_paid:
                    self._warn("has net metering, so its sell rates are left out, and a year's surplus is not paid.")
                return {"netting": "year"}
            case "net billing instantaneous" | "net billing hourly" | "":
                feed_in = self._energy("sell") if is_paid else []
                for price in feed_in:
                    if len({tier["price"] for tier in price.get("tiers", ())}) == 1:
                        price["price"] = price.pop("tiers")[0]["price"]
                netting = "hour" if rule.lower().endswith("hourly") else None
                return {"feed_in": feed_in or [{"price": 0.0}] * bool(rule), "netting": netting}
            case "buy all sell all":
                self._warn("buys all generation at a second meter; connect that to a bus and a Grid of its own.")
                return {}
        raise InputError(f"has the unknown rule {rule!r}.", field="dgrules")


def _priced(tiers: list[dict[str, Any]], when: list[str] | None) -> dict[str, Any]:
    return ({"tiers": tiers} if tiers[1:] else tiers[0]) | ({"when": when} if when else {})


def _by_month(values: list[float]) -> float | list[float]:
    return values[0] if len(set(values)) == 1 else values


def _has_price(periods: list[list[dict[str, Any]]]) -> bool:
    return any(tier["rate"] for own in periods for tier in own)
