"""Messages from the core's types."""

import math
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Any

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.globe import Origin
from sdstwr_localization.measurements import (
    Exchange,
    FrameLink,
    Height,
    Imu,
    OdometryReading,
    Range,
)
from sdstwr_localization.messages import types
from sdstwr_localization.messages.decode import to_seconds

MAX_RSSI = 1000.0  # dBm; past this it is no reading, and may not fit the message's float32
# Of what nothing measures. Huge values would break RViz and robot_localization.
UNKNOWN_ANGLE_VARIANCE = math.pi**2  # rad^2
UNKNOWN_SPEED_VARIANCE = 100.0  # (m/s)^2 or (rad/s)^2
# A robot with odometry is taken to be level, and its turn rate is passed on from there.
LEVEL_VARIANCE = 0.05**2  # rad^2
TURN_RATE_VARIANCE = 0.05**2  # (rad/s)^2
NO_FIX, FIX, GPS, KNOWN_COVARIANCE = -1, 0, 1, 3  # as in sensor_msgs/NavSatFix


def split_seconds(seconds: float) -> tuple[int, int]:
    """The sec and nanosec of a stamp, which ends in 2038."""
    whole = min(math.floor(seconds), 2**31 - 1)
    return whole, min(round((seconds - whole) * 1e9), 999_999_999)


def pose_numbers(estimate: Estimate) -> tuple[float, ...]:
    """The position, the quaternion and the 6x6 covariance."""
    _, x, y, z, xx, xy, xz, yy, yz, zz = estimate[:10]
    if estimate.attitude:
        quaternion, rows, _ = estimate.attitude
        return (
            x, y, z,
            *quaternion,
            xx, xy, xz, *rows[0::6],
            xy, yy, yz, *rows[1::6],
            xz, yz, zz, *rows[2::6],
            *rows,
        )  # fmt: skip
    yaw, aa, xa, ya = estimate.heading or (0.0, UNKNOWN_ANGLE_VARIANCE, 0.0, 0.0)
    tilt = LEVEL_VARIANCE if estimate.heading else UNKNOWN_ANGLE_VARIANCE
    return (
        x, y, z,
        0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2),
        xx,  xy,  xz,  0.0,  0.0,  xa,
        xy,  yy,  yz,  0.0,  0.0,  ya,
        xz,  yz,  zz,  0.0,  0.0,  0.0,
        0.0, 0.0, 0.0, tilt, 0.0,  0.0,
        0.0, 0.0, 0.0, 0.0,  tilt, 0.0,
        xa,  ya,  0.0, 0.0,  0.0,  aa,
    )  # fmt: skip


class Encoder:
    """`make(type, **fields)` builds one message, in which a field left out is zero or empty."""

    def __init__(self, make: Callable[..., Any]) -> None:
        self._make = make

    def stamp(self, seconds: float) -> Any:
        return self.exact_stamp(*split_seconds(seconds))

    def exact_stamp(self, sec: int, nanosec: int) -> Any:
        return self._make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)

    def ranges(self, ranges: Sequence[Range], stamps: Mapping[float, Any] = {}) -> Any:
        """A batch, not empty. `stamps` has the exact stamps of times that came from a message."""
        items = [
            self._make(
                "sdstwr_localization/msg/Range",
                stamp=stamps.get(r.time) or self.stamp(r.time),
                tag=r.tag,
                anchor=r.anchor,
                range=float(r.range),
                variance=float(r.variance or 0),
                rssi=_rssi_field(r.rssi),
            )
            for r in ranges
        ]
        return self._make(types.RANGES, header=self._newest(items), ranges=items)

    def differences(self, differences: Sequence[Range], stamps: Mapping[float, Any] = {}) -> Any:
        """As `ranges`."""
        items = [
            self._make(
                "sdstwr_localization/msg/Difference",
                stamp=stamps.get(d.time) or self.stamp(d.time),
                tag=d.tag,
                anchor=d.anchor,
                reference=d.reference,
                difference=float(d.range),
            )
            for d in differences
        ]
        return self._make(types.DIFFERENCES, header=self._newest(items), differences=items)

    def exchanges(self, exchanges: Sequence[Exchange]) -> Any:
        """A batch, not empty."""
        items = [
            self._make(
                "sdstwr_localization/msg/Exchange",
                stamp=self.stamp(e.time),
                tag=e.tag,
                anchor=e.anchor,
                kind=int(e.kind),
                counts=[count % (1 << 64) for count in e.counts],
                rssi=_rssi_field(e.rssi),
            )
            for e in exchanges
        ]
        return self._make(types.EXCHANGES, header=self._newest(items), exchanges=items)

    def anchors(self, anchors: Anchors, stamp: Any, frame: str = "") -> Any:
        items = [
            self._make(
                "sdstwr_localization/msg/Anchor",
                id=a.id,
                position=self._geometry("Point", a.position),
                bias=float(a.bias),
                scale=float(a.scale),
                sigma=float(a.sigma or 0),
            )
            for a in anchors
        ]
        return self._make(types.ANCHORS, header=self._header(stamp, frame), anchors=items)

    def site(self, anchors: Anchors, stamp: Any, frame: str = "") -> Any:
        plain = self.anchors(anchors, stamp, frame)
        maps = [
            self._make(
                "sdstwr_localization/msg/ErrorMap",
                anchor=name,
                learned_at=self._geometry("Point", one.learned_at),
                cell=float(one.cell),
                by_distance=array("d", one.by_distance.tobytes()),
                places=array("d", one.places.tobytes()),
            )
            for name, one in anchors.error_maps.items()
        ]
        return self._make(
            types.SITE,
            header=plain.header,
            anchors=plain.anchors,
            error_maps=maps,
            origin=array("d", astuple(anchors.origin) if anchors.origin else ()),
            geodetic=anchors.is_geodetic,
        )

    def navsat(self, estimate: Estimate, origin: Origin, frame: str, stamp: Any = None) -> Any:
        """`frame` is that of the point whose place it is, as of a GPS antenna."""
        latitude, longitude, altitude = origin.to_globe(estimate[1:4]).tolist()
        turn = origin.to_east_north_up(latitude, longitude)
        status = NO_FIX if estimate.state == "lost" else FIX
        return self._make(
            types.NAVSAT,
            header=self._header(stamp or self.stamp(estimate.time), frame),
            status=self._make("sensor_msgs/msg/NavSatStatus", status=status, service=GPS),
            latitude=latitude,
            longitude=longitude,
            altitude=altitude,
            position_covariance=(turn @ estimate.covariance @ turn.T).ravel().tolist(),
            position_covariance_type=KNOWN_COVARIANCE,
        )

    def pose(self, estimate: Estimate, frame: str) -> Any:
        header = self._header(self.stamp(estimate.time), frame)
        return self._make(types.POSE, header=header, pose=self._pose_with_covariance(estimate))

    def plain_pose(self, time: float, pose: Transform, frame: str) -> Any:
        header = self._header(self.stamp(time), frame)
        return self._make(types.PLAIN_POSE, header=header, pose=self._pose(*pose))

    def odometry(self, reading: OdometryReading) -> Any:
        twist = self._twist(reading.linear, reading.angular)
        return self._make(
            types.ODOMETRY,
            header=self._header(self.stamp(reading.time), reading.frame),
            child_frame_id=reading.child_frame,
            pose=self._make("geometry_msgs/msg/PoseWithCovariance", pose=self._pose(*reading.pose)),
            twist=self._make("geometry_msgs/msg/TwistWithCovariance", twist=twist),
        )

    def imu(self, imu: Imu) -> Any:
        return self._make(
            types.IMU,
            header=self._header(self.stamp(imu.time), imu.frame),
            orientation_covariance=[-1.0] + [0.0] * 8,  # which says that it has no orientation
            angular_velocity=self._geometry("Vector3", imu[4:7]),
            linear_acceleration=self._geometry("Vector3", imu[1:4]),
        )

    def height(self, height: Height) -> Any:
        header = self._header(self.stamp(height.time), height.frame)
        return self._make(
            types.HEIGHT, header=header, range=float(height.height), max_range=math.inf
        )

    def moving_pose(
        self, estimate: Estimate, turn_rate: float | None, stamp: Any, frame: str, child_frame: str
    ) -> Any:
        """An estimate as odometry. The twist is in the frame of the pose."""
        linear, variances = (0.0, 0.0, 0.0), [UNKNOWN_SPEED_VARIANCE] * 6
        vx, vy, vz = estimate.velocity or (math.nan,) * 3
        if estimate.var_velocity is not None and math.isfinite(
            vx + vy + vz + estimate.var_velocity
        ):
            linear = so3.rotated(so3.inverse(estimate.quaternion), (vx, vy, vz))
            variances[:3] = [float(estimate.var_velocity)] * 3
        angular = 0.0, 0.0, turn_rate or 0.0
        if estimate.attitude:
            angular, variances[3:] = estimate.attitude.angular_velocity, [TURN_RATE_VARIANCE] * 3
        elif turn_rate is not None:
            variances[5] = TURN_RATE_VARIANCE
        covariance = [0.0] * 36
        covariance[::7] = variances
        twist = self._twist(linear, angular)
        return self._make(
            types.ODOMETRY,
            header=self._header(stamp, frame),
            child_frame_id=child_frame,
            pose=self._pose_with_covariance(estimate),
            twist=self._make(
                "geometry_msgs/msg/TwistWithCovariance", twist=twist, covariance=covariance
            ),
        )

    def transforms(self, *links: FrameLink) -> Any:
        items = [
            self._make(
                "geometry_msgs/msg/TransformStamped",
                header=self._header(self.stamp(time), parent),
                child_frame_id=child,
                transform=self._make(
                    "geometry_msgs/msg/Transform",
                    translation=self._geometry("Vector3", translation),
                    rotation=self._geometry("Quaternion", rotation),
                ),
            )
            for time, parent, child, (translation, rotation) in links
        ]
        return self._make(types.TRANSFORMS, transforms=items)

    def _header(self, stamp: Any, frame: str = "") -> Any:
        return self._make("std_msgs/msg/Header", stamp=stamp, frame_id=frame)

    def _newest(self, items: Iterable[Any]) -> Any:
        return self._header(max((item.stamp for item in items), key=to_seconds))

    def _geometry(self, name: str, values: Iterable[float]) -> Any:
        fields = dict(zip("xyzw", map(float, values), strict=False))
        return self._make("geometry_msgs/msg/" + name, **fields)

    def _pose(self, position: Iterable[float], orientation: Iterable[float]) -> Any:
        return self._make(
            "geometry_msgs/msg/Pose",
            position=self._geometry("Point", position),
            orientation=self._geometry("Quaternion", orientation),
        )

    def _pose_with_covariance(self, estimate: Estimate) -> Any:
        numbers = [float(number) for number in pose_numbers(estimate)]
        pose = self._pose(numbers[:3], numbers[3:7])
        return self._make("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=numbers[7:])

    def _twist(self, linear: Vector, angular: Vector) -> Any:
        return self._make(
            "geometry_msgs/msg/Twist",
            linear=self._geometry("Vector3", linear),
            angular=self._geometry("Vector3", angular),
        )


def _rssi_field(rssi: float | None) -> float:
    return float(rssi) if rssi is not None and abs(rssi) < MAX_RSSI else 0.0
