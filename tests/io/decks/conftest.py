import warnings

import pytest

from plasolver import InputWarning, read_problem, solve


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read_text(text):
        path = tmp_path_factory.mktemp("deck") / "job.inp"
        path.write_text(text)
        return read_problem(path)

    return read_text


@pytest.fixture(scope="module")
def run(read):
    """The warnings of reading count, and those about the solution do not."""

    def solve_text(text):
        problem = read(text)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return solve(problem)

    return solve_text
