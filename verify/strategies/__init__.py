"""Small problems of each class, built from integers so that they shrink to small integers."""

from verify.strategies.classes import classify
from verify.strategies.drawing import draw_instances, instances
from verify.strategies.families import FAMILIES, SET_FAMILIES, Family

__all__ = ["FAMILIES", "SET_FAMILIES", "Family", "classify", "draw_instances", "instances"]
