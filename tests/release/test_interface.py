"""Programs that were written against a release keep running."""

import json
import pkgutil
from pathlib import Path

import pytest

from tests.release import record

NAMES, FLAGS = (
    json.loads((Path(__file__).with_name("0.1.0") / name).read_text())
    for name in ("names.json", "flags.json")
)


def broken_calls(old, new):
    """The old arguments that moved, went or changed their default, and the new ones that must be given."""

    def serves(word, given):
        return given.lstrip("*") in (word.lstrip("*"), word.lstrip("*").partition("=")[0])

    positional = [word for word in new if not word.startswith("*")]
    lost = [
        given
        for position, given in enumerate(old)
        if not any(serves(word, given) for word in (new if given[0] == "*" else positional[position:][:1]))
    ]
    required = [word for word in new if "=" not in word and not word.startswith("**")]
    return lost + [word for word in required if not any(serves(word, given) for given in old)]


def test_a_changed_signature_is_noticed():
    old = ["a", "b=1", "*c=2"]
    assert broken_calls(old, ["a=0", "b=1", "c=2", "*d=3"]) == []
    assert broken_calls(old, ["a", "new=0", "b=1", "*c=3", "*d"]) == ["b=1", "*c=2", "*d"]


def test_every_public_name_keeps_its_arguments_and_fields():
    broken = {}
    for name, old in NAMES.items():
        value = pkgutil.resolve_name(name)
        now = record.fields(value)
        broken[name] = [
            field for field in old.get("fields", ()) if field not in now and not hasattr(value, field)
        ]
        if "fields" in old and issubclass(value, tuple):
            broken[name] += broken_calls(old["fields"], now[: len(old["fields"])])
        if "arguments" in old:
            broken[name] += broken_calls(old["arguments"], record.arguments(value))
    assert {name: faults for name, faults in broken.items() if faults} == {}


@pytest.mark.parametrize("command", FLAGS)
def test_every_command_keeps_its_flags(command):
    is_script = command.startswith("train.")
    flags = (
        record.script_flags(command.removeprefix("train.")) if is_script else record.command_flags()[command]
    )
    assert set(FLAGS[command]) <= set(flags)
