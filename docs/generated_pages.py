"""A MkDocs hook that writes the parts of the manual that follow from the code.

A comment such as `<!-- generated: options -->` in a page is replaced by the text of the function
with that name.
"""

import html
import json
import re
from collections import defaultdict
from typing import Any, get_args

import msgspec
from mkdocs.structure.files import File
from typer import Context
from typer.main import get_command

import metercast
from metercast import models
from metercast.stream.cli.app import app
from metercast.stream.engine.feeders.feeder_records import FeederRecord
from metercast.stream.outputs.json_types import MeterRecord

RECORDS = {
    kind.__struct_config__.tag: msgspec.json.schema(kind)
    for kind in (*get_args(MeterRecord), *get_args(FeederRecord))
}
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def options() -> str:
    """Each option stands once, in a table with the others that the same commands take."""
    commands = dict(get_command(app).commands)  # type: ignore[attr-defined]
    commands |= {f"state {name}": each for name, each in commands.pop("state").commands.items()}
    defaults: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name, command in commands.items():
        for each in command.params:
            if each.opts[0].startswith("--"):
                defaults[_usage(each), each.help][name] = _default(each)
    tables = defaultdict(list)
    for (usage, meaning), own in defaults.items():
        values = set(own.values())
        default = (
            values.pop()
            if len(values) == 1
            else ", ".join(f"{v} in `{k}`" for k, v in own.items() if v)
        )
        cells = f"<code>{html.escape(usage)}</code>", html.escape(meaning), default
        tables[tuple(own)].append(_row(*cells))
    header = [_row("Option", "Meaning", "Default"), _row("---", "---", "---")]
    return "\n\n".join(
        "\n".join([f"## {', '.join(names)}\n", *header, *rows]) for names, rows in tables.items()
    )


def functions() -> str:
    return "\n\n".join(f"::: metercast.{name}" for name in metercast.__all__)


def estimators() -> str:
    return "\n\n".join(f"::: metercast.models.{name}" for name in models.__all__)


def schemas() -> str:
    sections = []
    for kind, schema in RECORDS.items():
        own = schema["$defs"][schema["$ref"].rpartition("/")[2]]
        rows = [
            _row(f"`{name}`", html.escape(_description(field)))
            for name, field in own["properties"].items()
            if name != "kind"
        ]
        link = f"Schema: [{kind}.json](schemas/{kind}.json)"
        intro = f"## {kind}\n\n{own.get('description', '')}\n\n{link}\n"
        sections.append("\n".join([intro, _row("Field", "Meaning"), _row("---", "---"), *rows]))
    return "\n\n".join(sections)


def on_files(files: Any, config: Any) -> None:
    for kind, schema in RECORDS.items():
        text = json.dumps(_DIALECT | schema, indent=2)
        files.append(File.generated(config, f"schemas/{kind}.json", content=text))


def on_page_markdown(markdown: str, **context: Any) -> str:
    parts = {part.__name__: part for part in (options, functions, estimators, schemas)}
    return re.sub(r"<!-- generated: (\w+) -->", lambda found: parts[found[1]](), markdown)


def _usage(parameter: Any) -> str:
    """The flag and its value, as `--help` shows them."""
    return parameter.get_help_record(Context(get_command(app)))[0]


def _default(parameter: Any) -> str:
    return "" if parameter.default in (None, False) else f"`{parameter.default}`"


def _description(field: dict[str, Any]) -> str:
    return next(
        (each["description"] for each in (field, *field.get("anyOf", ())) if "description" in each),
        "",
    )


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "&#124;") for cell in cells) + " |"
