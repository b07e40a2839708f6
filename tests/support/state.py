"""Runs with a state folder inside the test's process, where a crash can be placed exactly."""

import threading
from contextlib import closing
from pathlib import Path

from metercast.stream.common.settings import Horizon, Settings
from metercast.stream.engine.engine import Engine
from metercast.stream.inputs.parsing.read_options import ReadOptions
from metercast.stream.job.targets import open_resumed_sink
from metercast.stream.state.durable import DurablePipeline
from metercast.stream.state.folder import Folder
from metercast.stream.state.resumed_input import Inputs

SHORT = Settings(horizon=Horizon(steps=2), levels=(0.1, 0.5, 0.9))


def run(sources, state, out, settings=SHORT, observers=(), every=0, stopping=None):
    with closing(Folder(str(state))) as folder:
        folder.lock()
        inputs = Inputs([str(source) for source in sources], ReadOptions(settings.zone))
        with closing(open_resumed_sink(str(out), None, settings, folder)) as sink:
            pipeline = DurablePipeline(Engine(settings), sink, folder, inputs, every, observers)
            with closing(pipeline.restore()) as batches:
                pipeline.run(batches, stopping or threading.Event())
    return pipeline


def contents(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.iterdir()}
