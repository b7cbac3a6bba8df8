"""Finding, dropping and distrusting cached points."""

import errno
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from simlib.outputs.labelling import labelled
from simlib.source.loading import import_model
from simlib.storage import block
from simlib.storage.cache import PointCache, Reader
from simlib.storage.index import Index
from simlib.storage.reasons import remember_dependencies, why
from simlib.tracing.dependencies import state_of
from tests.project import ROOT


def keys(*numbers):
    return np.array([b"%016d" % number for number in numbers], dtype="S16")


def add(cache, numbers, dependencies=None):
    results = [labelled({"y": n, "trace": np.ones(n)}, {}) for n in numbers]
    return cache.add(block.encode(keys(*numbers), results, dependencies))


def as_format_1(path):
    """Replace a block by the one that release 0.1 would have written."""
    old = block.Block(path)
    rows = [{spec: old.column(spec)[row] for spec in old.specs} for row in range(len(old.keys()))]
    path.with_name(path.name[3:]).write_bytes(block.encode(old.keys(), rows, format_number=1))
    path.unlink()


def values(cache, *numbers):
    located = cache.locate(keys(*numbers))
    found = enumerate(located.block >= 0)
    return [int(Reader().result(located, place)["y"]) if there else None for place, there in found]


@pytest.fixture
def open_cache(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    monkeypatch.setattr(block, "_PAUSES_S", (0, 0, 0))
    return lambda **options: PointCache(
        Path("results"), import_model("model.py:simulate", Path(), {}).code, **options
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_index_agrees_with_a_dictionary(seed):
    random, index, known = np.random.default_rng(seed), Index(), {}
    for number in range(40):
        added = random.choice(500, random.integers(1, 30), replace=False).tolist()
        index.add(keys(*added))
        known = {key: (number, row) for row, key in enumerate(added)} | known
        if random.random() < 0.6:
            asked = random.integers(0, 500, 50).tolist()
            found = zip(*index.find(keys(*asked)), strict=True)
            assert list(found) == [known.get(key, (-1, -1)) for key in asked]


def test_points_count_while_the_file_that_they_read_is_as_it_was(project, open_cache):
    data, cache = project.write("cell.json", "1"), open_cache()
    dependencies = {"file cell.json": state_of("file", str(data))}
    add(cache, [1], dependencies)
    add(cache, [2])
    assert [cache.locate(keys(n)).dependencies() for n in (1, 2)] == [dependencies, {}]
    for text, found, said in (("2", [None, 2], ["cell.json"]), ("1", [1, 2], [])):
        data.write_text(text)
        cache.recheck()
        assert (values(cache, 1, 2), cache.changes(keys(1))) == (found, said)


def test_points_of_format_1_are_tied_to_the_files_that_the_source_reads(project, open_cache):
    project.write("model.py", "def simulate(): open('log.txt', 'a').write(open('a.txt').read())")
    project.write("a.txt", "1")
    project.write("log.txt", "1")
    path = add(open_cache(), [1])
    as_format_1(path)
    assert values(open_cache(), 1) == [1]
    project.write("log.txt", "2")
    assert values(open_cache(), 1) == [1]
    project.write("a.txt", "2")
    assert values(open_cache(), 1) == [None]


def test_dropping_points_keeps_the_others(open_cache):
    cache = open_cache()
    for numbers in ([1, 2, 3], [2, 4], [5]):
        add(cache, numbers)
    cache.drop(keys(2, 5))
    assert values(cache, 1, 2, 3, 4, 5) == [1, None, 3, 4, None]


@pytest.mark.parametrize("code", [errno.EIO, errno.ESTALE])
@pytest.mark.parametrize("failures", [1, 3, 100])
def test_a_read_error_never_deletes_a_sound_file(open_cache, monkeypatch, code, failures):
    cache, left = open_cache(), [failures]
    path = add(cache, [1])

    def failing(method):
        def call(*arguments):
            left[0] -= 1
            if left[0] >= 0:
                raise OSError(code, os.strerror(code))
            return method(*arguments)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(zipfile.ZipFile, "read", failing(zipfile.ZipFile.read))
        patch.setattr(Path, "read_bytes", failing(Path.read_bytes))
        if failures < 100:
            assert values(cache, 1) == [1]
        else:
            with pytest.raises(block.UnreadableBlock, match=os.strerror(code)):
                values(cache, 1)
    assert path.exists()
    assert values(cache, 1) == [1]


def test_a_damaged_file_is_dropped(open_cache):
    path = add(open_cache(), [1])
    path.write_bytes(path.read_bytes()[:-30])
    assert values(open_cache(), 1) == [None]
    assert not path.exists()


def test_the_reason_for_computing_again(project, load, open_cache):
    def reason(entries, **options):
        return why(Path("results"), load(entries), open_cache(), keys(1), **options)

    assert reason("grid: {a: [1]}", remember=True) == ""
    assert reason("grid: {a: [1, 2]}") == ""
    project.write("helper.py", "def offset(): return 1")
    assert reason("grid: {a: [1]}") == "helper.py changed"
    said = "helper.py and the parameter b (0.001 to 2.0) changed"
    assert reason("grid: {a: [1]}, fixed: {b: 2}", remember=True) == said
    assert reason("grid: {a: [1]}, fixed: {b: 2}") == ""
    project.write("old.py", "def one(): return 1")
    project.write("helper.py", "from old import one\ndef offset(): return one()")
    assert reason("grid: {a: [1]}, fixed: {b: 2}") == "helper.py changed"


@pytest.mark.parametrize("entries", ["fixed: {stim: a.txt}", "grid: {stim: [a.txt, b.txt]}"])
def test_the_reason_names_the_file_of_a_path_parameter(project, load, open_cache, entries):
    project.write("model.py", "from pathlib import Path\ndef simulate(stim: Path = None): pass")
    project.write("b.txt", "")
    for text, expected in (("1", ""), ("2", "a.txt (the parameter stim) changed")):
        project.write("a.txt", text)
        assert why(Path("results"), load(entries), open_cache(), keys(1), True) == expected


def test_the_reason_leaves_out_what_changed_before_the_last_run(project, load, open_cache):
    def states(**texts):
        return {
            f"file {name}": state_of("file", str(project.write(name, text)))
            for name, text in texts.items()
        }

    sweep = load("grid: {a: [1]}")
    for number in "012":
        add(open_cache(), [1], last := states(first=number, second="0"))
    add(open_cache(), [2], states(first="3", second="0"))
    remember_dependencies(Path("results"), sweep, last)
    states(first="2", second="1")
    assert why(Path("results"), sweep, open_cache(), keys(1, 2)) == "second changed"


def test_points_of_format_1_whose_units_may_have_been_lost_are_not_used(project, open_cache):
    project.write("model.py", "def simulate():\n    import pint")
    path = add(open_cache(), [1])
    assert values(open_cache(), 1) == [1]
    as_format_1(path)
    assert values(open_cache(), 1) == [None]


@pytest.mark.parametrize("number", [2, 3, 4])
def test_a_block_of_each_format(project, open_cache, number):
    """The files in tests/data are never made anew."""
    (sample,) = (ROOT / "tests" / "data" / f"block-format-{number}").glob("*.npz")
    cache = open_cache()
    cache.folder.mkdir(parents=True)
    shutil.copy(sample, cache.folder)
    assert values(cache, 1, 2) == [None, None]
    project.write("cell.json", "1")
    cache.recheck()
    assert values(cache, 1, 2) == [1, 2]
    cache.drop(keys(1))
    assert values(cache, 1, 2) == [None, 2]
    (rest,) = cache.folder.glob("*.npz")
    assert rest.name.startswith(f"v{number}-")
    assert ("keys.npy" in zipfile.ZipFile(rest).namelist()) == (number < 4)


def test_points_that_ran_without_isolation_serve_only_such_sweeps(open_cache):
    add(open_cache(), [1], {"isolation off": "yes"})
    add(open_cache(), [2])
    assert values(open_cache(), 1, 2) == [None, 2]
    assert values(open_cache(isolate=False), 1, 2) == [1, 2]
