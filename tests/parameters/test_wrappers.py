"""The object that was named is called, with its own decorators and defaults."""

import functools

import pytest

from simlib import Output, StudyError, model
from simlib.parameters.signature import Signature
from tests.storage.sweeping import keys_of, received, sweep_of


def plain(x: float = 1.0, gain: float = 1.0, seed: int = 0):
    return x, gain, seed


def logged(function):
    def wrapper(*args, **kwargs):
        return function(*args, **kwargs)

    return wrapper


class Timed:
    def __init__(self, function):
        self.function = function

    def __call__(self, *args, **kwargs):
        return self.function(*args, **kwargs)


class Holder:
    def method(self, x: float = 1.0, **rest):
        return plain(x, **rest)


def delegates(**options):
    return plain(**options)


@functools.wraps(plain)
def with_default(**kwargs):
    kwargs.setdefault("gain", 10.0)
    return plain(**kwargs)


@functools.wraps(plain)
def with_own_default(*args, gain=10.0, **kwargs):
    return plain(*args, gain=gain, **kwargs)


@functools.wraps(plain)
def with_merged_default(**kwargs):
    return plain(**{"gain": 10.0, **kwargs})


@pytest.mark.parametrize(
    "function",
    [
        logged(plain),
        logged(logged(plain)),
        Timed(plain),
        Holder().method,
        delegates,
        functools.cache(plain),
        functools.partial(plain, gain=10.0),
        functools.update_wrapper(functools.partial(plain, gain=10.0), plain),
        logged(functools.partial(plain, gain=10.0)),
        with_default,
        with_own_default,
        with_merged_default,
    ],
)
def test_a_wrapped_model_gives_what_a_direct_call_does(function):
    expected = [function(x=2.0, seed=seed) for seed in (0, 1)]
    assert repr(received(function, "{fixed: {x: 2}, seeds: 2}")) == repr(expected)
    assert received(function, "fixed: {gain: 1}") == [(1, 1, 0)]
    with pytest.raises(StudyError, match="nearest is 'gain'"):
        sweep_of(function, "fixed: {gian: 1}")


def test_a_wrapper_that_only_passes_on_keeps_the_keys():
    assert keys_of(functools.wraps(plain)(logged(plain))) == keys_of(plain)
    assert keys_of(with_default) != keys_of(with_default, "fixed: {gain: 1}")


def test_what_a_wrapper_supplies_is_not_passed_again():
    def fixes_seed(**options):
        return plain(seed=7, **options)

    assert received(fixes_seed, "fixed: {x: 2}") == [(2, 1, 7)]
    assert received(functools.partial(plain, 5.0)) == [(5, 1, 0)]


def test_a_seed_among_keywords():
    def reads(**options):
        return options.get("seed")

    def chooses(**options):
        return {"a": plain}["a"](**options)

    assert received(reads, "seeds: 2") == [0, 1]
    assert received(chooses, "fixed: {x: 2}") == [(2, 1, 0)]
    with pytest.raises(StudyError, match="hides whether the model takes a seed"):
        sweep_of(chooses, "seeds: 3")


def test_a_declaration_under_a_wrapper_holds():
    @model(outputs={"y": Output("mV")})
    def declared(x: float = 0.0):
        return x

    for function in (logged(declared), functools.partial(declared, x=1.0)):
        assert Signature(function).declaration.outputs["y"].unit == "mV"
