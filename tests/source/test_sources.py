"""What does and does not change the hash of a model's source."""

import ast
import sys
from pathlib import Path

import pytest

from simlib.models.catalog import built_in_models
from simlib.source.ast_hash import stable_unparse
from simlib.source.code import activated
from simlib.source.loading import import_model

FILES = {
    "model.py": """
        import importlib, sys
        from pathlib import Path
        sys.path.insert(0, str(Path(__file__).parent / "lib"))
        import moved
        from pack import inner
        from simlib import model

        def step():
            return 10  # ten

        @model(files=["data/*.txt"])
        def simulate(a: float = 1.0):
            '''Old words.'''
            import lazy
            from space import leaf
            return {"y": step()}

        def plot():
            import plotting
            return 20

        if __name__ == "__main__":
            print(30)
    """,
    "pack/__init__.py": "",
    "pack/inner.py": "from . import deep",
    **dict.fromkeys(
        ["pack/deep.py", "lazy.py", "lib/moved.py", "space/leaf.py", "plotting.py", "data/x.txt"],
        "K = 1",
    ),
}


@pytest.mark.parametrize(
    ("name", "old", "new", "changes"),
    [
        ("model.py", "return 10", "return 11", True),
        ("pack/deep.py", "1", "2", True),
        ("lazy.py", "1", "2", True),
        ("lib/moved.py", "1", "2", True),
        ("space/leaf.py", "1", "2", True),
        ("data/x.txt", "1", "2", True),
        ("model.py", "# ten", "# a comment", False),
        ("model.py", "Old words", "New words", False),
        ("model.py", "return 20", "return 21", False),
        ("model.py", "print(30)", "print(31)", False),
        ("plotting.py", "1", "2", False),
    ],
)
def test_edits(project, name, old, new, changes):
    for path, text in FILES.items():
        project.write(path, text)
    before = import_model("model.py:simulate", project.folder, {}).code.fingerprint
    project.write(name, FILES[name].replace(old, new))
    after = import_model("model.py:simulate", project.folder, {}).code.fingerprint
    assert (after != before) == changes


def test_a_function_reached_by_reflection_counts(project):
    source = "def f1(): return 1\ndef simulate(n: int = 1): return {'y': globals()[f'f{n}']()}\n"
    hashes = set()
    for text in (source, source.replace("return 1", "return 2")):
        project.write("model.py", text)
        hashes.add(import_model("model.py:simulate", project.folder, {}).code.fingerprint)
    assert len(hashes) == 2


def test_the_hash_does_not_depend_on_the_folder(project):
    before = import_model("model.py:simulate", project.folder, {}).code.fingerprint
    moved = project.folder.rename(project.folder.with_name("elsewhere"))
    assert import_model("model.py:simulate", moved, {}).code.fingerprint == before


@pytest.mark.parametrize("name", built_in_models())
def test_built_in_models_depend_on_their_own_simulation_code_only(project, name):
    code = import_model(name, project.folder, built_in_models()).code
    folder = ".".join(code.module.split(".")[:3])
    for module in code.sources.modules:
        assert module.startswith((folder, "simlib.analysis.intervals", "simlib.models.vectors"))
        assert not module.endswith(("figures", "claims", "paper"))


def test_a_formula_of_many_terms(project):
    hashes = set()
    for text in ("", "# A comment.\n"):
        project.write("model.py", f"{text}def simulate(a=1.0): return {' + '.join(['a'] * 900)}")
        hashes.add(import_model("model.py:simulate", project.folder, {}).code.fingerprint)
    assert len(hashes) == 1


def test_a_model_that_changes_folder_on_import_does_so_only_for_itself(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.write("work/x.txt", "")
    project.write("model.py", "import os\nos.chdir('work')\ndef simulate(): return os.listdir()")
    code = import_model("model.py:simulate", project.folder, {}).code
    assert Path.cwd() == project.folder
    with activated(code):
        assert code.load()() == ["x.txt"]


def test_a_helper_that_imports_the_models_file_gets_the_same_module(project):
    project.write("helper.py", "def add():\n    import model\n    model.SEEN.append(1)")
    project.write("model.py", "import helper\nSEEN = []\ndef f(): return helper.add() or SEEN")
    code = import_model("model.py:f", project.folder, {}).code
    with activated(code):
        assert code.load()() == [1]


# Each as Python 3.11's `ast.unparse` writes it, which the keys of release 0.1 were made from.
F_STRINGS = [
    """f"{d['k']!r:>{width}} {{x}}\\n\"""",
    "f'''it's \"{d['k']}\"\\t'''",
    """f"{(a if b else f'{c:.2f}')} { {1: 2}[1]}\"""",
]


@pytest.mark.parametrize("text", F_STRINGS)
def test_f_strings_are_spelled_alike_under_every_python(text):
    if sys.version_info < (3, 12):
        assert ast.unparse(ast.parse(text)) == text
    assert stable_unparse(ast.parse(text)) == text
