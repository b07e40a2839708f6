"""The pipeline of `run --state`: it restores, takes checkpoints between batches, and resumes.

The output is on disk before the checkpoint that counts it. What follows a checkpoint is cut off by
the next run and made again, and the engine is deterministic, so the bytes are the same.
"""

import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from metercast.stream.common.errors import InputError
from metercast.stream.common.readings import Readings, Reject
from metercast.stream.engine.engine import Engine
from metercast.stream.engine.observer import Observer
from metercast.stream.engine.pipeline import Pipeline, Sink
from metercast.stream.engine.results import Result
from metercast.stream.state.cursor import Cursor
from metercast.stream.state.folder import FILES, Folder
from metercast.stream.state.format import DamagedState
from metercast.stream.state.overlap import Overlap
from metercast.stream.state.resumed_input import Inputs
from metercast.stream.state.resumed_output import ResumedFile
from metercast.stream.state.snapshot import (
    restore,
    save_head,
    save_meter,
    stored_names,
    take_changed,
)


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
        self._cursor, self._overlap = Cursor(), Overlap()
        self._begun = self._unsaved = False
        self._saved_at = time.monotonic()

    @property
    def ignored(self) -> int:
        """Readings that the state had already."""
        return self._inputs.skipped + self._overlap.count

    def restore(self) -> Iterator[Readings]:
        """Load the state, and return the batches that follow it."""
        started, folder = time.perf_counter(), self._folder
        folder.load()
        if content := folder.newest.content:
            try:
                blobs = (blob for _, blob in folder.meters())
                restore(self._engine, content["head"], blobs, str(folder.path))
            except DamagedState as error:
                raise InputError(f"cannot use the state in {folder.path}: {error}") from None
            self._cursor = Cursor.of(content)
            if not folder.is_whole:
                self._save()
        for observer in self._observers:
            observer.on_restore(time.perf_counter() - started)
        return self._inputs.batches(self._cursor, self._engine.meter_index)

    def run(self, batches: Iterable[Readings], stopping: threading.Event) -> None:
        self._idle()
        for batch in batches:
            if len(batch):
                self._begin()
                self._unsaved = True
            super()._reject(batch.rejects)
            if len(batch := self._overlap.sift(batch, self._inputs.marks)):
                self._process(batch)
            else:
                self._idle()
            self._inputs.advance()
            if stopping.is_set():
                self._end(complete=self._live)
                return
            if time.monotonic() - self._saved_at >= self._every:
                self._checkpoint(1 if self._unsaved else 0)
        if self._cursor.running:
            self._begin()
        self._end(complete=True)

    def _begin(self) -> None:
        """Record the output before writing to it. A run with nothing to do changes nothing."""
        if not self._begun:
            if isinstance(self._sink, ResumedFile):
                self._sink.claim(self._cursor)
            elif self._cursor.running:
                self._cursor.output = None  # its end no longer follows from this state
            self._begun = self._cursor.running = True
            self._checkpoint(len(FILES))

    def _end(self, complete: bool) -> None:
        """What `--emit last` writes when work is cut short stays outside the checkpoint."""
        if not self._begun:
            return
        if not complete:
            self._checkpoint(len(FILES))
        if self._cursor.owed:
            self._write(self._engine.finish(for_good=False))
            self._sink.flush()
        if complete:
            self._cursor.running = self._cursor.owed = False
            self._checkpoint(len(FILES))

    def _checkpoint(self, generations: int) -> None:
        """A run begins and ends in both generations, so that damage never undoes an earlier run."""
        if generations:
            self._sink.flush()
            if isinstance(self._sink, ResumedFile):
                self._cursor.output = self._sink.sync()
        for _ in range(generations):
            self._save()
        self._unsaved, self._saved_at = False, time.monotonic()
        for observer in self._observers:
            observer.on_checkpoint()

    def _save(self) -> None:
        engine = self._engine
        self._folder.save(
            self._cursor.beside(save_head(engine)),
            stored_names(engine),
            take_changed(engine),
            partial(save_meter, engine),
        )

    def _write(self, results: Iterable[Result]) -> None:
        for result in results:
            self._cursor.owed |= len(result.learned) > 0
            super()._write([result])

    def _reject(self, rejects: list[Reject]) -> None:
        super()._reject(self._overlap.screen(rejects))
