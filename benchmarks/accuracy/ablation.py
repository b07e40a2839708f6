"""What each part of the model earns."""

from benchmarks.accuracy import replay
from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.options import Options
from benchmarks.accuracy.replay import Variant
from benchmarks.accuracy.targets import TASKS
from metercast.models.load import layout

VARIANTS = {
    "Default": Variant(),
    "With public holidays": Variant(holidays=True),
    "No weather": Variant(weather=False),
    "No kernel expert": Variant(without=layout.NO_KERNEL),
    "No linear expert": Variant(without=layout.NO_LINEAR),
    "No calibration": Variant(without=layout.NO_CALIBRATION),
    "No correction": Variant(without=layout.NO_CORRECTION),
    "No rescaling": Variant(without=layout.NO_RESCALING),
}
METHOD = (
    "Each row replays the whole period with one change from the default, which has weather and no "
    "holidays. Cells give the pinball ratio to the 28-day baseline and, in brackets, the coverage "
    "of the 5-95 % band. Subsampled meters are evenly spaced by name."
)


def run(options: Options) -> str:
    sections = [METHOD]
    for whole in options.datasets():
        data = whole.subsample(options.homes)
        rows = [
            [
                name,
                *(f"{s.ratio:.4f} ({s.coverage:.3f})" for s in replay.scores(data, data, variant)),
            ]
            for name, variant in VARIANTS.items()
        ]
        sections += [
            f"### {data.source.name}",
            f"Meters: {len(data.names)} of {len(whole.names)}. Holidays: {data.source.country}.",
            table(["Model", *TASKS], rows),
        ]
    return "\n\n".join(sections)
