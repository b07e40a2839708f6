"""Readings from a list of sources: pipes as they come, files after a look at their order."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import chain, groupby

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Readings
from metercast.stream.inputs.normalise.description import announcing
from metercast.stream.inputs.normalise.normaliser import Normaliser
from metercast.stream.inputs.normalise.sorting import Sorter, interleave
from metercast.stream.inputs.normalise.spool import Spool
from metercast.stream.inputs.normalise.survey import Survey
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples


def understand(
    sources: Sequence[str],
    read: Callable[[str], Iterator[Samples]],
    options: ReadOptions,
    progress: Callable[[float], None],
    on_rework: Callable[[], None],
) -> Iterator[Readings]:
    """`on_rework` is called before the readings of files that are not their rows one by one."""
    meaning, said = Normaliser(options), set[str]()
    try:
        for regular, group in groupby(sources, lambda name: name != "-" and os.path.isfile(name)):
            batches = chain.from_iterable(
                announcing(read(name), options, regular, said) for name in group
            )
            if regular:
                yield from _files(batches, meaning, options, progress, on_rework)
            else:
                yield from map(meaning.take, batches)
    except InputError:
        yield from meaning.finish()
        raise
    yield from meaning.finish()


def _files(
    batches: Iterator[Samples],
    meaning: Normaliser,
    options: ReadOptions,
    progress: Callable[[float], None],
    on_rework: Callable[[], None],
) -> Iterator[Readings]:
    survey, places, damage = Survey(options.interval), [], None
    total = done = 0
    with closing(Spool[Samples]()) as spool:
        try:
            for samples in batches:
                survey.add(samples)
                places.append(spool.put(samples))
                total += len(samples.rows)
        except InputError as error:
            damage = error

        def replay() -> Iterator[Samples]:
            return map(spool.get, places)

        quick, in_order = survey.quick, survey.in_order and (survey.in_step or not options.by_time)
        if quick or not (in_order and survey.plain):
            on_rework()
        sorter = Sorter(list(survey.numbers))
        for group in ([samples] for samples in replay()) if in_order else sorter.sort(replay):
            taken = [meaning.take(samples, quick, len(survey.channels)) for samples in group]
            yield from [interleave(taken)] if options.by_time else taken
            done += sum(len(samples.rows) for samples in group)
            progress(done / (total or 1))
    if damage:
        raise damage
    progress(1.0)
