"""Which format a file is in. An agency's own name settles it without a read; otherwise the content does."""

from typing import Any

from nephoclim.errors import InputError
from nephoclim.files import FileRef, filesystem, retrying
from nephoclim.readers.imagery import abi, agri, ami, awx, ceres, hrit, hsd, jma_hrit, nom, seviri
from nephoclim.readers.imagery.parts import DamageError, Part
from nephoclim.readers.imagery.unpacking import plain_head
from nephoclim.readers.netcdf import HDF5, is_netcdf
from nephoclim.readers.source import HDF5_LOCK, ForeignFileError

IMAGERY_ENDINGS = (".awx", ".nc", ".nc4", ".hdf", ".hdf5", ".h5", ".nat", ".awx.gz", ".awx.bz2")
_UNRELATED_ENDINGS = (".txt", ".md", ".md5", ".sha256", ".json", ".xml", ".html", ".toml", ".csv", ".png", ".jpg")
#: A variable that only the agency's own file has, and the attribute in which it keeps its name.
_NAME_ATTRIBUTES = {
    "goes_imager_projection": "dataset_name",
    "image_pixel_values": "file_name",
    "NOMChannel12": "File Name",
    "Data/NOMChannel12": "File Name",
}


def _from_name(file: FileRef, name: str, platform: str | None) -> Part | None:
    parts = (module.from_name(file, name) for module in (abi, hsd, jma_hrit, seviri, ami, agri, nom))
    return next(filter(None, parts), None) or ceres.from_name(file, name, platform)


def _text(attribute: Any) -> str:
    value = attribute.item() if hasattr(attribute, "item") else attribute
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _name_in_hdf5(file: FileRef) -> str | None:
    import h5py

    store, path = filesystem(file.url, file.storage_options)
    stream = retrying(store.open, path, block_size=1 << 16, cache_type="blockcache")
    with stream, HDF5_LOCK, h5py.File(stream, "r") as hdf:
        # Data put on a grid by their user may keep the agency's attributes.
        if {"lat", "latitude"} & set(map(str.lower, hdf)):
            return None
        for variable, attribute in _NAME_ATTRIBUTES.items():
            if variable in hdf and attribute in hdf.attrs:
                return _text(hdf.attrs[attribute])
        return nom.original_name(hdf)


def _not_imagery(file: FileRef, head: bytes) -> InputError:
    if file.basename.lower().endswith(IMAGERY_ENDINGS) or (file.named and not head):
        return DamageError("it is empty" if file.size == 0 else "its first bytes are those of no known format")
    if head.startswith(b"GRIB"):
        return ForeignFileError(f"{file.name} is GRIB, not imagery. Give model fields to `nephoclim run --nwp`.")
    return ForeignFileError(f"{file.name} is not imagery in a known format. See docs/inputs.md for those that are.")


def recognise(file: FileRef, platform: str | None) -> Part | None:
    """The file's part in a scene, or None for NetCDF or Zarr that is no agency's and may be in the scene layout."""
    if file.is_zarr:
        return None
    if part := _from_name(file, file.basename, platform):
        return part
    if not file.named and file.basename.lower().endswith(_UNRELATED_ENDINGS):
        raise _not_imagery(file, b"")
    head = plain_head(file, hrit.HEAD_BYTES if file.is_local else 1024)
    if part := awx.from_content(file, head):
        return part
    if is_netcdf(head) and file.read(0, 3) != head[:3]:
        raise InputError(f"{file.name} is compressed NetCDF or HDF5 under a name that is no agency's. Unpack it.")
    name = _name_in_hdf5(file) if head.startswith(HDF5) else hsd.original_name(head) or hrit.original_name(head)
    if name and (part := _from_name(file, name, platform)):
        return part
    if is_netcdf(head):
        return None
    raise _not_imagery(file, head)
