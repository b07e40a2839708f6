"""Notices that the file of `--sites` has changed while a live job runs."""

import os
import time
from collections.abc import Callable

from metercast.stream.common.errors import InputError
from metercast.stream.common.notices import Event, Notice
from metercast.stream.common.sites import SiteMap, regions_of
from metercast.stream.common.weather import Weather
from metercast.stream.inputs.sites_file import describe, read_sites

SETTLING_SECONDS = 1.0  # for which a changed file must stay as it is, since it may be half written
_MOST_WAITS = 10


class SitesWatcher:
    """Holds the sites that are in force, and the weather of their regions."""

    def __init__(
        self,
        path: str,
        sites: SiteMap,
        weather: Weather,
        open_weather: Callable[[SiteMap], Weather],
    ) -> None:
        self.sites, self.weather = sites, weather
        self._path, self._open_weather = path, open_weather
        self._version: object = "not looked at"  # it may have changed since it was read

    def look(self) -> Notice | None:
        """Read the file again if it has changed. One that cannot be used changes nothing."""
        if (version := self._version_now()) == self._version:
            return None
        for _ in range(_MOST_WAITS):
            age = time.time() - version[0] / 1e9 if version else 0
            time.sleep(max(SETTLING_SECONDS - max(age, 0), 0))
            before, version = version, self._version_now()
            if version == before:
                break
        else:
            return None
        try:
            sites = read_sites(self._path)
            if sites == self.sites:
                self._version = version
                return None
            is_same_weather = regions_of(sites) == regions_of(self.sites)
            weather = self.weather if is_same_weather else self._open_weather(sites)
        except InputError as error:
            self._version = version
            return Notice(Event.SITES_REFUSED, f"{error}; going on with the sites from before")
        if weather is not self.weather:
            self.weather.close()
        self.sites, self.weather, self._version = sites, weather, version
        return Notice(Event.SITES_CHANGED, f"--sites has changed: {describe(sites)}")

    def _version_now(self) -> tuple[int, int, int] | None:
        try:
            status = os.stat(self._path)
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino
