"""The main job, as a user does it: real cycler files in, a retained forecast out."""

import httpx
import pytest

from fadecast import subscribe
from tests.support.commands import fadecast_fork, fadecast_process, write_cell
from tests.support.fleet import figures
from tests.support.servers import PATIENCE_S, DaemonProcess


def through_the_daemon(folder, profile, *replayed, forked=False):
    """What a subscriber gets that connects after the replay, checked against `forecast`."""
    run = fadecast_fork if forked else fadecast_process
    with DaemonProcess(folder, "--profile", profile, forked=forked) as daemon:
        done = run("replay", *replayed, "--broker", daemon.broker_url, "--timeout", 60)
        assert done.status == 0, done.err
        (offline,) = run("forecast", *replayed, "--profile", profile, "--json").lines
        with subscribe(daemon.broker_url, timeout_s=PATIENCE_S) as forecasts:
            retained = next(forecasts)
        assert daemon.stop() == 0
    assert figures(retained) == figures(offline)
    return retained


def test_calce_workbooks_give_a_useful_interval_around_the_true_rul(data, tmp_path):
    cells = [data / "capacity" / "calce" / f"CS2_{number}.csv" for number in (35, 36, 38)]
    profile = tmp_path / "three-cells.json"
    fitted = fadecast_process("fit", *cells, "--rated-ah", 1.1, "--eol-ah", 0.88, "-o", profile)
    assert fitted.status == 0, fitted.err

    workbooks = data / "raw" / "calce" / "CS2_37"
    forecast = through_the_daemon(tmp_path, profile, workbooks, "--until", 400)
    assert (forecast.battery, forecast.profile) == ("CS2_37", "three-cells")
    assert (forecast.age, forecast.measurements, forecast.status) == (400, 398, "ok")
    true_rul, true_life = 211, 611
    assert forecast.rul.p05 < true_rul < forecast.rul.p95
    assert forecast.rul.p95 - forecast.rul.p05 < 0.6 * true_life
    assert forecast.rul.p50 == pytest.approx(true_rul, rel=0.4)


@pytest.mark.parametrize(
    ("file", "profile"), [("nasa_aging/B0025.mat", "nasa-18650"), ("nasa_rw/RW26.mat", "generic")]
)
def test_a_nasa_file_replays_likewise(data, tmp_path, file, profile):
    path = data / "raw" / file
    expected = (data / "expected" / f"{path.stem}.csv").read_text().splitlines()[1:]
    forecast = through_the_daemon(tmp_path, profile, path, forked=True)
    assert (forecast.battery, forecast.measurements) == (path.stem, len(expected))


def test_an_upload_is_read_by_a_process_that_the_daemon_starts(tmp_path):
    table = write_cell(tmp_path, "cell", readings=12).read_bytes()
    with DaemonProcess(tmp_path, forked=True) as daemon:
        address = f"{daemon.http_url}/api/v1/imports?name=cell.csv"
        answer = httpx.post(address, content=table, trust_env=False, timeout=PATIENCE_S).json()
    assert (answer["batteries"], answer["stored"]) == (["cell"], 12)
