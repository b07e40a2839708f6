"""Puts samples in order. Pipes are used as they come, and files are sorted if they need it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Origin, Readings
from metercast.stream.inputs.normalise.batch_sizes import in_slices, joined
from metercast.stream.inputs.normalise.description import Announcer, first_rows
from metercast.stream.inputs.normalise.normaliser import Normaliser
from metercast.stream.inputs.normalise.series_shape import SeriesShapes
from metercast.stream.inputs.normalise.sorting import SampleSorter, interleave
from metercast.stream.inputs.normalise.spool import Spool
from metercast.stream.inputs.normalise.survey import OrderSurvey
from metercast.stream.inputs.parsing.chunks import ExcessiveInput
from metercast.stream.inputs.parsing.question import Question
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.inputs.parsing.samples import Samples


def read_in_order(
    groups: Iterable[tuple[bool, Iterator[Samples]]],
    options: ReadOptions,
    progress: Callable[[float], None],
    on_rework: Callable[[], None],
    totals: dict[str, bytes] | None = None,
) -> Iterator[Readings]:
    """The readings of groups of sources, each of which says whether it can be read whole.

    `on_rework` is called first if the readings of files are not simply their rows, in order.
    `totals` holds the state of registers from earlier files, and is brought up to date.
    """
    normaliser, announcer = Normaliser(options, totals), Announcer(options)
    try:
        for whole, batches in groups:
            if whole:
                with closing(_SpooledFiles(batches, options)) as files:
                    files.announce(announcer)
                    yield from files.readings(normaliser, progress, on_rework)
                continue
            for samples in batches:
                announcer.announce(samples, surveyed=False)
                yield normaliser.take(samples)
    except InputError:
        yield from normaliser.finish()
        raise
    yield from normaliser.finish()


class _SpooledFiles:
    """Files that have been read once, into a temporary file, and examined on the way."""

    def __init__(self, batches: Iterator[Samples], options: ReadOptions) -> None:
        self._options = options
        self._spool = Spool[Samples]()
        self._survey, self._shapes = OrderSurvey(options.interval), SeriesShapes(options.zone)
        self._places: list[int] = []
        self._first_rows: dict[Origin, Samples] = {}
        # Formats that state their intervals, such as NEM12, may combine rows from anywhere.
        self._states_intervals = False
        self._failure: InputError | None = None  # raised after the rows that precede it
        try:
            self._read(batches)
            self._shapes.judge()
        except BaseException:
            self.close()
            raise

    def announce(self, announcer: Announcer) -> None:
        for samples in map(self._shapes.reinterpret, self._first_rows.values()):
            announcer.announce(samples, surveyed=True, daily=self._shapes.reset_at_midnight)

    def readings(
        self,
        normaliser: Normaliser,
        progress: Callable[[float], None],
        on_rework: Callable[[], None],
    ) -> Iterator[Readings]:
        survey, shapes, by_time = self._survey, self._shapes, self._options.by_time
        survey.plain &= not shapes.are_totals
        quick, in_order = survey.quick, survey.in_order and (survey.in_step or not by_time)
        unchanged = survey.plain and not quick
        if self._states_intervals or not (unchanged and in_order):
            on_rework()
        # The normaliser has some work for each meter in each batch, so large batches are quicker.
        size = 0 if unchanged else survey.batch_rows
        if in_order:
            groups: Iterator[list[Samples]] = ([s] for s in joined(self._replay(), size))
        else:
            groups = SampleSorter(list(survey.numbers), size).sort(self._replay)
        done, channels = 0, len(survey.channels)
        for group in groups:
            taken = [normaliser.take(s, quick, channels, shapes.reset_at_midnight) for s in group]
            for readings in [interleave(taken)] if by_time else taken:
                yield from in_slices(readings) if size else [readings]
            done += sum(len(samples.rows) for samples in group)
            progress(done / (survey.rows or 1))
        if self._failure:
            raise self._failure
        progress(1.0)

    def close(self) -> None:
        self._spool.close()

    def _read(self, batches: Iterator[Samples]) -> None:
        try:
            for samples in batches:
                self._survey.add(samples)
                self._shapes.add(samples)
                self._states_intervals |= samples.seconds is not None
                self._places.append(self._spool.put(samples))
                if len(samples.rows) and samples.rows.origin not in self._first_rows:
                    self._first_rows[samples.rows.origin] = first_rows(samples)
        except (ExcessiveInput, Question):
            raise
        except InputError as error:
            self._failure = error

    def _replay(self) -> Iterator[Samples]:
        return (self._shapes.reinterpret(self._spool.get(place)) for place in self._places)
