import pytest

from sdstwr_localization.nodes.support.loopback import loopback_environment


@pytest.mark.parametrize(
    ("middleware", "discovery"),
    [("rmw_cyclonedds_cpp", "SYSTEM_DEFAULT"), ("rmw_connextdds", "LOCALHOST")],
)
def test_the_users_middleware_is_kept(monkeypatch, middleware, discovery):
    monkeypatch.setenv("RMW_IMPLEMENTATION", middleware)
    environment = loopback_environment()
    assert "RMW_IMPLEMENTATION" not in environment and environment["CYCLONEDDS_URI"]
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == discovery


@pytest.mark.parametrize(("library", "is_set"), [("libfastrtps", True), ("libfastdds", False)])
def test_only_fast_dds_2_gets_the_old_name(monkeypatch, tmp_path, library, is_set):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / f"{library}.so.1").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setattr("sys.prefix", str(tmp_path))
    assert ("FASTRTPS_DEFAULT_PROFILES_FILE" in loopback_environment()) == is_set
