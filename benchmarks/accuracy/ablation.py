"""What each part of the model earns."""

from benchmarks.accuracy import replay
from benchmarks.accuracy.data import Dataset
from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.options import Options
from benchmarks.accuracy.replay import Variant
from benchmarks.accuracy.scoring import score
from metercast.models.load import layout

VARIANTS = {
    "Default": Variant(),
    "With public holidays": Variant(holidays=True),
    "No weather": Variant(weather=False),
    "No sun": Variant(without=layout.NO_SUN),
    "No long memory": Variant(without=layout.NO_MEMORY),
    "a = 0": Variant(without=layout.FIXED_BANDWIDTH),
    "No kernel expert": Variant(without=layout.NO_KERNEL),
    "No linear expert": Variant(without=layout.NO_LINEAR),
    "No calibration": Variant(without=layout.NO_CALIBRATION),
    "No changes of regime": Variant(without=layout.NO_REGIMES),
}
METHOD = (
    "Each row replays the whole period with one change from the default, which has weather and no "
    "holidays. Cells give the day-ahead pinball ratio to the 28-day baseline. No sun means neither "
    "irradiance nor the clear-sky shape. Subsampled meters are evenly spaced by name."
)


def _ratio(data: Dataset, variant: Variant) -> str:
    return f"{score(data.values, replay.day_ahead(data, variant)[0], data.slots).ratio:.3f}"


def run(options: Options) -> str:
    sets = [whole.subsample(options.homes) for whole in options.datasets()]
    rows = [[name, *(_ratio(data, variant) for data in sets)] for name, variant in VARIANTS.items()]
    header = ["Model", *(f"{data.source.name} ({len(data.names)})" for data in sets)]
    return "\n\n".join([METHOD, table(header, rows)])
