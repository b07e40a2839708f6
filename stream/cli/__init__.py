"""The `metercast` command. Heavy libraries are imported only by the command that needs them."""

import faulthandler
import gc
import logging
import sys

from metercast.stream.cli.shutdown import Shutdown
from metercast.stream.cli.terminal import SayHandler, say
from metercast.stream.common.errors import InputError, ServiceError
from metercast.stream.outputs.sinks import OutputClosed


def main() -> None:
    if sys.stderr is not None:
        faulthandler.enable()  # a crash in compiled code must not end the process without a word
    shutdown = Shutdown()
    shutdown.install()  # before the imports, so that an early Ctrl-C is clean too
    from metercast.stream.cli.app import app

    logging.getLogger("metercast").addHandler(SayHandler())
    for package in ("inputs", "job"):
        logging.getLogger(f"metercast.stream.{package}").setLevel(logging.INFO)
    try:
        app(prog_name="metercast", obj=shutdown)
    except OutputClosed:
        pass
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except (ServiceError, OSError) as error:
        say(f"error: {error}")
        sys.exit(1)
    except MemoryError:
        say("error: out of memory; split the meters among several runs")
        sys.exit(1)
    finally:
        shutdown.ignore()
        gc.freeze()  # collecting the libraries' objects would only delay the exit
