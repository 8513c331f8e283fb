"""Hard situations, each with what is demanded of the default settings."""

import numpy as np
import pytest
from hard_scenes import HALL, World, course_of, eight

BOX = np.vstack([HALL[:4] * (1, 1, 0.1), HALL[:4] * (1, 1, 1.4)])
WALL = [(50 * k, 0, 2.5) for k in range(9)]


def along_the_tunnel(t):
    return np.c_[15 + 2 * t, 2 + 0.1 * np.sin(t / 5), 1.5 + 0 * t]


@pytest.mark.slow
def test_on_a_metre_of_plain_noise_it_matches_the_filter_that_was_made_for_that():
    world = World(HALL[:4] * (2.5, 2.5, 1), lambda t: eight(t / 2) * (2.5, 2.5, 1), 300, noise=1.0)
    track = world.locate(height=0.3)
    track.assert_useful()
    assert track.rmse() < 1.05 * world.locate(height=0.3, method="wmle-kf").rmse()


@pytest.mark.parametrize(("noise", "rate"), [(0.05, 10), (0.05, 1), (0.3, 5), (1.0, 10)])
def test_the_covariance_is_neither_too_narrow_nor_too_wide(noise, rate):
    errors = World(HALL[:4], eight, 200, noise, rate).locate(height=0.3).errors
    assert errors.inside95 > 0.95
    assert 1 < errors.claimed < 2.6


@pytest.mark.slow
def test_the_last_minutes_of_a_long_shift_are_as_good_as_the_first():
    track = World(HALL[:4], eight, 10_800, rate=5).locate(height=0.3)
    track.assert_useful()
    assert track.rmse(10_200) < 1.1 * track.rmse(0, 600)


def test_the_covariance_covers_a_bias_that_looks_like_a_shift():
    """Over the middle of four anchors, only the height changes the ranges, as a bias does."""

    def bobbing(t):
        return np.c_[0 * t, 0 * t, 1.8 + 0.5 * np.sin(t)]

    world = World([(x, y, 0.5) for x in (-1, 1) for y in (-1, 1)], bobbing, 100, noise=0.03)
    world.ranges += 0.3
    track = world.locate(side="above")
    assert track.rmse() > 0.2
    assert track.errors.inside95 > 0.9


def test_two_swapped_ids_are_named():
    world = World(HALL, eight, 120)
    world.anchors[[0, 4]] = world.anchors[[4, 0]]
    track = world.locate(height=0.3)
    assert np.mean(track.tracking & (track.errors.distances > 1)) <= 0.02
    assert track.misled <= 0.01
    assert all(word in " ".join(track.warnings.values()) for word in ("A0", "A4", "swapped"))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_when_most_anchors_are_misplaced_it_is_lost_and_says_why(seed):
    world = World(HALL, lambda t: eight(t + 13 * seed), 60, seed=seed)
    world.anchors[:4, :2] += world.random.normal(0, 2, (4, 2))
    track = world.locate(height=0.3)
    late = track.time > 10
    assert track.tracking[late].mean() < 0.05
    assert np.mean(track.errors.nees[late] < 6) > 0.9
    assert "check the anchors' positions" in track.warnings["anchors disagree"]


def test_a_tag_that_leaves_the_bounds_is_not_tracked_along_their_edge():
    track = World(HALL[:4], eight, 120).locate(height=0.3, bounds=(0, 5, 0, 9))
    track.assert_useful(eight(track.time)[:, 0] < 3)
    assert max(pose.x for pose in track.poses) == 5
    assert not (track.tracking & (track.errors.distances > 1)).any()
    assert "outside the bounds" in track.warnings["outside bounds"]


def copy(world, start, end):
    world.ranges[world.of(4, start, end)] = world.ranges[world.of(3, start, end)]


def knock(world, start, end):
    world.knock(4, (0.3, 1.2, 0), start, end)


def lengthen(world, start, end):
    world.ranges[world.of(4, start, end)] += 13


def shorten(world, start, end):
    world.ranges[world.of(4, start, end)] -= 2


@pytest.mark.parametrize("start", [0, 30])
@pytest.mark.parametrize("fault", [copy, knock, lengthen, shorten])
@pytest.mark.parametrize(
    ("anchors", "settings"), [(HALL[:5], {"height": 1.2}), (BOX, {})], ids=["2D", "3D"]
)
def test_one_faulty_anchor_is_left_out_named_and_taken_back(anchors, settings, fault, start):
    world = World(anchors, lambda t: eight(t, 1.2), 90)
    fault(world, start, 70)
    track = world.locate(**settings)
    track.assert_useful()
    assert track.rmse(start + 10) < (0.1 if settings else 0.15)
    assert "anchor A4" in track.warnings["faulty anchor"]
    assert min(anchor.weight for anchor in track.report.anchors) > 0.6


@pytest.mark.parametrize("error", [-2, 13])
def test_one_of_only_four_anchors_is_wrong_from_the_start(error):
    world = World(HALL[:4], eight, 40)
    world.ranges[world.of(1)] += error
    track = world.locate(height=0.3)
    assert track.rmse() < 0.1
    assert [anchor.weight == 0 for anchor in track.report.anchors] == [False, True, False, False]
    assert "leaving out A1" in track.report.detail


def test_one_of_three_anchors_leaps_to_agree_with_the_mirror_image():
    world = World(HALL[:3], eight, 90)
    stray = world.of(2, 30, 60)
    image = eight(world.time[stray]) * (1, -1, 1)
    world.ranges[stray] += np.linalg.norm(image - HALL[2], axis=1) - world.distance[stray]
    track = world.locate(height=0.3)
    assert track.errors.distances.max() < 0.5
    assert "anchor A2" in track.warnings["faulty anchor"]


def test_two_anchors_cannot_tell_which_way_a_tag_left_their_line():
    def touching_the_line(t):
        return np.c_[2 + 0.2 * t, 0.2 * abs(t - 20), 0.3 + 0 * t]

    world = World(HALL[:4], touching_the_line, 40)
    world.ranges[(world.which > 1) & (world.time > 10)] = np.nan
    track = world.locate(height=0.3)
    assert track.misled <= 0.01
    assert track.errors.claimed_distances[-1] > 3


@pytest.mark.parametrize("distance", [20, 200])
def test_starts_far_outside_the_anchors(distance):
    track = World(HALL[:4], lambda t: eight(t) + np.array([-distance, distance, 0]), 30).locate(
        height=0.3
    )
    assert track.misled == 0
    assert track.rmse() < 0.15 + 0.005 * distance


@pytest.mark.parametrize("count", [25, 30, 70])
def test_a_crowd_of_anchors_heard_in_turn_of_which_eight_are_blocked(count):
    grid = [(x, y, 4) for x in np.linspace(-4, 16, count // 5) for y in np.linspace(-4, 13, 5)]
    world = World(grid, eight, 45, noise=0.1, rate=5)
    world.ranges += (world.which < 8) * world.random.uniform(0.3, 1.0, count)[world.which]
    track = world.locate(height=0.3)
    track.assert_useful()
    assert track.rmse() < 0.1
    weights = [anchor.weight for anchor in track.report.anchors]
    assert np.median(weights[:8]) < 0.3 < 0.8 < np.median(weights[8:])


def test_a_blocked_anchor_that_has_no_states_is_not_trusted():
    grid = [(x, y, 4) for x in np.linspace(-4, 16, 6) for y in np.linspace(-4, 13, 5)]
    world = World(grid, eight, 20, noise=0.1, rate=5)
    world.ranges[world.of(29)] += 1
    assert world.locate(height=0.3).report.anchors[29].weight < 0.3


def test_a_quiet_radio_that_prints_whole_centimetres_is_not_frozen():
    world = World(HALL[:4], lambda t: eight(0 * t + 5), 120, noise=0.002)
    world.ranges = world.ranges.round(2)
    track = world.locate(height=0.3)
    assert track.tracking.all()
    assert not track.warnings


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("reach", "most"), [(120, 0.6), (60, 0.9)])
def test_a_tunnel_with_chirp_radios_along_one_wall(reach, most, seed):
    world = World(WALL, along_the_tunnel, 150, noise=1.1, rate=5, seed=seed)
    world.ranges = np.where(world.distance < reach, world.ranges + 0.2, np.nan)
    track = world.locate(height=1.5, bounds=(0, 400, 0, 4))
    track.assert_useful()
    assert track.rmse(axes=slice(1)) < most
    assert all(0 <= pose.y <= 4 and pose.var_y <= 4**2 / 3 + 1e-9 for pose in track.poses)


def test_side_refers_to_the_floor_whose_anchors_are_heard():
    floors = np.vstack([HALL + np.array([0, 0, 3.5 * k]) for k in range(3)])
    world = World(floors, lambda t: eight(t, 7.3), 90)
    world.ranges[world.which < 12] = np.nan
    track = world.locate(side="below")
    track.assert_useful()
    assert track.rmse() < 0.3


def test_planar_odometry_does_not_freeze_the_height_on_a_ramp():
    def path(t):
        x = 30 + 22 * np.sin(t / 25)
        return np.c_[x, 12 - 8 * np.cos(t / 25), 0.4 + 3 * np.clip((x - 20) / 25, 0, 1)]

    world = World([(x, y, 6) for x in (1, 20, 40, 59) for y in (1, 12, 23)], path, 200, rate=5)
    world.ranges[world.distance > 30] = np.nan
    without = world.locate(side="below")
    world.drive(course_of(path))
    track = world.locate(side="below")
    track.assert_useful()
    assert track.rmse() < 1.05 * without.rmse()


def test_vertical_odometry_carries_a_drone_through_a_silent_descent():
    def path(t):
        z = np.interp(t, [0, 10, 12, 30, 33, 45, 47], [0.3, 0.3, 2.8, 2.8, 0.6, 0.6, 2.3])
        return eight(t, z)

    world = World(BOX, path, 60, noise=0.08)
    world.ranges[(world.time > 30) & (world.time < 33)] = np.nan
    without = world.locate()
    world.drive(course_of(eight), eight, with_vz=True)
    track = world.locate()
    track.assert_useful()
    assert track.rmse(axes=slice(2, 3)) < 0.7 * without.rmse(axes=slice(2, 3))


def stopping(t):
    return eight(np.minimum(t, 60))


def yaw_when_stopping(t):
    return course_of(eight)(np.minimum(t, 60))


@pytest.mark.parametrize("gyro_bias", [0, 0.003])
def test_the_heading_holds_while_the_wheels_stand_still(gyro_bias):
    world = World(HALL[:4], stopping, 660, rate=2)
    world.drive(yaw_when_stopping)
    world.odometry = [row._replace(wz=row.wz + gyro_bias) for row in world.odometry]
    track = world.locate(height=0.3)
    track.assert_useful()
    assert np.degrees(track.yaw_errors(yaw_when_stopping)[-1]) < 3
    assert np.degrees(track.yaw_deviations[-1]) < 5


def test_the_heading_is_doubted_when_the_robot_is_carried():
    def done(t):
        return np.clip((t - 65) / 5, 0, 1)

    world = World(HALL[:4], lambda t: stopping(t) + np.outer(done(t), (-4, 0, 0)), 120)
    world.drive(yaw_when_stopping, stopping)
    track = world.locate(height=0.3)
    track.assert_useful()
    errors = track.yaw_errors(lambda t: yaw_when_stopping(t) + done(t) * np.pi / 2)
    assert np.mean(errors > 3 * track.yaw_deviations + 0.1) < 0.03
    assert track.yaw_deviations[(track.time > 30) & (track.time < 65)].max() < 0.2
    assert "odometry stood still" in track.warnings["carried"]


@pytest.mark.parametrize(("factor", "is_wrong"), [(1, False), (-1, True), (57.3, True)])
def test_a_yaw_rate_that_the_ranges_contradict_draws_a_warning(factor, is_wrong):
    world = World(HALL[:4], eight, 90)
    world.drive(course_of(eight))
    world.odometry = [row._replace(wz=factor * row.wz) for row in world.odometry]
    track = world.locate(height=0.3)
    track.assert_useful()
    assert ("sign of its yaw rate" in " ".join(track.warnings.values())) == is_wrong
    late = track.time > 45
    wrong = track.yaw_errors(course_of(eight)) > 3 * track.yaw_deviations + 0.1
    assert wrong[late].mean() < 0.05


def test_the_covariance_of_a_sparse_radio_is_not_bloated():
    world = World(BOX, lambda t: eight(2 * t, 1.2), 400, noise=0.1, rate=0.2)
    world.time = np.arange(len(world.time)) * 5 / len(BOX)
    world.ranges += np.linalg.norm(world.path(world.time) - BOX[world.which], axis=1)
    world.ranges += world.random.uniform(0, 0.3, len(BOX))[world.which] - world.distance
    errors = world.locate(warm_up=10).errors
    assert errors.inside95 > 0.9
    assert errors.claimed < 2.0


def test_the_height_of_a_tag_in_the_anchors_plane_stays_within_what_the_ranges_allow():
    track = World(HALL, lambda t: eight(t, 2.5), 100).locate()
    assert track.misled == 0
    assert np.percentile([pose.var_z for pose in track.poses], 90) < 1.5**2


def test_the_covariance_allows_for_the_survey_of_a_large_site():
    world = World(HALL[:4] * (10, 10, 1), lambda t: eight(t / 5) * (10, 10, 1), 100, noise=0.03)
    world.anchors[:, :2] += 0.15
    assert world.locate(height=0.3).errors.inside95 > 0.9
