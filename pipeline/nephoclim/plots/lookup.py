"""Finding the field that a name such as ``cells/cloud_type`` or ``quality:glory`` stands for."""

import xarray as xr

from nephoclim.errors import InputError, suggestion
from nephoclim.plots.style import attributes_of


def find_field(data: xr.Dataset | xr.DataArray | xr.DataTree, variable: str | None) -> tuple[xr.Dataset, str]:
    """The dataset that holds the variable, with the attributes that its title needs, and the variable's name."""
    if isinstance(data, xr.DataArray):
        name = str(data.name or "value")
        data, variable = data.to_dataset(name=name).assign_attrs(data.attrs), variable or name
    groups = {"": data} if isinstance(data, xr.Dataset) else {n.path.strip("/"): n.to_dataset() for n in data.subtree}
    found: dict[str, tuple[xr.Dataset, str]] = {}
    # A bare name means the one in "clouds", where there is one.
    for path, group in sorted(groups.items(), key=lambda item: item[0] != "clouds"):
        for name in (str(key) for key, field in group.data_vars.items() if not _is_per_image(field)):
            found.setdefault(name if name not in found else f"{path}/{name}", (group, name))
    wanted, _, bit = (variable or "").strip().partition(":")
    choices = {key.casefold(): value for key, value in found.items()}
    choices |= {f"{path}/{name}".casefold(): (group, str(name)) for path, group in groups.items() for name in group}
    if wanted.casefold() not in choices:
        problem = f"There is no map called {wanted!r}." if wanted else "Name the variable to draw."
        raise InputError(f"{problem} {suggestion(wanted, found)}")
    group, name = choices[wanted.casefold()]
    dataset = group.assign_attrs(data.attrs | group.attrs)
    if "observation" in groups and "time" in group.dims:
        dataset["observation_time"] = groups["observation"]["observation_time"].variable
    if bit:
        return dataset.assign({name: _bit(dataset[name], bit)}), name
    if attributes_of(dataset[name]).get("flag_masks") is not None:
        raise InputError(
            f"{name} holds bits, not a quantity. Name one of them, as in {name}:{_bits(dataset[name])[0]}."
        )
    return dataset, name


def _is_per_image(field: xr.DataArray) -> bool:
    return field.dtype.kind not in "biuf" or (field.dims == ("time",) and field.name != "cloud_type")


def _bits(field: xr.DataArray) -> list[str]:
    return str(attributes_of(field).get("flag_meanings", "")).split()


def _bit(field: xr.DataArray, name: str) -> xr.DataArray:
    """One bit of a bit field as a mask, missing where the pixel was not processed."""
    masks = dict(zip(_bits(field), attributes_of(field).get("flag_masks", ()), strict=False))
    if not masks:
        raise InputError(f"{field.name} has no bits. Leave out ':{name}'.")
    if name.casefold() not in masks:
        raise InputError(f"{field.name} has no bit {name!r}. {suggestion(name, masks)}")
    words = field.chunk({"time": 1} if "time" in field.dims else {}) if field.chunks is None else field
    bit = int(masks[name.casefold()])
    is_set = ((words & bit) > 0).where((words & (int(masks.get("not_processed", 0)) & ~bit)) == 0)
    attrs = {"long_name": f"{field.name}: {name}", "flag_values": [0, 1], "flag_meanings": "absent present"}
    return is_set.drop_attrs(deep=False).assign_attrs(attrs, flag_masks=None)
