"""What a model's module may hold."""

from types import ModuleType

from simlib.source.module_state import ModuleState


def test_an_object_whose_class_names_no_module():
    """`from brian2 import *` brings one along."""
    module = ModuleType("model")
    module.odd = type("Odd", (), {"__module__": None})()
    assert not ModuleState([module], len).checksums
