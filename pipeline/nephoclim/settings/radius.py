"""The settings of the radius retrieval."""

from typing import Literal

from nephoclim.settings.section import Section, setting


class RadiusSettings(Section):
    """Thick water cloud and its droplet radius (Endo et al.)."""

    retrieval: Literal["table", "halfway", "original"] = setting(
        "table", "`table`: equation 11 and the scattering table. `halfway`: equations 11 and 7. `original`: 6 and 7."
    )
