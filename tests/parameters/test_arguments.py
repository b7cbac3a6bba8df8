"""Arguments arrive as the user wrote them."""

import enum
import sys
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Literal, NamedTuple, NewType

import numpy as np
import pytest
from numpy.typing import NDArray

from simlib import Param, Run, StudyError
from simlib.parameters.records import REQUIRED
from simlib.parameters.signature import Signature
from tests.storage.sweeping import keys_of, received, sweep_of, swept


class Kind(enum.Enum):
    FAST = 1
    SLOW = 2


class Site(NamedTuple):
    row: int = 0
    column: int = 1


@dataclass
class Population:
    g: float = 1.0
    tau_ms: Annotated[float, Param(above=0)] = 10.0


@dataclass
class Network:
    exc: Population = field(default_factory=Population)
    inh: Population = field(default_factory=lambda: Population(g=-4.0))
    size: int = 100


def echo(hint=None, default=REQUIRED):
    def simulate(x):
        return x

    simulate.__annotations__ = {} if hint is None else {"x": hint}
    simulate.__defaults__ = None if default is REQUIRED else (default,)
    return simulate


@pytest.mark.parametrize(
    ("hint", "default"),
    [
        (dict, {"v0": -65.0, "n": 3}),
        (int | float, -65.0),
        (dict[str, float], {"v": -65.0, "n": 0.3, "m": 0.05}),
        (None, np.array([1.0, 2.0])),
        (None, (0, [1, (2.0,)])),
        (np.ndarray, np.array([0, 2])),
        (np.ndarray, np.array([np.nan, 1], dtype=np.float32)),
        (Sequence[int], (0, 1)),
        (dict, {0: 1.5}),
        (dict, {(0, 1): 1.5}),
        (dict, OrderedDict(b=1, a=2)),
        (float | bool, False),
        (None, np.float32(0.1)),
        (None, {"bounds": [0, np.inf]}),
        (None, Kind.SLOW),
        (None, Site(2, 3)),
        (None, Path("out.txt")),
        (Callable, np.tanh),
        (Network, Network(Population(5.0))),
        (Population, None),
        (list[Population], [Population(2.0)]),
    ],
)
def test_a_default_arrives_as_it_is(hint, default):
    assert repr(received(echo(hint, default))) == repr([default])


@pytest.mark.parametrize(
    ("hint", "default", "text", "expected"),
    [
        (None, REQUIRED, "-65.0", -65.0),
        (None, 1, "3", 3),
        (None, 1, "1e4", 10_000),
        (None, 1.0, "3", 3.0),
        (int | float, 1, "2.0", 2.0),
        (float | bool, False, "0", 0.0),
        (float | bool, False, "true", True),
        (int | str, 1, "'3'", "3"),
        (Literal[False, 0, "a"], "a", "0", 0),
        (str | Kind, "", "SLOW", Kind.SLOW),
        (None, Kind.FAST, "SLOW", Kind.SLOW),
        (dict, REQUIRED, "{z: 1.0, a: [2]}", {"z": 1.0, "a": [2]}),
        (None, (0, 1), "[1, 2]", (1, 2)),
        (None, [(0, 1)], "[[1, 2], [3, 4]]", [(1, 2), (3, 4)]),
        (None, np.ones(3), "[1, 2]", np.array([1.0, 2.0])),
        (np.ndarray, np.arange(2), "[1, 3]", np.array([1, 3])),
        (np.ndarray, np.arange(2), "[1, 0.5]", np.array([1, 0.5])),
        (np.ndarray, REQUIRED, "[[1], [3]]", np.array([[1], [3]])),
        (NDArray[np.float32], REQUIRED, "[1, 3]", np.array([1, 3], dtype=np.float32)),
        (NDArray[np.floating], REQUIRED, "[1, 3]", np.array([1.0, 3.0])),
        (float | np.ndarray, 1.0, "[0.5]", np.array([0.5])),
        (dict, {0: 1.5}, "{0: 2.5, 7: 1}", {0: 2.5, 7: 1}),
        (dict[Kind, int], REQUIRED, "{SLOW: 1}", {Kind.SLOW: 1}),
        (None, Site(), "[4, 5]", Site(4, 5)),
        (Network, REQUIRED, "{exc: {g: 2}}", Network(Population(2.0))),
        (list[Population], [], "[{g: 2}, {}]", [Population(2.0), Population()]),
        (Population | None, None, "{g: 2}", Population(2.0)),
        (Population | None, Population(), "null", None),
        (Site | Population, REQUIRED, "{g: 2}", Population(2.0)),
        (NewType("Ms", float), 1.0, "2", 2.0),
        (np.float64, REQUIRED, "2", 2.0),
    ],
)
def test_a_value_from_a_study_file(hint, default, text, expected):
    for design in (f"fixed: {{x: {text}}}", f"grid: {{x: [{text}]}}", f"points: [{{x: {text}}}]"):
        assert repr(received(echo(hint, default), design)) == repr([expected])


def test_values_that_a_model_can_tell_apart_have_their_own_keys_and_labels():
    values = [1, 1.0, True, "1", None, "null", [1], (1,), np.array([1]), np.array([1.0])]
    values += [{"a": 1, "b": 2}, {"b": 2, "a": 1}, {1: 1}, {"1": 1}]
    assert repr(received(echo(), grid={"x": values})) == repr(values)
    assert len(set(keys_of(echo(), grid={"x": values}))) == len(values)
    assert swept(lambda x: 0, grid={"x": values}).indexes["x"].is_unique
    either = echo(list[int] | tuple[int, ...])
    assert received(either, grid={"x": [[1], (1,)]}) == [[1], (1,)]


def test_a_listed_number_is_not_rounded():
    assert received(echo(float), "grid: {x: [0.9999999999999999, 1]}") == [0.9999999999999999, 1]


def test_ranges_give_an_untyped_parameter_the_type_that_they_are_written_in():
    assert repr(received(echo(), "grid: {x: {start: 1, stop: 2, step: 1}}")) == "[1, 2]"
    assert repr(received(echo(), "grid: {x: {start: 1.0, stop: 2, step: 1}}")) == "[1.0, 2.0]"


def test_nested_fields_go_by_dotted_names():
    def simulate(net: Network):
        return {"y": net.exc.g + 10 * net.inh.g + net.size}

    ds = swept(simulate, "{grid: {net.exc.g: [1, 2], size: [0, 100]}, fixed: {net.inh.tau_ms: 3}}")
    assert ds.y.sel({"net.exc.g": 2, "size": 0}) == -38
    assert ds.attrs["parameters"]["net.inh.g"] == -4
    assert swept(simulate, "grid: {net.size: [7]}").y.sel({"net.size": 7}) == -32
    for text, words in (
        ("fixed: {net.exc.gg: 1}", "nearest is 'g'"),
        ("fixed: {net.exc.tau_ms: 0}", "above 0"),
        ("{fixed: {size: 1}, grid: {net.size: [2]}}", "one parameter"),
    ):
        with pytest.raises(StudyError, match=words):
            sweep_of(simulate, text)


def test_two_arguments_of_one_class():
    def simulate(exc: Population, inh: Population):
        return exc.g, inh.g

    assert received(simulate, "points: [{exc.g: 2}, {inh.g: 3}]") == [(2, 1), (1, 3)]
    assert received(simulate, "{fixed: {exc.g: 1}, grid: {exc: [{g: 5}]}}") == [(1, 1)]
    with pytest.raises(StudyError, match=r"write 'exc\.g' or 'inh\.g'"):
        sweep_of(simulate, "fixed: {g: 1}")


def test_entries_of_a_mapping_go_by_dotted_names():
    default = {"v0": -65.0, "exc": {"g": 1, "f": np.tanh}, 3: (0, 1)}
    found = received(echo(None, default), "points: [{x.exc.g: 2.5}, {x.v0: -60, x.3: [2, 3]}]")
    expected = [default | {"exc": {"g": 2.5, "f": np.tanh}}, default | {"v0": -60.0, 3: (2, 3)}]
    assert repr(found) == repr(expected)
    assert default["exc"]["g"] == 1
    assert received(echo(dict), "{fixed: {x: {b: 1}}, grid: {x.a: [2]}}") == [{"b": 1, "a": 2}]
    assert received(echo(dict[str, float]), "grid: {x.a: [2]}") == [{"a": 2.0}]
    assert received(echo(None, SimpleNamespace(a=1)), "fixed: {x.a: 2}") == [SimpleNamespace(a=2)]
    with pytest.raises(StudyError, match="nearest is 'v0'"):
        sweep_of(echo(None, default), "fixed: {x.v: 1}")


def test_keywords():
    def simulate(a=0, **options):
        return options

    def ignores(a=0, **_):
        return a

    assert received(simulate, "points: [{g: 1.0}, {h: x, a: 1}]") == [{"g": 1.0}, {"h": "x"}]
    one, other = (
        received(simulate, text)[0]
        for text in ("fixed: {b: 1, c: 1}", "{fixed: {c: 1}, grid: {b: [1]}}")
    )
    assert list(one) == list(other)
    with pytest.raises(StudyError, match="unknown parameter 'g'"):
        sweep_of(ignores, "fixed: {g: 1}")


def test_a_default_instance_keeps_its_class_and_is_not_made_twice():
    class Capped(Population):
        pass

    @dataclass
    class Scaled:
        tau: float = 1.0

        def __post_init__(self):
            self.tau *= 1000

    assert (
        list(map(type, received(echo(Population, Capped()), "grid: {g: [1, 2]}"))) == [Capped] * 2
    )
    assert received(echo(Scaled, Scaled()))[0].tau == 1000
    with pytest.raises(StudyError, match="not of the class Population itself"):
        sweep_of(echo(Population), fixed={"x": Capped()})
    with pytest.raises(StudyError, match="changes its values"):
        Signature(echo(Scaled)).point_of(Run(print, x=Scaled()))


def test_what_a_class_works_out_is_worked_out_once_and_from_the_new_values():
    @dataclass
    class Layer:
        n: int = 100
        inhibitory: int | None = None
        tau: float = 1

        def __post_init__(self):
            self.inhibitory = self.inhibitory or self.n // 4
            self.tau *= 1000

    @dataclass
    class Stack:
        first: Layer = field(default_factory=Layer)

    assert received(echo(Stack), "grid: {x.first.n: [100, 200]}") == [Stack(), Stack(Layer(200))]
    assert received(echo(Layer, Layer()), "fixed: {n: 200}") == [Layer(200)]
    assert received(echo(Layer, Layer(tau=2))) == [Layer(tau=2)]
    with pytest.raises(StudyError, match="changes its values"):
        sweep_of(echo(Layer, Layer(tau=2)), "fixed: {n: 200}")


def test_a_run_with_a_nested_instance():
    signature, net = Signature(echo(Network)), replace(Network(), inh=Population(1.0, 3.0))
    assert signature.bind(signature.point_of(Run(print, x=net))) == {"x": net}


def test_a_field_named_seed_gets_the_seed():
    @dataclass
    class Config:
        seed: int = 42

    assert [config.seed for config in received(echo(Config), "seeds: [3, 42]")] == [3, 42]


def test_pydantic_classes():
    pydantic = pytest.importorskip("pydantic")

    class Cell(pydantic.BaseModel):
        tau: float = pydantic.Field(10.0, gt=0, alias="tauM")
        gain: float = 1.0

        @pydantic.field_validator("gain")
        @classmethod
        def double(cls, value):
            return 2 * value

    class Config(pydantic.BaseModel):
        cell: Cell = Cell()
        n: int

    found = received(echo(Config), "{fixed: {n: 2}, points: [{x.cell.tau: 5}, {x.cell.gain: 1}]}")
    assert found == [Config(n=2, cell=Cell(tauM=5)), Config(n=2, cell=Cell(gain=1))]
    with pytest.raises(StudyError, match="greater than 0"):
        sweep_of(echo(Cell), "grid: {tau: [1, 0]}")


def test_attrs_classes():
    attrs = pytest.importorskip("attrs")

    @attrs.define
    class Cell:
        _tau: float = attrs.field(default=10.0, validator=attrs.validators.gt(0))
        twice: float = attrs.Factory(lambda self: 2 * self._tau, takes_self=True)

    assert received(echo(Cell), "grid: {_tau: [3]}") == [Cell(3.0, 6.0)]
    with pytest.raises(StudyError, match="must be > 0"):
        sweep_of(echo(Cell), "fixed: {_tau: 0}")


@pytest.mark.skipif(sys.version_info < (3, 12), reason="the type statement is newer")
def test_type_aliases():
    names = {"Annotated": Annotated, "Param": Param}
    exec("type Ms = Annotated[float, Param('ms')]\ntype Many[T] = tuple[T, ...]", names)
    assert Signature(echo(names["Ms"], 1.0)).parameters["x"].unit == "ms"
    assert repr(received(echo(names["Many"][names["Ms"]]), "fixed: {x: [2]}")) == "[(2.0,)]"


def test_files_of_equal_content_are_one_point_only_if_the_name_is_not_looked_at(tmp_path):
    def by_name(file: Path):
        return file.parent.name + file.stem

    def by_content(file: Path):
        return np.loadtxt(file) + float(file.read_text())

    files = [tmp_path / "a" / "1.txt", tmp_path / "a" / "2.txt", tmp_path / "b" / "1.txt"]
    for file in files:
        file.parent.mkdir(exist_ok=True)
    files[0].write_text("1")
    for link in files[1:]:
        link.symlink_to(files[0])
    assert received(by_name, grid={"file": files}) == ["a1", "a2", "b1"]
    assert len(set(keys_of(by_name, grid={"file": files}))) == 3
    assert len({keys_of(by_content, fixed={"file": file})[0] for file in files}) == 1
