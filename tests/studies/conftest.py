import pytest

from plasolver.studies.running import run_study


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """Overrides that let all tests share their data and their runs."""
    home = tmp_path_factory.mktemp("studies")
    return ["scale=smoke", "logger=csv", "data.workers=1", f"data.dir={home / 'data'}", f"study.cache={home / 'cache'}"]


@pytest.fixture
def study(shared, tmp_path):
    """Runs a study, and gives its tables by name. The pictures of the runs' own reports would take most of the time."""

    def run(name, *overrides):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("plasolver.workflows.testing._report", lambda *_: "")
            _, results = run_study(name, *shared, f"run.dir={tmp_path}", *overrides)
        return {result.name: result.rows for result in results}

    return run
