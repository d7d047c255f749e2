import base64
import json
import zlib

import pytest

from fadecast import FadecastError, Profile
from fadecast.engine.profile import built_in_names


@pytest.fixture
def content():
    return Profile.load("calce-cs2").model_dump()


def test_the_built_in_profiles_credit_their_data():
    assert built_in_names() == ["calce-cs2", "generic", "lfp-a123", "nasa-18650"]
    for profile in map(Profile.load, built_in_names()):
        assert profile.credit.startswith("Fitted to data by")
        assert len(profile.model_dump_json()) < 2_000_000


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_profile_saved_on_windows_is_the_same_profile(tmp_path, content, encoding):
    content["credit"] = "Prüflabor"
    path = tmp_path / "my cells.json"
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False), encoding, newline="\r\n")
    profile = Profile.load(path)
    assert (profile.name, profile.digest) == ("my cells", Profile(**content).digest)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not a profile"),
        ({"version": 3}, "upgrade"),
        ({"rated_ah": -1}, "rated_ah"),
        ({"rated_ah": None}, "both be set"),
        ({"method": "magic"}, "no method 'magic'"),
        ({"parameters": {}}, "'options' is missing"),
    ],
)
def test_a_wrong_profile_is_refused_in_one_line(tmp_path, content, change, cause):
    path = tmp_path / "wrong.json"
    path.write_text(json.dumps(content | change))
    with pytest.raises(FadecastError, match=cause) as refusal:
        Profile.load(path)
    assert str(path) in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(("part", "byte"), [("links", 0xFF), ("links", 0), ("features", 0x7F)])
def test_a_forest_that_points_outside_itself_is_refused(tmp_path, content, part, byte):
    forest = content["parameters"]["learned"]["correction"]
    packed = bytes([byte, byte]) + zlib.decompress(base64.b64decode(forest[part]))[2:]
    forest[part] = base64.b64encode(zlib.compress(packed)).decode()
    (tmp_path / "wrong.json").write_text(json.dumps(content))
    with pytest.raises(FadecastError, match="cannot use"):
        Profile.load(tmp_path / "wrong.json")


def test_a_missing_or_cut_off_file_is_refused(tmp_path, content):
    with pytest.raises(FadecastError, match="one of calce-cs2, generic"):
        Profile.load("calce")
    (tmp_path / "cut.json").write_text(json.dumps(content)[:900])
    with pytest.raises(FadecastError, match="write it again"):
        Profile.load(tmp_path / "cut.json")
