"""What every tool's form owes a newcomer."""

import pytest

from finescale.core import jobs
from finescale.core.base.tool import tools_in

TOOLS = tools_in(vars(jobs))


@pytest.mark.parametrize("tool", TOOLS, ids=lambda tool: tool.id)
def test_a_form_shows_at_most_twelve_fields_and_hides_none_that_is_needed(tool):
    """If this fails, name the inputs that few users need in `@tool(advanced=...)`."""
    shown = [one.key for one in tool.parameters if not one.kind.advanced]
    assert len(shown) <= 12, shown
    needed = [one for one in tool.parameters if one.required and one.dialog_default is None]
    assert {one.key for one in needed} <= {*shown}
