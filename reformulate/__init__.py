"""Derive, print and solve conic reformulations of two-stage distributionally robust programs."""

import lazy_loader

from reformulate.printing.notebook import register

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

register()
