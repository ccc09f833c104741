"""Every public function and class describes its arguments. The reference is built from that."""

import inspect
import re

import pytest

import plasolver


def described(owner):
    """The names that begin an entry under `Args` or `Attributes`, with a description after them."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?: {4}.*\n?)+)", inspect.getdoc(owner) or "", re.MULTILINE)
    return set(re.findall(r"^ {4}\**(\w+): \S", "\n".join(sections), re.MULTILINE))


def arguments(owner):
    if inspect.isclass(owner) and not inspect.isfunction(owner.__init__):
        return set()
    return set(inspect.signature(owner).parameters) - {"self", "cls"}


def public_members(kind):
    members = inspect.getmembers(kind, lambda member: inspect.isfunction(member) or inspect.ismethod(member))
    return [member for name, member in members if name[0] != "_" and member.__module__.startswith("plasolver")]


@pytest.mark.parametrize("name", plasolver.__all__)
def test_each_argument_is_described(name):
    public = getattr(plasolver, name)
    assert public.__doc__ and not public.__doc__.startswith(f"{name}("), "a dataclass's default docstring"
    assert not arguments(public) - described(public)
    for method in public_members(public) if inspect.isclass(public) else []:
        assert inspect.getdoc(method), method.__name__
        assert not arguments(method) - described(method), method.__name__


@pytest.mark.parametrize("name", [n for n in plasolver.__all__ if inspect.isfunction(getattr(plasolver, n))])
def test_a_function_describes_its_result_and_no_argument_that_it_lacks(name):
    function = getattr(plasolver, name)
    assert described(function) <= arguments(function)
    assert inspect.signature(function).return_annotation is None or "Returns:" in function.__doc__
