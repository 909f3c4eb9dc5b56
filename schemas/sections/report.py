"""How the report and the workbook are headed, and the units in which they show amounts."""

from typing import Literal

from pydantic import Field

from schemas.sources import Section


class Report(Section):
    """`[report]`. It changes no figure."""

    company: str = Field(default="", max_length=200)
    units: Literal["auto", "ones", "thousands", "millions"] = "auto"
    """The default is thousands from a reserve of ten million, and millions from ten billion."""
    prepared_by: str = Field(default="", max_length=200)
    """The name in the first line of the sign-off block."""
