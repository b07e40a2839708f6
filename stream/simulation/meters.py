"""A seeded fleet of simulated half-hourly meters: homes, shops and homes with solar panels.

Cold weather raises their load. The shapes are plausible, not fitted to data.
Every meter's name starts with `sim-`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from metercast.stream.common.readings import Origin, Readings
from metercast.stream.common.settings import DAY
from metercast.stream.common.weather import WeatherRows

START = 1_711_929_600  # Monday 2024-04-01, 00:00 UTC
STEP = 1800
_SLOTS = DAY // STEP
_HOURS = (np.arange(_SLOTS) + 0.5) * STEP / 3600
_KINDS = ("home", "shop", "solar", *["home"] * 7)  # of every ten meters

Power = NDArray[np.float64]  # mean kW in each interval of a day


def kind_of(index: int) -> str:
    return _KINDS[index % len(_KINDS)]


def meter_names(meters: int) -> list[str]:
    return [f"sim-{kind_of(index)}-{index + 1}" for index in range(meters)]


def simulate(meters: int, days: int, seed: int) -> Iterator[Readings]:
    """One batch a day, in time order, in kWh. A meter's readings do not depend on fleet size."""
    names = meter_names(meters)
    sites = [
        _Site(kind_of(index), np.random.default_rng([seed, index + 1])) for index in range(meters)
    ]
    weather = np.random.default_rng([seed, 0])
    clearness, size = 0.6, meters * _SLOTS
    for day, degrees in enumerate(_temperatures(days, seed)):
        clearness = 0.5 * clearness + 0.5 * weather.beta(1.2, 0.8)
        power = np.stack([site.day(day % 7, clearness, degrees) for site in sites], axis=1)
        yield Readings(
            origin=Origin("simulation", "reading"),
            names=names,
            meter=np.tile(np.arange(meters, dtype=np.int32), _SLOTS),
            time=np.repeat(START + day * DAY + STEP * np.arange(_SLOTS, dtype=np.int64), meters),
            value=np.round(power.ravel() * STEP / 3600, 3),
            censored=np.zeros(size, np.bool_),
            temperature=np.full(size, np.nan, np.float32),
            place=day * size + np.arange(1, size + 1, dtype=np.int64),
        )


def with_faults(batch: Readings, first_day: int) -> Readings:
    """Three faults that repeat from `first_day`, each on one meter of the first six.

    The fourth loses three hours a day, the fifth is censored at 0.5 kWh, and the sixth is silent
    for two days in three.
    """
    day, slot = np.divmod((batch.time - START) // STEP - first_day * _SLOTS, _SLOTS)
    meter = np.where(day >= 0, batch.meter, -1)
    capped = (meter == 4) & (batch.value > 0.5)
    lost = ((meter == 3) & (slot // 6 == 3)) | ((meter == 5) & (day % 3 < 2))
    return rows_of(replace(batch, value=np.where(capped, 0.5, batch.value), censored=capped), ~lost)


def rows_of(batch: Readings, chosen: NDArray[np.bool_]) -> Readings:
    columns = ("meter", "time", "value", "censored", "temperature", "place")
    return replace(batch, **{column: getattr(batch, column)[chosen] for column in columns})


def simulate_weather(days: int, seed: int) -> WeatherRows:
    """Hourly forecasts of the fleet's weather, issued each noon for the two days that follow."""
    random = np.random.default_rng([seed, 0, 2])
    hourly = _temperatures(days + 2, seed).reshape(-1)[:: 3600 // STEP]
    issue, lead = np.divmod(np.arange((days + 1) * 48, dtype=np.int64), 48)
    error = np.cumsum(random.normal(0, 0.15, (days + 1, 48)), axis=1).ravel()
    hour = 24 * issue + lead
    return WeatherRows(
        names=[""],
        region=np.zeros(len(hour), np.int32),
        time=START + 3600 * hour,
        issued=START + DAY * issue - DAY // 2,
        temperature=np.round(hourly[hour] + error, 1).astype(np.float32),
    )


def weather_to_csv(rows: WeatherRows) -> bytes:
    columns = zip(_stamps(rows.time), rows.temperature.tolist(), _stamps(rows.issued), strict=True)
    lines = [f"{stamp},{degrees:.1f},{issued}\n" for stamp, degrees, issued in columns]
    return ("timestamp,temperature,issued_at\n" + "".join(lines)).encode()


def to_csv(batch: Readings, header: bool) -> bytes:
    rows = zip(batch.meter.tolist(), _stamps(batch.time), batch.value.tolist(), strict=True)
    lines = [f"{batch.names[meter]},{stamp},{value}\n" for meter, stamp, value in rows]
    return ("meter,timestamp,value\n" * header + "".join(lines)).encode()


def _stamps(times: NDArray[np.int64]) -> list[str]:
    return np.datetime_as_string(times.astype("datetime64[s]"), timezone="UTC").tolist()


def _temperatures(days: int, seed: int) -> NDArray[np.float64]:
    """°C by day and interval: the seasons, warm and cold spells, and the time of day."""
    random = np.random.default_rng([seed, 0, 1])
    spells = [0.0]
    for shock in random.normal(0, 2.5, days):
        spells.append(0.7 * spells[-1] + shock)
    day = np.arange(days)[:, None] + _HOURS / 24
    usual = 10 + 7 * np.sin(2 * np.pi * (day - 20) / 365) + 4 * np.cos((_HOURS - 15) * np.pi / 12)
    return usual + np.interp(day, np.arange(days + 1), spells)


def _bump(hour: float, width: float) -> Power:
    return np.exp(-0.5 * ((_HOURS - hour) / width) ** 2)


class _Site:
    """One customer, with habits of their own."""

    def __init__(self, kind: str, random: np.random.Generator) -> None:
        self._kind, self._random = kind, random
        self._size = random.lognormal(0, 0.3)
        self._standby = random.uniform(0.1, 0.2)
        self._breakfast = random.uniform(6.5, 8)
        self._dinner = random.uniform(18, 20)
        self._heating = random.uniform(0.01, 0.05)  # kW for each degree below 15 °C

    def day(self, weekday: int, clearness: float, degrees: NDArray[np.float64]) -> Power:
        load = self._size * (self._shop(weekday) if self._kind == "shop" else self._home(weekday))
        load += self._heating * np.maximum(15 - degrees, 0)
        load *= self._random.lognormal(0, 0.15, _SLOTS)
        return load - self._solar(clearness) if self._kind == "solar" else load

    def _home(self, weekday: int) -> Power:
        random, weekend = self._random, weekday >= 5
        activity = random.lognormal(0, 0.15) * (
            0.6 * _bump(self._breakfast + 1.5 * weekend + random.normal(0, 0.25), 0.8)
            + (0.45 if weekend else 0.12) * _bump(13, 2.5)
            + 1.1 * _bump(self._dinner + random.normal(0, 0.4), 1.8)
        )
        appliances = (random.random(_SLOTS) < 0.15 * activity) * random.gamma(4, 0.2, _SLOTS)
        return self._standby + activity + appliances

    def _shop(self, weekday: int) -> Power:
        opens, closes = (10, 16) if weekday == 6 else (8, 18)
        trading = (opens < _HOURS) & (closes > _HOURS)
        return 0.9 + trading * (3 + _bump(13, 2)) * self._random.lognormal(0, 0.08)

    def _solar(self, clearness: float) -> Power:
        sun = np.clip(np.cos((_HOURS - 12) * np.pi / 14), 0, None) ** 1.5
        return 3 * sun * np.clip(clearness + self._random.normal(0, 0.1, _SLOTS), 0.05, 1)
