"""Records the library as it was released: `PYTHON make_pickles.py NEW_FOLDER`.

The files in this folder are of commit a070399, and each later release has a folder named after its
commit. Run it once, by the Python of that release, and never again: the files stand for the models
that users have saved. The tests use its cases to ask today's code the same questions.
"""

import gzip
import inspect
import json
import math
import pickle
import random
import sys
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from metercast import models

LEVELS = (0.1, 0.5, 0.9)
BEFORE_SAVING, AFTER_SAVING = range(120), range(120, 200)
ANCHORS = [{"a": 0.25, "b": 0.5}, {"a": 0.75, "b": 0.5}]
FIRST_READING = datetime(2023, 12, 1)


class Case(NamedTuple):
    """How to make an object, how to teach it step i of a stream, and what to ask it."""

    make: Callable
    ask: Callable
    teach: Callable = lambda model, i: None


def noise(i, stream):
    """A number between 0 and 1 that is the same on every version of Python."""
    return random.Random(10 * i + stream).random()


def numbers(i):
    return {"a": noise(i, 0), "b": noise(i, 1)}


def curve(i):
    return {"day": [noise(i, 0) * math.sin(t / 2) + noise(i, 1) * t / 12 for t in range(12)]}


def outcome(i):
    return 2 * noise(i, 0) + 0.5 * noise(i, 2)


def queries(features):
    return [features(1000), features(1001), *(ANCHORS if features is numbers else [])]


def centre(kind, features=numbers, **options):
    return Case(
        lambda: kind(**options),
        lambda model: [list(model.predict_one(x).values()) for x in queries(features)],
        lambda model, i: model.learn_one(features(i), {"p": outcome(i), "q": noise(i, 3)}),
    )


def quantiles(kind, features=numbers, censored=False, **options):
    def teach(model, i):
        limit = 1 + 3 * noise(i, 4)
        if censored:
            model.learn_one(features(i), min(outcome(i), limit), censored=outcome(i) > limit)
        else:
            model.learn_one(features(i), outcome(i))

    def ask(model):
        return [
            [model.predict_one(x), *model.predict_quantiles_one(x, LEVELS).values()]
            for x in queries(features)
        ]

    return Case(lambda: kind(**options), ask, teach)


def series(value, **options):
    return Case(
        lambda: models.KernelAutoregressor(**options),
        lambda model: model.forecast(3),
        lambda model, i: model.learn_one(value(i)),
    )


def load(dated=False, weather=False, country=None):
    """Hourly readings. One step of the stream is six of them, so 120 steps are 30 days."""

    def features(hour):
        x = {"timestamp": FIRST_READING + timedelta(hours=hour)} if dated else {}
        return x | ({"temperature": degrees(hour)} if weather else {})

    def degrees(hour):
        return 6 + 5 * math.sin(hour / 50) - 2 * math.cos(math.tau * hour / 24)

    def teach(model, i):
        for hour in range(6 * i, 6 * i + 6):
            usual = 2 - math.cos(math.tau * hour / 24) + 0.05 * (15 - degrees(hour))
            value = usual * (0.9 + 0.2 * noise(hour, 5))
            model.learn_one(min(value, 3.8), features(hour), censored=value > 3.8)

    def ask(model, steps_learned):
        xs = [features(6 * steps_learned + hour) for hour in range(24)]
        return [model.forecast(24, xs), *model.forecast_quantiles(24, LEVELS, xs).values()]

    return Case(lambda: models.LoadForecaster(24, country), ask, teach)


def family(make):
    return Case(make, lambda law: [law.quantile(0.95, n=2, q=3.0), law.survival(1.5, n=2, q=3.0)])


def metric(make):
    return Case(
        make,
        lambda score: [score.get()],
        lambda score, i: score.update(outcome(i), {0.1: 0.5, 0.5: 1.2, 0.9: 2.0}),
    )


def kaplan_meier(capacity):
    return Case(
        lambda: models.KaplanMeier(capacity),
        lambda model: [model.survival(1), model.censoring_survival(1), model.mean_above(1)],
        lambda model, i: model.update(outcome(i), noise(i, 4) < 0.3),
    )


def with_quantiles(make):
    return Case(
        lambda: models.WithQuantiles(make(), LEVELS),
        lambda model: list(model.predict_one(numbers(1000)).quantiles.values()),
        lambda model, i: model.learn_one(numbers(i), outcome(i)),
    )


L1, Mean = models.L1MedianRegressor, models.KernelMeanRegressor
Kernel, Spatial = models.KernelQuantileRegressor, models.SpatialQuantileRegressor
CASES = {
    "l1_median": centre(L1),
    "l1_median_recursive": centre(L1, a=0.1, bandwidth=0.3, forgetting=0.01),
    "l1_median_anchors": centre(L1, window=50, anchors=ANCHORS),
    "l1_median_curves": centre(L1, curve, metric="derivative", window=60),
    "mean": centre(Mean),
    "mean_anchors": centre(Mean, bandwidth=0.3, window=50, anchors=ANCHORS),
    "quantile": quantiles(Kernel),
    "quantile_bandwidth": quantiles(Kernel, a=0.05, bandwidth=0.4, smoothing=0.1),
    "quantile_censored": quantiles(Kernel, censored=True, bandwidth=0.4, renormalise=True),
    "quantile_anchors": quantiles(Kernel, censored=True, window=50, anchors=ANCHORS),
    "quantile_curves": quantiles(Kernel, curve, metric="pca", window=60),
    "spatial": quantiles(Spatial),
    "spatial_bandwidth": quantiles(Spatial, vicinity=[(0, 1)], bandwidth=0.2, smoothing="same"),
    "elliptical": quantiles(models.EllipticalRegressor),
    "elliptical_family": quantiles(models.EllipticalRegressor, family=models.Laplace()),
    "autoregressor": series(lambda i: math.sin(i) + noise(i, 0) / 5, lags=2),
    "autoregressor_vectors": series(lambda i: [math.sin(i), noise(i, 0)], regressor=Mean()),
    "load": load(),
    "load_country": load(dated=True, country="GB"),
    "load_weather": load(dated=True, weather=True),
    "load_weather_country": load(dated=True, weather=True, country="GB"),
    "gaussian": family(models.Gaussian),
    "student": family(lambda: models.Student(4)),
    "laplace": family(lambda: models.Laplace(2)),
    "gaussian_mixture": family(models.GaussianMixture),
    "uniform_mixture": family(models.UniformMixture),
    "field": Case(
        lambda: models.EllipticalField.from_sites([0, 1, 0.4], models.Student(3), nugget=0.1),
        lambda field: list(field.quantiles([0.5, 1.0], LEVELS).values()),
    ),
    "kaplan_meier": kaplan_meier(4096),
    "kaplan_meier_full": kaplan_meier(32),
    "pinball": metric(lambda: models.Pinball(0.9)),
    "coverage": metric(lambda: models.Coverage(0.1, 0.9)),
    "crps": metric(models.CRPS),
    "with_quantiles": with_quantiles(lambda: None),
    "with_quantiles_kernel": with_quantiles(lambda: Kernel(bandwidth=0.4)),
}


def answers(case, model, steps_learned):
    if isinstance(model, models.LoadForecaster):
        return case.ask(model, steps_learned)
    return case.ask(model)


def parameters(function):
    """The name, the kind and the default of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def interface(kind):
    """The parameters of the constructor and of each public method. A property has None."""
    if inspect.isfunction(kind):
        return {"__call__": parameters(kind)}
    members = {"__init__": parameters(kind)}
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_"):
            members[name] = parameters(member) if callable(member) else None
    return members


def main(folder):
    folder.mkdir()
    recorded = {}
    for name, case in CASES.items():
        model = case.make()
        for i in BEFORE_SAVING:
            case.teach(model, i)
        with open(folder / f"{name}.pickle.gz", "xb") as file:
            file.write(gzip.compress(pickle.dumps(model), mtime=0))
        saved = answers(case, model, BEFORE_SAVING.stop)
        for i in AFTER_SAVING:
            case.teach(model, i)
        recorded[name] = {
            "class": type(model).__name__,
            "attributes": sorted(key for key in vars(model) if not key.startswith("_")),
            "when_saved": saved,
            "after_learning": answers(case, model, AFTER_SAVING.stop),
        }
    interfaces = {name: interface(getattr(models, name)) for name in models.__all__}
    for name, content in {"answers": recorded, "interfaces": interfaces}.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
