"""A size that cannot fit is refused by name, and a limit that no run reaches does no harm."""

import pytest
from support import BOX, Recorder, bowl, lacks_on_windows, output_of, script, solve

import islands


@pytest.mark.parametrize("n", [10**13, 1e30])
@pytest.mark.parametrize("name", ["width", "n_islands", "island_size", "n_constraints", "workers"])
def test_a_size_is_refused(name, n):
    record = Recorder()
    with pytest.raises(MemoryError, match=name):
        solve("auto", record, BOX, max_evals=300, **{name: n})
    assert not record.points


@pytest.mark.parametrize(
    "options",
    [
        {"retries": 10**30},
        {"stall": 10**30},
        {"max_generations": 10**30},
        {"method": islands.ABC(limit=10**30, T1=10**30)},
        {"method": "pso", "exchange": islands.Migration(interval=10**30)},
    ],
    ids=str,
)
def test_a_limit_does_no_harm(options):
    assert islands.minimize(bowl, BOX, max_evals=300, workers=1, **options).nfev == 300


def test_a_setting_of_a_method_that_needs_too_much_memory_is_refused():
    with pytest.raises(MemoryError, match="memory"):
        solve(islands.GA(window=10**30), bowl, BOX)


@lacks_on_windows("limit on open files")
def test_more_workers_than_the_system_allows_are_named_and_the_next_call_works(tmp_path):
    code = """
        import resource, islands
        job = {"fun": sum, "bounds": [(0, 1)], "max_evals": 50, "method": "ibde"}
        islands.minimize(**job, workers=1)
        resource.setrlimit(resource.RLIMIT_NOFILE, (12, 12))
        try:
            islands.minimize(**job, workers=16)
        except islands.WorkerError as error:
            print(error)
        print(islands.minimize(**job, workers=1).nfev)
    """
    message, nfev = output_of(script(tmp_path, code)).splitlines()
    assert "of 16 workers could be started: Too many open files" in message and nfev == "50"
