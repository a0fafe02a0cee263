"""Write docs/settings.md and docs/variables.md from the definitions. A test fails when they are out of date."""

import json
from pathlib import Path

from nephoclim.settings import Settings
from nephoclim.variables.codes import CloudType, Fired, Quality
from nephoclim.variables.products import CELLS, CLOUDS, MONTHLY, TEN_DAY
from nephoclim.variables.scenes import CHANNELS, SURFACE

DOCS = Path(__file__).parents[1] / "docs"

SETTINGS_HEAD = """\
# Settings

Every threshold is a setting. A file gives only those that differ from the defaults:

```toml
# mine.toml
[detection]
margin_sea = 4.0

[improved]
cirrus_top = false
```

```bash
nephoclim run demo/scenes.zarr --to mine.zarr --settings mine.toml --start 2012-06-14T03 --end 2012-06-14T03
```

In Python, `settings` is such a path, a nested dict, or `nc.Settings(detection={"margin_sea": 4.0})`. Keys may be in any
letter case, and the file in UTF-8, UTF-16 or a Japanese or Western code page, up to 1 MiB. An unknown key is an error
that suggests the right one. A products archive records its settings, and a run with others recomputes it.

The letters are the tests of [methods.md](methods.md). [Winds](winds.md) and [shadows](shadows.md) have settings files
of their own.
"""

VARIABLES_HEAD = """\
# Variables and flags

`nc.analyse` and `nc.open_products` give the same values, to the step below. **Missing is NaN**, in categories too (255
as stored), so a mean never counts a gap as clear sky. The bit fields stay integers, and a missing pixel has the bit
`not_processed` alone. The group `statistics` is described in [climatology.md](climatology.md).

A bit is tested by its value below, or by the variable's CF attributes:

```python
import nephoclim as nc

clouds = nc.open_products("demo/products.zarr")["clouds"].to_dataset().isel(time=-21)
bits = dict(zip(clouds.quality.flag_meanings.split(), clouds.quality.flag_masks))
outside_the_glory = clouds.effective_radius.where(clouds.quality & bits["glory"] == 0)
print(float(outside_the_glory.mean()))
```
"""

FIRED = {
    "SNOW_ICE": "B or C fired, but the pixel is snow or sea ice under a clear sky",
    "THICK_WATER_CLOUD": "chosen for a radius",
    "NIGHT_CIRRUS": "`improved`: `ir4` − `ir1` is above the clear range at night",
    "SPLIT_WINDOW_CIRRUS": "`improved`: `ir1` − `ir2` is more than vapour can cause",
    "REFLECTS_37": "`improved`: `ir4` is brighter than a sunlit clear surface can be",
    "MIDDLE_EDGE": "`improved`: N or O fired on the edge of middle cloud, so the type is middle",
    "THIN_ICE": "`improved`: those signs are of ice rather than of thin or broken water cloud, so the type is high",
    "NOT_PROCESSED": "no image, no `ir1`, off the disk, or under a hole in the NWP",
}
QUALITY = {
    "REFERENCE_ATMOSPHERE": "no NWP was within the tolerance, so a climatology stood in",
    "NO_HISTORY": "none of the ten days before had an `ir1`, or (`published`, by day) the warmest had no `vis`",
    "MISSING_VIS": "by day, `vis` is missing, and the tests that need it did not fire",
    "MISSING_IR2": "the same for `ir2`, at any hour",
    "MISSING_WV": "the same for `wv`",
    "MISSING_IR4": "the same for `ir4`",
    "NO_PREVIOUS_HOUR": "test F applies, but the hour before is missing",
    "ANCHORED_TO_CLEAR_SKY": "the reference atmosphere was moved to the observed clear sky",
    "INTERCEPT_HEIGHT": "the top temperature comes from `wv` and is colder than `ir1`",
    "ABOVE_TROPOPAUSE": "the top is colder than the tropopause, and its height is extrapolated",
    "INVERSION_HEIGHT": "`improved`: the height comes from the boundary layer's lapse rate, not the profile",
    "SHORT_MONTHLY_MAP": "`published`: the monthly map has too few days, so `T_sfc` and the cap chose the thick cloud",
    "LOW_SUN": "the sun is too low for a radius (at night too)",
    "OBLIQUE_VIEW": "the satellite is too low for a radius",
    "REFLECTANCE_OUT_OF_RANGE": "no radius fits the reflectance",
    "AMBIGUOUS_RADIUS": "more than one radius fits; see [radius.md](radius.md) for the one given",
    "GLORY": "near backscatter, where a radius is less sure",
    "NO_RADIUS_TABLE": "the imager has no scattering table",
    "ICE_CLOUD": "`improved`: no radius, since the top is ice or under cirrus",
    "SUN_GLINT": "`improved`: no radius, since the sea below is in the glint",
    "FIRE": "`improved`: no radius, since `ir4` shows a fire",
    "THIN_CLOUD": "`improved`: no radius, since the cloud is too thin",
    "THICKNESS_SATURATED": "`improved`: too bright for a thickness, so there is a radius alone",
    "BRIGHT_SURFACE": "`improved`: the thickness was retrieved over snow or ice",
    "NOT_PROCESSED": FIRED["NOT_PROCESSED"],
}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def settings_page():
    parts = [SETTINGS_HEAD]
    for name, section in Settings():
        fields = type(section).model_fields
        rows = [(f"`{key}`", f"`{json.dumps(value)}`", fields[key].description) for key, value in section]
        parts.append(f"## [{name}]\n\n{type(section).__doc__}\n\n{table(['Key', 'Default', 'Meaning'], rows)}")
    return "\n".join(parts)


def variables_table(variables, only_improved=()):
    rows = [
        (
            f"`{name}`",
            each.long_name + " (`improved`)" * (name in only_improved),
            each.units or "",
            f"{each.scale:g}" if each.units else "",
        )
        for name, each in variables.items()
    ]
    return table(["Variable", "Meaning", "Units", "Stored in steps of"], rows)


def bits_table(bits, meanings):
    rows = [
        (
            f"`{bit.name.lower()}`",
            f"2^{bit.bit_length() - 1}",
            f"test {bit.name} fired" if len(bit.name) == 1 else meanings[bit.name],
        )
        for bit in bits
    ]
    return table(["Bit", "Value", "Set where"], rows)


def variables_page():
    codes = ", ".join(f"{code.value} {code.name.lower().replace('_', ' or ')}" for code in CloudType)
    sections = {
        "Scenes": variables_table(CHANNELS | SURFACE)
        + "\n`vis` is corrected for the Earth–Sun distance, and is not divided by the cosine of the solar zenith.\n"
        "`surface_class` is 0 for sea and large lakes, 1 for a land mass under 1,000,000 km² and 2 for a continent.\n",
        "`clouds`": variables_table(CLOUDS["improved"], CLOUDS["improved"].keys() - CLOUDS["published"].keys())
        + f"\n`cloud_type` has JMA's codes: {codes}. Heights are above sea level.\n",
        "`cloud_tests`": bits_table(Fired, FIRED),
        "`quality`": bits_table(Quality, QUALITY),
        "`cells`": variables_table(CELLS),
        "`clear_sky/monthly`": variables_table(MONTHLY),
        "`clear_sky/ten_day`": variables_table(TEN_DAY) + "\nIt is stored if `store_ten_day` is set.\n",
    }
    return "\n".join([VARIABLES_HEAD, *(f"## {title}\n\n{body}" for title, body in sections.items())])


PAGES = {"settings.md": settings_page, "variables.md": variables_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (DOCS / name).write_text(page(), "utf-8")
