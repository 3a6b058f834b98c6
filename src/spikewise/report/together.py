"""The units and the time for analyses that need all units at once.

Where units come and go, the time common to all is short or empty. A report then pools many units
that have much time in common, and says so once.
"""

from ..core.container import Data as Container
from ..core.container import take_units
from ..core.errors import collecting
from ..core.observed.parts import common_part, differs, widely_observed


def together(data: Container) -> Container | None:
    """Widely observed units in their common time. None if no two were observed together."""
    if not data.duration:
        return None
    if not differs(data):
        return data
    chosen = take_units(data, widely_observed(data))
    if len(chosen.ids) < min(2, len(data.ids)):
        return None
    with collecting():  # the section on quality says what this leaves out
        part = common_part(chosen, "The report", required=False)
    return part.data if part.store.duration else None
