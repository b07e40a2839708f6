"""The pipeline of `run --state`: it restores, takes checkpoints between batches, and resumes.

The output is on disk before the checkpoint that counts it. What follows a checkpoint is cut off by
the next run and made again, and the engine is deterministic, so the bytes are the same.

A run on files writes every changed model at a checkpoint. A live run must not pause for so long, so
its checkpoints add to a journal, and write only a few models each.
"""

import threading
import time
from collections.abc import Iterable, Iterator, Sequence

from metercast.stream.common.readings import Readings, Reject
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.pipeline import Pipeline, Sink
from metercast.stream.engine.results import Result
from metercast.stream.state.cursor import Cursor
from metercast.stream.state.folder import FILES, Folder
from metercast.stream.state.folder_journal import FolderJournal, has_journal
from metercast.stream.state.overlap import Overlap
from metercast.stream.state.resumed_input import Inputs
from metercast.stream.state.resumed_output import ResumedFile
from metercast.stream.state.rolling_snapshot import BYTES_PER_READING
from metercast.stream.state.snapshot import stored_names, take_changed
from metercast.stream.state.stored_engine import load_engine, write_checkpoint

_COPIES = 2  # SQLite copies a row that it replaces to its rollback journal


class DurablePipeline(Pipeline):
    """Takes a new engine and a locked folder. Call `restore`, then `run` on its batches."""

    def __init__(
        self,
        engine: Engine,
        sink: Sink,
        folder: Folder,
        inputs: Inputs,
        every: float,
        observers: Sequence[Observer] = (),
        live: bool = False,
    ) -> None:
        super().__init__(engine, sink, observers, live)
        self._folder, self._inputs, self._every = folder, inputs, every
        self._cursor, self._overlap = Cursor(), Overlap(engine.models.driver.history_days)
        self._begun = self._unsaved = False
        self._saved_at = time.monotonic()
        self._journal: FolderJournal | None = None
        self._readings_owed = 0  # before the cost of the last checkpoint is covered

    @property
    def ignored(self) -> int:
        """The number of readings that were skipped because the state had them already."""
        return self._inputs.skipped + self._overlap.count

    def restore(self) -> Iterator[Readings]:
        """Load the state, and return the batches that follow it."""
        started, folder = time.perf_counter(), self._folder
        folder.load()
        if content := folder.newest.content:
            load_engine(folder, self._engine)
            self._cursor = Cursor.of(content)
            if has_journal(folder):
                self._save(len(FILES), every_model=True)
            elif not folder.is_whole:
                self._save(1)
        for observer in self._observers:
            observer.on_restore(time.perf_counter() - started)
        return self._inputs.batches(self._cursor, self._engine.meter_index)

    def run(self, batches: Iterable[Readings], stopping: threading.Event) -> None:
        self._idle()
        for batch in batches:
            if len(batch := self._dated(batch)):
                self._begin()
                self._unsaved = True
            super()._reject(batch.rejects)
            if len(batch := self._overlap.sift(batch, self._inputs.marks)):
                self._process(batch)
            else:
                self._idle()
            self._inputs.advance()
            self._tick(batch)
            if stopping.is_set():
                self._end(complete=self._live)
                return
            is_time = time.monotonic() - self._saved_at >= self._every
            if self._journal and self._journal.step():
                self._checkpoint(1)
            elif is_time and (self._journal or self._readings_owed <= 0):
                self._checkpoint(1 if self._unsaved else 0)
        if self._cursor.running:
            self._begin()
        self._end(complete=True)

    def note_new_sites(self, result: Result) -> None:
        """The journal would be replayed with the new sites, so it starts anew."""
        self._begin()
        self._write([result])
        self._journal = None
        self._checkpoint(len(FILES), every_model=True)
        self._journal = FolderJournal(self._engine, self._folder, self._every)

    def _process(self, batch: Readings) -> None:
        super()._process(batch)
        self._readings_owed -= len(batch)
        if self._journal:
            self._journal.add_batch(batch)

    def _on_tick(self, now: int) -> None:
        """A tick cannot be sent again after a crash, so it is stored as soon as it has output."""
        self._begin()
        has_worked = has_output = False
        for result in self._engine.tick(now):
            self._write([result])
            has_worked, has_output = True, has_output or not result.is_empty
        if has_worked and self._journal:
            self._journal.add_tick(now)
            self._unsaved = True
        if has_output:
            self._checkpoint(1)

    def _begin(self) -> None:
        """Record the output before writing to it. A run with nothing to do changes nothing."""
        if not self._begun:
            if isinstance(self._sink, ResumedFile):
                self._sink.claim(self._cursor)
            elif self._cursor.running:
                self._cursor.output = None  # its end no longer follows from this state
            self._begun = self._cursor.running = True
            self._checkpoint(len(FILES))
            if self._live:
                self._journal = FolderJournal(self._engine, self._folder, self._every)

    def _end(self, complete: bool) -> None:
        """If the work was cut short, the records of `--emit last` stay outside the checkpoint."""
        if not self._begun:
            return
        self._journal = None
        if not complete:
            self._checkpoint(len(FILES))
        if self._cursor.owed:
            self._write(self._engine.finish(for_good=False))
            self._sink.flush()
        if complete:
            self._cursor.running = self._cursor.owed = False
            self._checkpoint(len(FILES))

    def _checkpoint(self, generations: int, every_model: bool = False) -> None:
        """A run's first and last go to both files, so that damage cannot undo an earlier run."""
        if generations:
            self._sink.flush()
            if isinstance(self._sink, ResumedFile):
                self._cursor.output = self._sink.sync()
            if self._journal:
                self._journal.write(self._cursor)
            else:
                self._save(generations, every_model or (self._live and not self._cursor.running))
        self._unsaved, self._saved_at = False, time.monotonic()
        for observer in self._observers:
            observer.on_checkpoint()

    def _save(self, generations: int, every_model: bool = False) -> None:
        """A journal ends with `every_model`, since the engine no longer knows which changed."""
        engine = self._engine
        changed = take_changed(engine)
        if every_model:
            changed = stored_names(engine)
        size = write_checkpoint(self._folder, engine, self._cursor, changed, generations)
        self._readings_owed = _COPIES * size // generations // BYTES_PER_READING

    def _write(self, results: Iterable[Result]) -> None:
        for result in results:
            self._cursor.owed |= len(result.learned) > 0
            super()._write([result])

    def _reject(self, rejects: list[Reject]) -> None:
        super()._reject(self._overlap.screen(rejects))
