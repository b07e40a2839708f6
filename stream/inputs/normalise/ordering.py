"""Reads a list of sources. Pipes are used as they come, and files are sorted if they need it."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import chain, groupby

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Readings
from metercast.stream.inputs.normalise.description import announcing
from metercast.stream.inputs.normalise.normaliser import Normaliser
from metercast.stream.inputs.normalise.sorting import SampleSorter, interleave
from metercast.stream.inputs.normalise.spool import Spool
from metercast.stream.inputs.normalise.survey import OrderSurvey
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples


def understand(
    sources: Sequence[str],
    read: Callable[[str], Iterator[Samples]],
    options: ReadOptions,
    progress: Callable[[float], None],
    on_rework: Callable[[], None],
) -> Iterator[Readings]:
    """The readings of all `sources`, each of which is opened with `read`.

    `on_rework` is called first if the readings of files are not simply their rows, in order.
    """
    normaliser, said = Normaliser(options), set[str]()
    try:
        for regular, group in groupby(sources, lambda name: name != "-" and os.path.isfile(name)):
            batches = chain.from_iterable(
                announcing(read(name), options, regular, said) for name in group
            )
            if regular:
                yield from _files(batches, normaliser, options, progress, on_rework)
            else:
                yield from map(normaliser.take, batches)
    except InputError:
        yield from normaliser.finish()
        raise
    yield from normaliser.finish()


def _files(
    batches: Iterator[Samples],
    normaliser: Normaliser,
    options: ReadOptions,
    progress: Callable[[float], None],
    on_rework: Callable[[], None],
) -> Iterator[Readings]:
    survey, places, failure = OrderSurvey(options.interval), [], None
    total = done = 0
    with closing(Spool[Samples]()) as spool:
        try:
            for samples in batches:
                survey.add(samples)
                places.append(spool.put(samples))
                total += len(samples.rows)
        except InputError as error:
            failure = error

        def replay() -> Iterator[Samples]:
            return map(spool.get, places)

        quick, in_order = survey.quick, survey.in_order and (survey.in_step or not options.by_time)
        if quick or not (in_order and survey.plain):
            on_rework()
        sorter = SampleSorter(list(survey.numbers))
        for group in ([samples] for samples in replay()) if in_order else sorter.sort(replay):
            taken = [normaliser.take(samples, quick, len(survey.channels)) for samples in group]
            yield from [interleave(taken)] if options.by_time else taken
            done += sum(len(samples.rows) for samples in group)
            progress(done / (total or 1))
    if failure:
        raise failure
    progress(1.0)
