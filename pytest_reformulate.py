"""The `assert_claim` fixture.

Pytest loads this in every project. So it stands outside our packages, under a name that no project
has, and imports none of them until the fixture is called.
"""

from __future__ import annotations

import shlex
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from verify.referee.report import RefereeReport

PROFILES = {"quick": None, "thorough": 1000}
BORROWED = (
    "While the referee runs, `{name}` is reformulate's package and not this project's. If the "
    "candidate needs yours, write `from {name} import ...` at the top of its file, or rename yours."
)


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    # Pytest rewrites the assertions of every module that is named like a package of a plugin's
    # distribution, so also those of a project's own `verify.py`. It has no public way to decline.
    rewritten: set[str] = getattr(pluginmanager.rewrite_hook, "_must_rewrite", set())
    rewritten -= {"reformulate", "verify", "paper_checks"}

    group = parser.getgroup("reformulate", "refereeing reformulations")
    group.addoption(
        "--referee-profile",
        choices=tuple(PROFILES),
        default="quick",
        help="quick (default): the referee's own number of instances; thorough: 1000",
    )
    group.addoption(
        "--referee-seed",
        type=int,
        default=0,
        metavar="N",
        help="seed of the instances (default: 0)",
    )
    group.addoption("--referee-out", metavar="DIR", help="write counterexamples into this folder")


@pytest.fixture
def assert_claim(request: pytest.FixtureRequest) -> Callable[..., RefereeReport]:
    """Call it as `referee`: the test fails unless the claim held, and shows the shrunk spec."""
    option = request.config.getoption
    profile, seed = option("referee_profile"), option("referee_seed")
    defaults = {"examples": PROFILES[profile], "seed": seed, "out": option("referee_out")}

    def check(candidate: Any, claim: str, **options: Any) -> RefereeReport:
        from reformulate.siblings import siblings_from

        with siblings_from() as borrowed:
            from verify.referee import referee

            report = referee(candidate, claim, **(defaults | options))
        for name in ("verdict", "seed", "examples", "undecided", "errors"):
            request.node.user_properties.append((f"referee_{name}", getattr(report, name)))
        if not report:
            test = shlex.quote(str(request.config.cwd_relative_nodeid(request.node.nodeid)))
            replay = f"pytest {test} --referee-profile={profile} --referee-seed={seed}"
            lines = [f"{report.verdict}: {report}", f"Replay: {replay}"]
            if borrowed and report.errors:
                lines += [BORROWED.format(name=name) for name in borrowed]
            pytest.fail("\n".join(lines), pytrace=False)
        return report

    return check
