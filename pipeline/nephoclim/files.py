"""Files on any fsspec store: finding them, reading them with retries, and naming them without their secrets."""

import errno
import glob
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import fsspec
from fsspec.implementations.local import LocalFileSystem

from nephoclim.errors import InputError, MissingExtraError, NephoclimError

Location = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None
Result = TypeVar("Result")

#: The pause before each further try, in seconds.
RETRY_PAUSES = (0.1, 0.5, 2.0, 5.0)
_LASTING_ERRORS = (
    FileNotFoundError,
    FileExistsError,
    PermissionError,
    IsADirectoryError,
    NotADirectoryError,
    NephoclimError,
    ValueError,
    TypeError,
    LookupError,
    NotImplementedError,
    MemoryError,
)
_LASTING_CODES = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL)
_SECRET_OPTION = re.compile("key|secret|token|pass|credential|auth|sas|connection_string|cookie", re.IGNORECASE)
_VERSION_FIELDS = ("ETag", "etag", "generation", "mtime", "LastModified", "updated", "modify", "created")
_ZARR_MARKERS = {"zarr.json", ".zgroup"}
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")


def redact(text: Location, storage_options: StorageOptions = None) -> str:
    """A URL or a message without user names, passwords, signed queries or the secrets among the options."""
    plain = re.sub(r"(?<=://)(?:[^/\s]*|[^/\s:]*:(?!\d+/)[^\s@]*)@", "***@", os.fspath(text))
    plain = re.sub(r"(://[^\s?]*)\?[^\s'\"]*=[^\s'\"]*", r"\1?***", plain)
    for secret in _secrets(storage_options or {}):
        plain = plain.replace(secret, "***")
    return plain


def _secrets(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _secrets(value)
        elif isinstance(value, str) and len(value) > 3 and _SECRET_OPTION.search(str(name)):
            yield value


def cause(error: BaseException, storage_options: StorageOptions = None) -> str:
    """What another library's exception says, as one short line without secrets."""
    said = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return redact(str(said).splitlines()[0], storage_options)[:200].rstrip(". ")


def is_transient(error: BaseException) -> bool:
    """Whether trying again may help. Each store's client has exceptions of its own, so lasting ones are listed."""
    refused = "Credentials" in type(error).__name__ or getattr(error, "status", None) in (400, 401, 403, 404)
    return not (refused or isinstance(error, _LASTING_ERRORS) or getattr(error, "errno", None) in _LASTING_CODES)


def retrying(action: Callable[..., Result], *args: Any, **kwargs: Any) -> Result:
    """Call an action that is safe to repeat, and again after a pause if the store fails."""
    for pause in RETRY_PAUSES:
        try:
            return action(*args, **kwargs)
        except Exception as error:
            if not is_transient(error):
                raise
        time.sleep(pause)
    return action(*args, **kwargs)


def filesystem(url: Location, storage_options: StorageOptions = None) -> tuple[fsspec.AbstractFileSystem, str]:
    """The store of a path or URL, and the path within it. Local paths ignore the options."""
    url = os.fspath(url)
    if "://" not in url:
        return LocalFileSystem(), Path(url).expanduser().absolute().as_posix()
    try:
        return fsspec.core.url_to_fs(url, **(storage_options or {}))
    except ImportError as error:
        raise MissingExtraError(
            f"{redact(url)} needs a package that is not installed: {cause(error)}.\n"
            "For S3, Google Cloud and HTTP, install it with: pip install 'nephoclim[cloud]'"
        ) from error
    except Exception as error:
        raise InputError(
            f"{redact(url)} cannot be opened: {cause(error, storage_options)}. Check the URL and the storage options."
        ) from error


@dataclass(frozen=True)
class FileRef:
    """A file, or a Zarr folder, as it was when listed."""

    url: str = field(repr=False)
    #: In bytes; None for a folder, or where the server does not tell.
    size: int | None
    #: The store's ETag or time of modification.
    version: str
    storage_options: StorageOptions = field(default=None, repr=False, compare=False)
    is_zarr: bool = False
    #: Whether the user gave this very file, rather than a folder or a pattern that holds it.
    named: bool = field(default=False, compare=False)

    @property
    def name(self) -> str:
        """The whole path or URL, fit for a message."""
        return redact(self.url)

    @property
    def basename(self) -> str:
        return self.name.removesuffix("?***").partition("::")[0].rstrip("/").rpartition("/")[2]

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def signature(self) -> str:
        """Changes when the file does. It holds no folder and no secret, so an archive may keep it."""
        return f"{self.basename}:{self.size}:{self.version}"

    def read(self, start: int = 0, length: int | None = None) -> bytes:
        """The file's bytes, or a range of them."""
        if self.size == 0:
            return b""
        if length is None:
            return self._attempt(lambda store, path: store.cat_file(path, start=start or None))
        return self._attempt(lambda store, path: store.cat_file(path, start=start, end=start + length))[:length]

    def local_path(self, folder: Path, basename: str | None = None) -> Path:
        """A path in the folder with this file's content: a link to a local file, or a copy of a remote one."""
        target = folder / (basename or self.basename)
        if self.is_local and os.name == "posix":
            self.read(0, 1)
            target.symlink_to(self.url)
        else:
            self._attempt(lambda store, path: store.get_file(path, str(target)))
        return target

    def _attempt(self, action: Callable[[fsspec.AbstractFileSystem, str], Result]) -> Result:
        store, path = filesystem(self.url, self.storage_options)
        try:
            return retrying(action, store, path)
        except Exception as error:
            raise _unreadable(self.url, error, self.storage_options) from error


def _unreadable(url: str, error: Exception, storage_options: StorageOptions) -> NephoclimError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{redact(url)} does not exist. Check the path.")
    said = f"{redact(url)} cannot be read: {cause(error, storage_options)}."
    if is_transient(error):
        return NephoclimError(f"{said} Check the connection, and try again.")
    return InputError(f"{said} Check the path, the permissions and the storage options.")


class _Place(NamedTuple):
    """A store, and what surrounds a path in its URLs: the protocol, a login, a chained store."""

    store: fsspec.AbstractFileSystem
    before: str
    after: str
    storage_options: StorageOptions

    def reference(self, info: dict[str, Any], named: bool = False) -> FileRef:
        url = self.before + info["name"] + self.after
        return FileRef(url, info.get("size"), _version(info), self.storage_options, named=named)

    def contents(self, info: dict[str, Any], named: bool, above: tuple[str, ...] = ()) -> Iterator[FileRef]:
        if info["type"] == "file":
            yield self.reference(info, named)
        if info["type"] != "directory":
            return
        folder = info["name"].rstrip("/")
        real = os.path.realpath(folder) if isinstance(self.store, LocalFileSystem) else folder
        if real in above:  # A link to a folder above it.
            return
        listed = retrying(self.store.ls, folder, detail=True)
        entries = {_last(entry): entry for entry in listed if entry["name"].rstrip("/") != folder}
        if markers := sorted(_ZARR_MARKERS & entries.keys()):
            url, version = self.before + folder + self.after, _version(entries[markers[0]])
            yield FileRef(url, None, version, self.storage_options, is_zarr=True, named=named)
            return
        for name in sorted(entries):
            if not _is_passed_over(entries[name]):
                yield from self.contents(entries[name], False, (*above, real))

    def matches(self, pattern: str) -> list[dict[str, Any]]:
        # Brackets are more often part of a folder's name than a class of characters.
        for spelling in dict.fromkeys((pattern.replace("[", "[[]"), pattern)):
            if isinstance(self.store, LocalFileSystem):
                paths = glob.glob(spelling, recursive=True)  # noqa: PTH207
                found = {path: self.store.info(path) for path in paths if Path(path).exists()}
            else:
                found = retrying(self.store.glob, spelling, detail=True)
            if found:
                return [found[path] for path in sorted(found) if not _is_passed_over(found[path])]
        return []


def _last(info: dict[str, Any]) -> str:
    return info["name"].rstrip("/").rpartition("/")[2]


def _is_passed_over(info: dict[str, Any]) -> bool:
    return _last(info).startswith(".") or _last(info).endswith(_UNFINISHED) or _last(info) == "lost+found"


def _version(info: dict[str, Any]) -> str:
    return next((str(info[key]).strip('"') for key in _VERSION_FIELDS if info.get(key) is not None), "")


def _find(url: str, storage_options: StorageOptions) -> list[FileRef]:
    store, path = filesystem(url, storage_options)
    before, found, after = url.partition(path)
    if isinstance(store, LocalFileSystem):
        before = after = ""
    elif not found:
        before, after = f"{url.partition('://')[0]}://", ""
    place = _Place(store, before, after.lstrip("/"), storage_options)
    # A scheduled job must see what has arrived since its last listing.
    store.invalidate_cache()
    is_pattern = glob.has_magic(path)
    if not is_pattern or (("*" not in path or isinstance(store, LocalFileSystem)) and retrying(store.exists, path)):
        return list(place.contents(retrying(store.info, path) | {"name": path}, named=True))
    if not (matches := place.matches(path)):
        raise FileNotFoundError
    return [file for info in matches for file in place.contents(info, named=False)]


def as_locations(inputs: Location | FileRef | Iterable[Location | FileRef]) -> list[Location | FileRef]:
    """One input or many, as a list."""
    return [inputs] if isinstance(inputs, str | os.PathLike | FileRef) else list(inputs)


def names_of(locations: Sequence[Location | FileRef]) -> str:
    """The first few inputs, for a message."""
    names = [place.name if isinstance(place, FileRef) else redact(place) for place in locations[:3]]
    return ", ".join(names + ["…"] * (len(locations) > 3)) or "the input"


def expand(
    inputs: Location | FileRef | Iterable[Location | FileRef],
    storage_options: StorageOptions = None,
    *,
    missing_ok: bool = False,
) -> list[FileRef]:
    """The files that paths, folders (at any depth), patterns and URLs stand for, each once.

    A Zarr folder counts as one file. Hidden files and unfinished downloads in a folder are passed over.
    """
    files: dict[str, FileRef] = {}
    for location in as_locations(inputs):
        if isinstance(location, FileRef):
            files[location.url] = location
            continue
        if not (url := os.fspath(location)):
            raise InputError("An input path is empty. Give a file, a folder, a pattern or a URL.")
        try:
            found = _find(url, storage_options)
        except NephoclimError:
            raise
        except Exception as error:
            if missing_ok and isinstance(error, FileNotFoundError):
                continue
            denied = error.filename if isinstance(error, PermissionError) and "://" not in url else None
            raise _unreadable(denied or url, error, storage_options) from error
        files.update({file.url: file for file in found if file.named or file.url not in files})
    return list(files.values())
