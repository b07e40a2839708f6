"""metercast alone on the whole of each set."""

from benchmarks.accuracy import replay, scoring
from benchmarks.accuracy.markdown import table
from benchmarks.accuracy.options import Options

TASKS = ("Day ahead", "Next step", "Peak")
METHOD = (
    "The engine replays every meter of each set from its first reading, with the default settings, "
    "the set's zone and its weather. Day ahead is 24 hours from each local midnight, next "
    "step is one interval after every reading, and peak is the day's maximum, from its midnight. "
    "Calibrated is the share of meters whose coverage lies in 0.85-0.95. "
    "Where next step has fewer meters, they are evenly spaced by name."
)


def run(options: Options) -> str:
    rows = []
    for data in options.datasets():
        stepped = data.subsample(options.homes)
        samples = (data, stepped, data)
        for task, sample, score in zip(TASKS, samples, replay.scores(data, stepped), strict=True):
            meters = f"{len(sample.names)} of {len(data.names)}"
            figures = [f"{score.ratio:.3f}", f"{score.coverage:.3f}", f"{score.calibrated:.0%}"]
            rows.append([data.source.name, task, meters, f"{score.outcomes:,}", *figures])
    header = ["Data", "Forecast", "Meters", "Outcomes", "Ratio", "Coverage", "Calibrated"]
    return "\n\n".join([METHOD, scoring.METHOD, table(header, rows)])
