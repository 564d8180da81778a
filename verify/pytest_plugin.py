"""The plugin's first home, which an editable install names until it is installed again."""

from pytest_reformulate import assert_claim, pytest_addoption

__all__ = ["assert_claim", "pytest_addoption"]
