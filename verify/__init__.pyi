# The public names. `__init__.py` reads this list, and loads each name when it is first used.

from .campaigns.candidates import referee_campaign as referee_campaign
from .campaigns.claims import verify_campaign as verify_campaign
from .claims.catalogue import CLAIMS as CLAIMS
from .claims.claim import Claim as Claim
from .claims.claim import Refuted as Refuted
from .claims.claim import Vacuous as Vacuous
from .claims.relations import relation_claim as relation_claim
from .claims.report import Report as Report
from .claims.run import verify as verify
from .oracle import Enclosure as Enclosure
from .oracle import true_value as true_value
from .strategies import FAMILIES as FAMILIES
from .strategies import SET_FAMILIES as SET_FAMILIES
from .strategies import classify as classify
from .strategies import draw_instances as draw_instances
from .strategies import instances as instances
