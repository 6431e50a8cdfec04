"""What a release stored still opens, and what it named is still there. Add to `formats`; never rewrite it."""

import gzip
import inspect
import json
import shutil
import sqlite3
from contextlib import closing
from enum import StrEnum
from importlib import import_module
from pathlib import Path

import pytest
import typer

from daq.cli.app import _build
from daq.config import Config
from daq.config.service import FleetConfig
from daq.model.commands import COMMAND_TYPES, Command
from simulators import Press, PressSettings
from tests.configs import of_type
from tests.databases import Scripted
from tests.running_surface import of_a_daemon, of_commands_alone

FORMATS = Path(__file__).parent / "formats"
PACKAGES = ["analysis", "daq", "simulators"] + [
    f"analysis.{part}" for part in ("signal", "sequential", "life", "system")
]


@pytest.fixture(params=sorted(FORMATS.glob("v*")), ids=lambda path: path.name)
def stored(request, tmp_path, monkeypatch):
    """200 cycles of a simulated press, with a failure, a change, a retracted change and a running test."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/journal.sqlite").write_bytes(
        gzip.decompress(Path(tmp_path, "journal.sqlite.gz").read_bytes())
    )
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_journal_opens_whole_and_its_daemon_goes_on(stored, cli):
    with closing(sqlite3.connect(stored / "data/journal.sqlite")) as db:
        written = [json.loads(body) for (body,) in db.execute("SELECT body FROM events ORDER BY position")]
    assert cli("events", "--json").events == written
    assert [(life["cycles"], life["end"]) for life in cli("lives", "--json").json["lives"]] == [
        (160, "failed"),
        (15, "running"),
    ]
    assert cli("report").code == 0
    assert "press-1, cycle 160" in Path("report.html").read_text("utf-8")

    config = stored / "weldwatch.toml"
    config.write_text(config.read_text("utf-8").replace("cycles = 200", "cycles = 400"), "utf-8")
    events = cli("run", "--until-end", "--json").events
    assert [cycle["number"] for cycle in of_type(events, "cycle")] == list(range(201, 401))
    truth = Press(PressSettings(rate=200, mean_life=150, seed=1)).truth(400)
    assert [failure["life"] for failure in of_type(events, "failure")] == list(truth.lives[1:])
    assert [(made["decision"], made["failures"]) for made in of_type(events, "decision")] == [("reject", 2)]


def test_a_reference_imports_and_judges_the_recording_of_its_press(stored, cli):
    assert cli("reference", "import", "reference.json", "--program", "imported").code == 0
    assert cli("program", "imported").code == 0
    events = cli("replay", "recording.tdms", "--data-dir", "data", "--json").events
    # The file holds the press's cycles 121 to 180, and the electrode failed at 160.
    assert [cycle["verdict"] for cycle in of_type(events, "cycle")] == ["ok"] * 39 + ["nok"] * 21


def flags(command, path):
    options = [name for each in command.params for name in (*each.opts, *each.secondary_opts)]
    yield " ".join([f"{path}:", *(name for name in options if name.startswith("-"))])
    for name, below in getattr(command, "commands", {}).items():
        yield from flags(below, f"{path} {name}")


def config_keys(schema, node, path):
    if "$ref" in node:
        node = schema["$defs"][node["$ref"].rpartition("/")[2]]
    if keys := node.get("properties"):
        yield " ".join([f"{path}:", *keys])
        for key, below in keys.items():
            yield from config_keys(schema, below, f"{path}.{key}")
    patterns = node.get("patternProperties", {}).values()
    for below in (
        *node.get("anyOf", ()),
        *node.get("oneOf", ()),
        *patterns,
        node.get("items"),
        node.get("additionalProperties"),
    ):
        if isinstance(below, dict):
            yield from config_keys(schema, below, path)


def members(kind, path):
    """What a class of ours offers beside its constructor: methods with their arguments, fields and values."""
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    public = sorted(name for name in names if not name.startswith("_") or name == "__call__")
    yield " ".join([f"{path}:", *public])
    for name in public:
        if inspect.isfunction(method := getattr(kind, name, None)) or inspect.ismethod(method):
            arguments = [each for each in inspect.signature(method).parameters if each != "self"]
            yield " ".join([f"{path}.{name}():", *arguments])
    if issubclass(kind, StrEnum):
        yield " ".join([f"{path} values:", *(value.replace(" ", "_") for value in kind)])


def declared():
    """Lines of `place: name name ...`, of what is there without running anything."""
    for package in map(import_module, PACKAGES):
        yield " ".join([f"{package.__name__}:", *package.__all__])
        for name in package.__all__:
            thing = getattr(package, name)
            plain_class = inspect.isclass(thing) and not issubclass(thing, Exception | str)
            if inspect.isfunction(thing) or plain_class:
                yield " ".join([f"{package.__name__}.{name}():", *inspect.signature(thing).parameters])
            if inspect.isclass(thing):
                yield from members(thing, f"{package.__name__}.{name}")
    yield from flags(typer.main.get_command(_build(None)), "weldwatch")
    for model in (Config, FleetConfig, *COMMAND_TYPES.values()):
        schema = model.model_json_schema()
        yield from config_keys(schema, schema, "Command" if issubclass(model, Command) else model.__name__)
    yield " ".join(["commands:", *COMMAND_TYPES])


def pairs(lines):
    return {(place, name) for place, names in (line.split(":") for line in lines) for name in names.split()}


@pytest.fixture
def surface(cli, spawn, mosquitto, tmp_path, monkeypatch):
    """Each `(place, name)` that the product has today."""
    shutil.copytree(Path(__file__).parent.parent / "config", tmp_path / "config")
    monkeypatch.chdir(tmp_path)
    found = pairs(declared()) | set(of_commands_alone(cli))
    with Scripted() as database:
        return found | set(of_a_daemon(cli, spawn, mosquitto.start(), database))


def test_no_released_name_argument_flag_key_topic_route_or_field_is_gone(surface):
    released = pairs((FORMATS / "public.txt").read_text("utf-8").splitlines())
    assert {("weldwatch replay", "--publish"), ("topics", "weldwatch/tests/NAME/decision")} <= released
    assert released - surface == set()
