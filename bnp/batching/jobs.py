"""The runs of a batch. They are listed lazily, so that only those in flight hold an instance."""

import hashlib
import inspect
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import cloudpickle

from bnp.instances.errors import InputError, shown
from bnp.instances.files import StrPath
from bnp.instances.formats import Reader, murray_raj, native
from bnp.instances.instance import Instance

Source = StrPath | Instance | Callable[[], Instance]
_SUFFIXES = (".json", ".csv", ".xlsx", ".vrp", ".vrpspd", ".tsp", ".atsp", ".txt")


@dataclass(frozen=True)
class Job:
    """One run. It has an `instance`, or else the `error` from reading it.

    Attributes
    ----------
    settings
        The keywords of `solve`.
    pricers
        The user's function from an instance to pricers, pickled.
    fingerprint
        Of the instance's content, the settings and the pricers.
    """

    source: str
    name: str
    swept: Mapping[str, Any]
    settings: Mapping[str, Any]
    instance: Instance | None = None
    error: str | None = None
    pricers: bytes | None = None
    fingerprint: str = ""

    @property
    def file_name(self) -> str:
        parts = [self.name, self.settings["method"] or "", *(f"{key}={value}" for key, value in self.swept.items())]
        parts.append(f"seed{self.settings['seed']}" if self.settings["seed"] else "")
        label = re.sub(r"[^A-Za-z0-9_.=-]+", "_", "-".join(filter(None, parts))).lstrip(".-=")
        return f"{label[:120]}-{self.fingerprint[:12]}.json"


@dataclass(frozen=True)
class Sweep:
    """What varies from run to run of one source, and what does not."""

    methods: Sequence[str | None]
    seeds: Sequence[int]
    fields: Mapping[str, Sequence[Any]]
    settings: Mapping[str, Any]
    reader: Reader
    pricers: Callable[[Instance], Any] | None

    def changes(self) -> list[dict[str, Any]]:
        return [dict(zip(self.fields, chosen, strict=True)) for chosen in product(*self.fields.values())]

    def reader_for(self, swept: Mapping[str, Any]) -> Reader:
        return replace(self.reader, overrides={**(self.reader.overrides or {}), **swept})

    def jobs(self, sources: Iterable[Source]) -> Iterator[Job]:
        pickled, pricers_key = (None, "") if self.pricers is None else _packed(self.pricers)
        changes = self.changes()
        for source in sources:
            for swept in changes:
                job = self._read(source, swept)
                content = job.instance and hashlib.sha256(native.instance_text(job.instance).encode(errors="replace"))
                for method, seed in product(self.methods, self.seeds):
                    settings = {"method": method, "seed": seed, **self.settings}
                    key = json.dumps([content and content.hexdigest(), settings, pricers_key], sort_keys=True)
                    fingerprint = hashlib.sha256(key.encode()).hexdigest()
                    yield replace(job, settings=settings, pricers=pickled, fingerprint=fingerprint)

    def _read(self, source: Source, swept: Mapping[str, Any]) -> Job:
        reader = self.reader_for(swept)
        place, name = (str(source), Path(source).stem) if isinstance(source, str | os.PathLike) else ("", "instance")
        try:
            if isinstance(source, str | os.PathLike):
                instance = reader.file(source)
            else:
                instance = source if isinstance(source, Instance) else source()
                name, instance = instance.name, reader.changed(instance)
        except Exception as error:
            return Job(place, name, swept, {}, error=describe(error))
        return Job(place, name, swept, {}, instance)


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def list_sources(inputs: Iterable[Source], passed_over: Sequence[Path]) -> list[Source]:
    """With each folder replaced by the instances in and below it."""
    sources: list[Source] = []
    for given in inputs:
        if not isinstance(given, str | os.PathLike | Instance) and not callable(given):
            raise InputError(f"an input must be a file, a folder, an instance or a function, not {shown(given)}")
        is_folder = isinstance(given, str | os.PathLike) and Path(given).is_dir()
        sources += _walk(Path(str(given)), {path.resolve() for path in passed_over}) if is_folder else [given]
    if not sources:
        raise InputError("there are no instances to solve")
    return sources


def _walk(top: Path, passed_over: set[Path]) -> Iterator[Path]:
    for folder, below, files in os.walk(top):
        if murray_raj.recognises(Path(folder)):
            below.clear()
            yield Path(folder)
            continue
        below[:] = sorted(name for name in below if name[0] != "." and Path(folder, name).resolve() not in passed_over)
        for file in sorted(Path(folder, name) for name in files if name[0] not in ".~"):
            if file.suffix.lower() in _SUFFIXES and file.resolve() not in passed_over:
                yield file


def _packed(make_pricers: Callable[[Instance], Any]) -> tuple[bytes, str]:
    """The function with its module's code, since workers may lack that, and what tells whether it has changed."""
    function = make_pricers.func if isinstance(make_pricers, partial) else make_pricers
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module and "site-packages" not in (getattr(module, "__file__", None) or ""):
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled = cloudpickle.dumps(make_pricers)
    except Exception as error:
        raise InputError(f"pricers cannot be sent to workers: {describe(error)}") from None
    # A pickle differs from one process to the next, so it is only the last resort.
    key = repr(pickled)
    with suppress(OSError, TypeError, AttributeError):
        bound = [make_pricers.args, make_pricers.keywords] if isinstance(make_pricers, partial) else []
        seen = inspect.getclosurevars(function) if inspect.isfunction(function) else None
        used = {**seen.nonlocals, **seen.globals} if seen else {}
        bound.append(
            {name: value for name, value in used.items() if not callable(value) and not inspect.ismodule(value)}
        )
        line = function.__code__.co_firstlineno if inspect.isfunction(function) else 0
        key = repr((inspect.getsource(inspect.getmodule(function) or function), function.__qualname__, line, bound))
    return pickled, hashlib.sha256(key.encode()).hexdigest()
