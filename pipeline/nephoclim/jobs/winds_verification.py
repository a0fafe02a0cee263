"""Cloud motion winds against radiosondes: the pairs, their scores, and a new height table."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nephoclim.errors import InputError, suggestion
from nephoclim.files import Location, StorageOptions
from nephoclim.methods import wind_verification as method
from nephoclim.methods.wind_height import BELTS, MONTHS, belt_number, month_index
from nephoclim.physics.ground import step_between
from nephoclim.readers.soundings import read_soundings
from nephoclim.readers.soundings.sounding import Sounding
from nephoclim.readers.wind_vectors import WindsLike, read_winds
from nephoclim.settings.winds import VerificationSettings, WindSettings, WindSettingsLike
from nephoclim.times import SECOND

GROUPS = ("level", "belt", "month", "speed")
#: The heights that are scored, and their columns in ``pairs``.
HEIGHTS = {
    "assigned": "pressure",
    "WHT80": "pressure_wht80",
    "WHT90": "pressure_wht90",
    "table": "pressure_table",
    "CHT": "pressure_cht",
    "top": "pressure_top",
    "best fit": "best_fit_level",
}
_SPEED_CLASSES = ("0-10", "10-25", "25-40", "40+")
#: One ascent, reported twice (say in two formats), is this close to itself: in metres, and in time.
_SAME_PLACE, _SAME_LAUNCH = 10e3, 90 * 60 * SECOND


@dataclass(frozen=True, repr=False)
class WindVerification:
    """What ``verify_winds`` found."""

    #: A row for each vector and sounding that were paired.
    pairs: pd.DataFrame
    #: The soundings near a vector's time that failed the screening, and why.
    rejected: pd.DataFrame
    #: The sounding of each pair as u + iv, on every 10 hPa from 100 to 1000.
    profiles: NDArray[np.complex128]
    settings: VerificationSettings

    def scores(self, by: str | Sequence[str] = ()) -> pd.DataFrame:
        """For each height: the count, the RMS vector difference and the speed bias (vector less sonde), in m/s.

        ``by`` splits them by any of ``level``, ``belt``, ``month`` and ``speed``.
        """
        keys = ["height", *as_groups(by)]
        errors = pd.concat([self._errors(name) for name, column in HEIGHTS.items() if column in self.pairs])
        scores = errors.groupby(keys, observed=True).agg(
            count=("squared", "size"), rms=("squared", "mean"), speed_bias=("faster", "mean")
        )
        return scores.assign(rms=np.sqrt(scores["rms"]))

    def height_table(self) -> pd.DataFrame:
        """A table like WHT90 from the pairs of upper cloud, in hPa. NaN where there are too few."""
        upper = self.pairs["upper_cloud"].to_numpy() == 1 if "upper_cloud" in self.pairs else slice(None)
        pairs = self.pairs[upper]
        differences = np.abs(self.profiles[upper] - _wind(pairs)[:, None])
        belt, month = belt_number(pairs["lat"].to_numpy()), month_index(pairs["time"].to_numpy())
        table = method.derive_table(differences, belt, month, self.settings.min_pairs)
        return pd.DataFrame(table, pd.Index(BELTS, name="belt"), list(MONTHS))

    def _errors(self, height: str) -> pd.DataFrame:
        pressure, wind = self.pairs[HEIGHTS[height]].to_numpy(float), _wind(self.pairs)
        standard = method.nearest_standard_level(pressure)
        # The paper compares CHT at the nearest standard level (section 4).
        sonde = method.wind_at(self.profiles, standard if height == "CHT" else pressure)
        belts = [f"{abs(number)}0{'N' if number > 0 else 'S'}" if number else "EQ" for number in range(9, -10, -1)]
        columns: dict[str, Any] = {
            "height": pd.Categorical([height] * len(wind), list(HEIGHTS)),
            "level": np.nan_to_num(standard).astype(int),
            "belt": pd.Categorical.from_codes(9 - belt_number(self.pairs["lat"].to_numpy()), belts),
            "month": month_index(self.pairs["time"].to_numpy()) + 1,
            "speed": pd.Categorical.from_codes(np.digitize(abs(wind), method.SPEED_EDGES), list(_SPEED_CLASSES)),
            "squared": abs(wind - sonde) ** 2,
            "faster": abs(wind) - abs(sonde),
        }
        return pd.DataFrame(columns)[np.isfinite(sonde)]

    def __repr__(self) -> str:
        soundings = len(self.pairs.drop_duplicates(["station", "sounding_time"]))
        simulated = "Simulated winds: " if self.pairs.attrs.get("simulated") == "true" else "Winds: "
        return f"{simulated}pairs {len(self.pairs):,}, soundings used {soundings:,}, rejected {len(self.rejected):,}"


def as_groups(by: str | Sequence[str]) -> list[str]:
    """The names to split scores by, given apart or with commas."""
    names = [name.lower() for text in ([by] if isinstance(by, str) else by) for name in text.replace(",", " ").split()]
    for name in names:
        if name not in GROUPS:
            raise InputError(f"Scores cannot be split by {name!r}. {suggestion(name, GROUPS)}")
    return list(dict.fromkeys(names))


def _wind(vectors: pd.DataFrame) -> NDArray[np.complex128]:
    return vectors["u"].to_numpy(float) + 1j * vectors["v"].to_numpy(float)


def verify_winds(
    winds: WindsLike,
    soundings: Location | Iterable[Location],
    *,
    wind_settings: WindSettingsLike = None,
    storage_options: StorageOptions = None,
) -> WindVerification:
    """Pair wind vectors with radiosondes, as Doi et al. did.

    ``winds`` is what ``track_winds`` gives, its NetCDF or CSV file, or any table with time, lat, lon, u and v.
    ``soundings`` are files, folders, patterns or URLs of Wyoming text or CSV, or of IGRA 2.
    """
    limits = WindSettings.load(wind_settings).verification
    vectors = read_winds(winds).sort_values("time", kind="stable")
    if vectors.empty:
        raise InputError("There is no vector to verify. Give winds with a time, a position, u and v.")
    times, window = vectors["time"].to_numpy("M8[s]"), round(60 * limits.time_window) * SECOND

    def near(time: np.datetime64) -> slice:
        return slice(np.searchsorted(times, time - window), np.searchsorted(times, time + window, "right"))

    pairs, profiles, rejected = [], [], []
    timely = read_soundings(soundings, lambda time: len(times[near(time)]) > 0, storage_options)
    for sounding, fault in _screened(timely, limits):
        if fault:
            rejected.append((sounding.station, sounding.time, fault))
            continue
        profile = method.resample(sounding.pressure, sounding.wind, limits)
        if len(paired := _pairs(vectors.iloc[near(sounding.time)], sounding, profile, limits)):
            pairs.append(paired)
            profiles.append(np.broadcast_to(profile, (len(paired), len(profile))))
    if not pairs:
        first = f" Station {rejected[0][0]} was rejected: {rejected[0][2]}." if rejected else ""
        raise InputError(
            f"No usable sounding lies within a vector's ellipse and {limits.time_window:g} minutes of it.{first}\n"
            "Give soundings from the area and the times of the winds."
        )
    table = pd.concat(pairs).rename_axis("vector").reset_index()
    table.attrs = vectors.attrs
    return WindVerification(
        table, pd.DataFrame(rejected, columns=["station", "time", "reason"]), np.concatenate(profiles), limits
    )


def _screened(soundings: Iterable[Sounding], limits: VerificationSettings) -> Iterator[tuple[Sounding, str | None]]:
    """Each sounding with its fault, if it has one. Of an ascent that is given twice, the first sound report counts."""
    launches: dict[int, list[tuple[np.datetime64, float, float]]] = {}
    for sounding in soundings:
        fault = method.screen(sounding.pressure, sounding.height, sounding.wind, limits)
        slot = int(sounding.time.astype("M8[s]").astype(np.int64) // (_SAME_LAUNCH / SECOND))
        if earlier := [launch for near in (slot - 1, slot, slot + 1) for launch in launches.get(near, ())]:
            time, lat, lon = map(np.array, zip(*earlier, strict=True))
            close = abs(step_between(lat, lon, sounding.lat, sounding.lon)) < _SAME_PLACE
            if (close & (abs(time - sounding.time) <= _SAME_LAUNCH)).any():
                fault = fault or "it repeats another sounding"
        if not fault:
            launches.setdefault(slot, []).append((sounding.time, sounding.lat, sounding.lon))
        yield sounding, fault


def _pairs(
    vectors: pd.DataFrame, sounding: Sounding, profile: method.Winds, limits: VerificationSettings
) -> pd.DataFrame:
    step = step_between(vectors["lat"].to_numpy(), vectors["lon"].to_numpy(), sounding.lat, sounding.lon)
    inside = method.in_ellipse(step, _wind(vectors), limits.ellipse_scale)
    vectors = vectors[inside]
    pressure = vectors["pressure"].to_numpy(float) if "pressure" in vectors else np.full(len(vectors), np.nan)
    sonde = method.wind_at(np.broadcast_to(profile, (len(vectors), len(profile))), pressure)
    differences = np.abs(profile - _wind(vectors)[:, None])
    return vectors.assign(
        station=sounding.station,
        sounding_time=sounding.time,
        distance_km=abs(step[inside]) / 1000,
        sonde_u=sonde.real,
        sonde_v=np.where(np.isfinite(sonde), sonde.imag, np.nan),
        difference=abs(_wind(vectors) - sonde),
        best_fit_level=method.best_fit_level(differences),
        best_fit_difference=np.nanmin(differences, axis=1),
    )
