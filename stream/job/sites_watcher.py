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
        while (found := self._read()) != self.sites:
            time.sleep(SETTLING_SECONDS)
            before, version = version, self._version_now()
            if version == before:
                break
        notice = None if found == self.sites else self._use(found)
        self._version = version
        return notice

    def _read(self) -> SiteMap | InputError:
        try:
            return read_sites(self._path)
        except InputError as error:
            return error

    def _use(self, sites: SiteMap | InputError) -> Notice:
        try:
            if isinstance(sites, InputError):
                raise sites
            if regions_of(sites) != regions_of(self.sites):
                former, self.weather = self.weather, self._open_weather(sites)
                former.close()
        except InputError as error:
            return Notice(Event.SITES_REFUSED, f"{error}; going on with the sites from before")
        self.sites = sites
        return Notice(Event.SITES_CHANGED, f"--sites has changed: {describe(sites)}")

    def _version_now(self) -> tuple[int, int, int] | None:
        try:
            status = os.stat(self._path)
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino
