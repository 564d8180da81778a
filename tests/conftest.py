import os

import pytest
from hypothesis import HealthCheck, settings

# One worker runs on each core already.
os.environ.setdefault("OMP_NUM_THREADS", "1")

SEEDED = {"derandomize": True, "deadline": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("default", max_examples=40, database=None, **SEEDED)
settings.register_profile("long", max_examples=1000, database=None, **SEEDED)

# CI runs every slow test but these, which only repeat a quick test at a larger size.
NO_PROMISE = {
    "test_the_quadratic_rule_is_the_one_typed_by_hand",
    "test_sample_averages_with_incomplete_recourse",
}


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="slow tests")
    parser.addoption("--thorough", action="store_true", help="slow tests, and more examples")


def pytest_configure(config):
    settings.load_profile("long" if config.getoption("--thorough") else "default")


def examples_of(item, test):
    return item.callspec.params["examples"] if item.name.startswith(f"{test}[") else None


def drop_repeated_examples(config, items):
    """A pinned page need not run when today's page, which begins with the same blocks, does."""
    today = [
        (examples, bool(item.get_closest_marker("slow")))
        for item in items
        if (examples := examples_of(item, "test_a_page_works_as_written"))
    ]
    repeated = [
        item
        for item in items
        if (pinned := examples_of(item, "test_a_page_works_as_it_stood"))
        and (pinned, bool(item.get_closest_marker("slow")))
        in [(examples[: len(pinned)], slow) for examples, slow in today]
    ]
    config.hook.pytest_deselected(items=repeated)
    items[:] = [item for item in items if item not in repeated]


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    slow_items = [item for item in items if item.get_closest_marker("slow")]
    for item in slow_items:
        if item.originalname not in NO_PROMISE:
            item.add_marker(pytest.mark.promise)
    yield  # Here -k and -m select.
    drop_repeated_examples(config, items)
    if not (config.getoption("--slow") or config.getoption("--thorough")):
        for item in slow_items:
            item.add_marker(pytest.mark.skip(reason="runs with --slow or --thorough"))
