"""The `estimate` records of a feeder's last closed interval."""

import numpy as np

from metercast.models.feeder import student_tails, vicinity
from metercast.models.feeder.unmetered import Places
from metercast.stream.common.sites import FeederLayout
from metercast.stream.engine.feeders.feeder_records import Estimate, moment, rounded
from metercast.stream.engine.feeders.member_checks import MemberChecks
from metercast.stream.engine.feeders.member_history import MemberHistory

_OWN_DEGREES = 5.0  # of the tails that a meter's own forecast is given beyond its 5-95 % band
_CANDIDATES = 2 * vicinity.NEIGHBOURS  # some may be silent too


class Estimator:
    def __init__(
        self,
        layout: FeederLayout,
        members: list[MemberChecks],
        history: MemberHistory,
        levels: tuple[float, ...],
    ) -> None:
        coordinates = [(site.latitude, site.longitude) for site in layout.sites]
        self.places = Places(np.array(coordinates, float))
        self._feeder, self._members, self._history = layout.name, members, history
        self._levels, self._keys = levels, [f"{level:g}" for level in levels]

    def learn(self, values: np.ndarray, reporting: np.ndarray) -> None:
        """Take the interval just closed. Correlations are renewed only when one is needed."""
        self.places.learn(values)
        members = self._members
        if any(
            members[index].state.step
            and members[index].state.neighbours is None
            and not len(self.places.nearest(index, reporting))
            for index in np.flatnonzero(~reporting).tolist()
        ):
            _, values = self._history.history(np.arange(len(members)))
            found = vicinity.most_correlated(values, self._history.grid.period, _CANDIDATES)
            for member, neighbours in zip(members, found.tolist(), strict=True):
                member.state.neighbours = neighbours if member.state.step else None

    def outdate(self) -> None:
        for member in self._members:
            member.state.neighbours = None

    def estimates(self) -> list[Estimate]:
        """One for each member without a reading, if any other has one."""
        grid, index = self._history.grid, self._history.due - 1
        values = self._history.values(index)
        reporting = ~np.isnan(values)
        missing = np.flatnonzero(~reporting).tolist()
        if not 0 < len(missing) < len(values):
            return []
        found = {}
        for each in missing:
            if (quantiles := self._from_history(each, reporting)) is not None:
                found[each] = "kernel", rounded(quantiles)
        if strangers := [each for each in missing if each not in found]:
            rows = self.places.estimate(strangers, values, self._levels)
            pairs = zip(strangers, rounded(rows), strict=True)
            found |= {each: ("field", row) for each, row in pairs}
        start = moment(grid.time(index))
        return [
            Estimate(
                self._members[each].name,
                self._feeder,
                start,
                grid.step,
                method,
                method == "kernel" and self._members[each].state.warming_up,
                dict(zip(self._keys, quantiles, strict=True)),
            )
            for each, (method, quantiles) in sorted(found.items())
        ]

    def _from_history(self, index: int, reporting: np.ndarray) -> np.ndarray | None:
        member, history, grid = self._members[index], self._history, self._history.grid
        if not (member.state.step and history.covered[:, index].any()):
            return None
        forecast = None
        if (column := member.band_column(grid.time(history.due - 1), grid.step)) is not None:
            body = member.band[:, column : column + 1].astype(float)
            forecast = student_tails.quantiles(body, _OWN_DEGREES, self._levels)[:, 0]
            forecast = forecast if body.min() < 0 else np.maximum(forecast, 0)
        near = self.places.nearest(index, reporting).tolist() or [
            other for other in member.state.neighbours or () if reporting[other]
        ]
        positions, values = history.history(np.array([index, *near[: vicinity.NEIGHBOURS]]))
        weekend = (positions // grid.period + 3) % 7 >= 5
        return vicinity.estimate(values, grid.period, weekend, np.array(self._levels), forecast)
