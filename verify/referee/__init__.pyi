# The public names. `__init__.py` reads this list, and loads each name when it is first used.

from .by_algebra import compare_typed as compare_typed
from .by_algebra import dual_of as dual_of
from .instance import Instance as Instance
from .reading import Skip as Skip
from .report import RefereeReport as RefereeReport
from .run import referee as referee
from .steps import check_step as check_step
