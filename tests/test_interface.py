"""The public interface keeps what the first release offered, and describes itself."""

import inspect
import json
import re
from dataclasses import is_dataclass
from pathlib import Path

import pytest

import plasolver
from plasolver.io.run import Run
from plasolver.mechanics.solution import Summary

PUBLIC = {name: getattr(plasolver, name) for name in plasolver.__all__} | {"Run": Run, "Summary": Summary}
# Each released name, with its signature if it has one. A default of `...` stands for any.
RELEASED = json.loads((Path(__file__).parent / "fixtures/v1/interface.json").read_text())


def test_every_released_name_still_takes_its_arguments():
    for name, signature in RELEASED.items():
        owner, _, member = name.partition(".")
        if member and member in getattr(PUBLIC[owner], "__dataclass_fields__", ()):
            continue
        value = getattr(PUBLIC[owner], member) if member else PUBLIC[owner]
        if signature:
            assert_extends(inspect.signature(value), inspect.signature(eval(f"lambda {signature[1:-1]}: None")), name)


def assert_extends(current, released, name):
    old, new = list(released.parameters.values()), list(current.parameters.values())
    assert [(p.name, p.kind) for p in new[: len(old)]] == [(p.name, p.kind) for p in old], name
    for before, now in zip(old, new, strict=False):
        assert now.default is not now.empty if before.default is ... else now.default == before.default, name
    assert all(added.default is not added.empty for added in new[len(old) :]), name


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_is_described(name):
    value = PUBLIC[name]
    assert value.__doc__
    if inspect.isfunction(value) or is_dataclass(value):
        assert not undescribed(value)
    if inspect.isclass(value):
        for member in {key for base in value.__mro__ if base.__module__.startswith("plasolver") for key in vars(base)}:
            method = getattr(value, member, None)
            if not member.startswith("_") and (inspect.isroutine(method) or isinstance(method, property)):
                assert inspect.getdoc(method), member
                assert not (callable(method) and undescribed(method)), member


def undescribed(function):
    described = re.findall(r"^ {4}\*{0,2}(\w+): \S", inspect.getdoc(function), re.MULTILINE)
    return set(inspect.signature(function).parameters) - {"self", *described}
