"""Where the tags and the other sensors are on the robot: as given, or by its static transforms."""

import math
from collections.abc import Mapping, Sequence

from sdstwr_localization.anchors import MAX_ID_LENGTH, id_as_text, plain_id
from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.models.rangefinder import BEAM
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.transforms import StaticTransforms, Transform
from sdstwr_localization.pipeline.tags import tag_name
from sdstwr_localization.problems import InputError, Problems

MAX_TAGS = 8  # on one body
USUAL_ARM, MAX_ARM = 5.0, 100.0  # m
MAX_HEARD = 500  # tags among which those of the body are looked for
MAX_FRAMES = 100  # whose mounts are remembered
TF_PATIENCE = 1.0  # s for which a range finder waits for its frame
DOWNWARDS = so3.from_angles(0.0, math.pi / 2, 0.0)  # a range finder looks along its x

Places = Mapping[str, Vector]  # of the tags on one body


def checked_places(places: Mapping[str, Sequence[float]]) -> dict[str, Vector]:
    """The places of one body's tags. Raises InputError."""
    if len(places) > MAX_TAGS:
        raise InputError(f"one body takes at most {MAX_TAGS} tags")
    checked: dict[str, Vector] = {}
    for tag, place in places.items():
        name = id_as_text(tag)
        if len(name) > MAX_ID_LENGTH or plain_id(name) in map(plain_id, checked):
            raise InputError(f"tag {name[:MAX_ID_LENGTH]!r} is listed twice, or its id is too long")
        try:
            x, y, z = map(float, place)
        except (TypeError, ValueError):
            x = y = z = math.nan
        if not math.hypot(x, y, z) <= MAX_ARM:
            raise InputError(f"tag {name} needs an x, y and z within {MAX_ARM:g} m of the body")
        checked[name] = x, y, z
    return checked


class Mounts:
    """A setting or a file wins over the transforms."""

    def __init__(self, links: StaticTransforms, base: str, problems: Problems) -> None:
        self._links, self._base, self._problems = links, base, problems
        self.settings = EstimatorSettings()
        self.tags: dict[str, Vector] = {}  # those that are followed, if their places are known
        self._given: dict[str, Vector] = {}
        self._wanted = ""
        self._heard: dict[str, bool] = {}  # and whether each is one of `tags`
        self._imus: dict[str, Transform] = {}
        self._rangefinders: dict[str, Transform] = {}
        self.sought: dict[str, float] = {}  # frames that /tf_static lacks; MAVROS has them on /tf
        self.rangefinder_trouble = ""  # why its newest reading was not used

    def configure(self, settings: EstimatorSettings, places: Places, wanted: str) -> None:
        """`wanted` is the one tag to follow, if there is one."""
        self.settings, self._given, self._wanted = settings, dict(places), wanted
        if (reach := max((math.hypot(*at) for at in places.values()), default=0)) > USUAL_ARM:
            words = f"a tag is {reach:.0f} m from the body's origin: are the places in metres?"
            self._problems.report("far tag", words)
        self.refresh()

    def refresh(self) -> None:
        """The transforms have changed."""
        self._imus, self._rangefinders = {}, {}
        self.tags = self._followed()
        known = set(map(plain_id, self.tags))
        self._heard = {
            tag: plain_id(tag) in known or (not tag and len(known) == 1) for tag in self._heard
        }

    def carries(self, tag: str) -> bool:
        """Whether a tag that is heard is one of `tags`, which may change by that."""
        if tag not in self._heard and len(self._heard) < MAX_HEARD and len(tag) <= MAX_ID_LENGTH:
            self._heard[tag] = False
            self.refresh()
        return self._heard.get(tag, False)

    def _followed(self) -> dict[str, Vector]:
        takes_several = self.settings.method == "adaptive" and not self._wanted
        if self._given and not takes_several:
            one = plain_id(self._wanted or next(iter(self._given)))
            return {tag: at for tag, at in self._given.items() if plain_id(tag) == one}
        if self._given or not takes_several:
            return self._given
        # A frame counts once its tag is heard, since other things are called tag_<name> too.
        found: dict[str, Vector] = {}
        for tag in sorted(self._heard):
            mount = self._links.find(tag_name(tag), self._base)
            if mount and math.hypot(*mount.translation) <= MAX_ARM and len(found) < MAX_TAGS:
                found[tag] = mount.translation
        return found if len(found) > 1 else {}

    def imu(self, frame: str) -> Transform:
        if frame not in self._imus:
            if given := self.settings.imu_mount:
                x, y, z, roll, pitch, yaw = given
                mount = Transform((x, y, z), so3.from_angles(roll, pitch, yaw))
            else:
                mount = self._find(frame, "IMU", "imu_mount") or Transform()
            self._imus = _with(self._imus, frame, mount)
        return self._imus[frame]

    def rangefinder(self, frame: str, time: float) -> Transform | None:
        """None if it does not face down, or while its frame may yet be announced."""
        if frame not in self._rangefinders:
            if given := self.settings.rangefinder_offset:
                x, y, z = given
                mount = Transform((x, y, z), DOWNWARDS)
            elif frame in ("", self._base):  # it has no frame of its own to say how it faces
                mount = Transform(rotation=DOWNWARDS)
            elif found := self._links.find(frame, self._base):
                mount = found
            elif abs(time - self._seek(frame, time)) < TF_PATIENCE:
                return None
            else:
                self._find(frame, "range finder", "rangefinder_offset")
                mount = Transform(rotation=DOWNWARDS)
            self._rangefinders = _with(self._rangefinders, frame, mount)
        mount = self._rangefinders[frame]
        self.rangefinder_trouble = ""
        if so3.rotated(mount.rotation, BEAM)[2] > -tuning.LEAST_COSINE:
            self.rangefinder_trouble = (
                f"ignoring the range finder: the x of its frame {frame!r} does not point down; if"
                " the sensor does, turn the frame or set rangefinder_offset"
            )
            self._problems.report("range finder direction", self.rangefinder_trouble)
        return None if self.rangefinder_trouble else mount

    def _seek(self, frame: str, time: float) -> float:
        """Gives the time since which it has been sought."""
        return self.sought.setdefault(frame, time) if len(self.sought) < MAX_FRAMES else time

    def _find(self, frame: str, sensor: str, setting: str) -> Transform | None:
        found = self._links.find(frame or self._base, self._base)
        if found is None:
            self._seek(frame, -math.inf)
            self._problems.report(
                f"{sensor} frame",
                f"the {sensor} is in {frame!r}, which TF does not join to {self._base};"
                f" taking the two as one until it does, or {setting} is set",
            )
        return found


def _with(mounts: dict[str, Transform], frame: str, mount: Transform) -> dict[str, Transform]:
    return {**(mounts if len(mounts) < MAX_FRAMES else {}), frame: mount}
