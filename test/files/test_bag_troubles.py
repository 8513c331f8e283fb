"""Poses of a type of their own, and a disk that fills up."""

import math
import resource

import pytest
from foreign_bags import header, make_types, write_bag

TYPES = make_types(
    {
        "mocap/Body": "string name; geometry_msgs/Pose pose",
        "mocap/State": "std_msgs/Header header; geometry_msgs/Pose pose; geometry_msgs/Twist twist",
        "mocap/Bodies": "std_msgs/Header header; mocap/Body[] bodies",
    }
)
TRACK = "time,x,y,yaw\n" + "".join(f"{10 + n / 10},{n / 10},1.1,0\n" for n in range(10))
TURN = {"z": math.sin(0.1), "w": math.cos(0.1)}


def pose(x):
    return {"position": {"x": x, "y": 1.0}, "orientation": TURN}


@pytest.fixture
def evaluate(sdstwr, save, tmp_path):
    def run(kind, fields, topic="/body"):
        times = [10 + n / 10 for n in range(10)]
        delay = 5 * ("header" in fields(10))
        write_bag(
            tmp_path / "t.mcap", TYPES, [(t + delay, "/body", kind, fields(t)) for t in times]
        )
        return sdstwr(
            "evaluate", save(TRACK), "--truth", f"{tmp_path}/t.mcap:{topic}", "--out", "-"
        )

    return run


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("mocap/msg/State", lambda t: {"header": header(t), "pose": pose(t - 10)}),
        ("mocap/msg/Bodies", lambda t: {"header": header(t), "bodies": [{"pose": pose(t - 10)}]}),
        ("geometry_msgs/msg/Pose", lambda t: pose(t - 10)),
        (
            "geometry_msgs/msg/TransformStamped",
            lambda t: {
                "header": header(t),
                "transform": {"translation": pose(t - 10)["position"], "rotation": TURN},
            },
        ),
    ],
)
def test_a_named_topic_of_any_type_that_holds_a_pose(evaluate, kind, fields):
    outcome = evaluate(kind, fields)
    (row,) = outcome.rows
    assert (float(row["rmse"]), float(row["yaw_rmse"])) == pytest.approx((0.1, 0.2), abs=1e-4)
    assert "took the poses from /body" in outcome.err


def test_one_of_several_poses_must_be_named(evaluate):
    def fields(t):
        return {"header": header(t), "bodies": [{"pose": pose(50.0)}, {"pose": pose(t - 10)}]}

    assert "BAG:/body.bodies[1].pose" in evaluate("mocap/msg/Bodies", fields).err
    (row,) = evaluate("mocap/msg/Bodies", fields, "/body.bodies[1].pose").rows
    assert float(row["rmse"]) == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("name", ["run.db3", "run/", "run.mcap"])
def test_a_full_disk_is_one_line_and_leaves_nothing(sdstwr, tmp_path, name):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        outcome = sdstwr("simulate", "--duration", 2, "--out", f"{tmp_path}/{name}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (outcome.status, outcome.err.count("\n"), name in outcome.err) == (2, 1, True)
    assert list(tmp_path.iterdir()) == []
