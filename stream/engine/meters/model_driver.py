"""What the engine asks of a kind of model."""

from typing import NamedTuple, Protocol

import numpy as np

from metercast.stream.engine.meters.model_inputs import Environment, Workspace

# Where compiled code finds a meter's buffer, and which weather region the meter is in.
ENTRY = np.dtype([("address", "i8"), ("region", "i8")])


class History(NamedTuple):
    """The readings that a model holds. The tables are indexed [slot of the day, age in days]."""

    today: int  # the local day of age 0, counted from 1970
    readings: int  # learned so far, including those that are no longer held
    values: np.ndarray  # NaN where there is no reading
    censored: np.ndarray


class ModelDriver(Protocol):
    """Carries out actions on the buffers of one kind of model."""

    history_days: int  # that a model holds, the present day included

    def new_buffer(self, period: int) -> np.ndarray:
        """An empty model for readings that come `period` times a day."""

    def take_over_learning(self, old: np.ndarray, new: np.ndarray, factor: float) -> None:
        """After a START has converted the history, add what else the old model has learned."""

    def scratch_size(self, period: int, steps: int) -> int:
        """The floats of work space that a model needs, for forecasts of up to so many steps."""

    @staticmethod
    def history(buffer: np.ndarray) -> History: ...

    def execute(
        self,
        actions: np.ndarray,
        mine: np.ndarray,
        entries: np.ndarray,
        day_errors: np.ndarray | None,
        environment: Environment,
        workspace: Workspace,
        numbers: np.ndarray,
    ) -> None:
        """Carry out the actions that `mine` marks. `entries` and `day_errors` are by meter.

        Without `day_errors`, no day is scored and no action may be an ENERGY or a TROUGH.
        """
