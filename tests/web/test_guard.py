import pytest

from tests.web.site import assert_refused, site_in

TOKEN = "sésame:with a colon"
READING = {"cycle": 1, "soh_percent": 99}
CHANGES = [
    ("POST", "batteries/cell/measurements"),
    ("POST", "imports"),
    ("POST", "imports/preview"),
    ("PATCH", "batteries/cell"),
    ("DELETE", "batteries/cell/measurements/1"),
    ("DELETE", "batteries/cell"),
]


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with site_in(tmp_path_factory.mktemp("locked"), http_token=TOKEN) as opened:
        yield opened


def test_every_route_but_the_health_checks_needs_the_token(locked):
    described = locked.get(f"{locked.url}/openapi.json", auth=("", TOKEN)).json()
    routes = [(method, path) for path, each in described["paths"].items() for method in each]
    routes += [("get", path) for path in ("/", "/docs", "/openapi.json", "/static/app.js")]
    answers = {path: locked.request(method, locked.url + path) for method, path in routes}
    opened = {path for path, answer in answers.items() if answer.status_code != 401}
    assert opened == {"/healthz", "/readyz"}
    assert_refused(answers["/metrics"], 401, "unauthorized", "Bearer")
    assert answers["/"].headers["WWW-Authenticate"].startswith("Basic")


@pytest.mark.parametrize(
    ("authorization", "status"),
    [
        (f"Bearer {TOKEN}", 200),
        (f"bearer  {TOKEN}", 200),
        (f"Bearer {TOKEN[:-1]}", 401),
        (TOKEN, 401),
        ("Bearer", 401),
        ("Basic é!", 401),
    ],
)
def test_only_the_whole_token_will_do(locked, authorization, status):
    answer = locked.get("fleet", headers={"Authorization": authorization.encode()})
    assert answer.status_code == status
    assert TOKEN not in answer.text


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_another_site_changes_nothing_even_with_the_users_login(site, locked, headers):
    before = site.add("cell", READING)
    for method, path in CHANGES:
        for each in (site, locked):
            answer = each.request(method, path, json=READING, headers=headers, auth=("", TOKEN))
            assert_refused(answer, 403, "cross_site")
    assert site.read("batteries/cell") == before


def test_the_dashboards_own_origin_may_change_data(site):
    behind_a_proxy = {"Sec-Fetch-Site": "same-origin", "Origin": "https://public.example"}
    for headers in ({"Origin": site.url}, behind_a_proxy):
        assert site.post("batteries/own/measurements", json=READING, headers=headers).is_success


def test_another_site_may_neither_read_nor_frame(site):
    answer = site.get("batteries", headers={"Origin": "http://elsewhere.example"})
    assert "Access-Control-Allow-Origin" not in answer.headers
    assert "frame-ancestors 'none'" in site.get(site.url).headers["Content-Security-Policy"]


def test_without_a_token_only_known_host_names_are_served(tmp_path):
    with site_in(tmp_path, allowed_hosts=["Cells.example"]) as site:
        for host in ("localhost:8080", "[::1]:8080", "a.localhost", "cells.example.:443"):
            assert site.get("fleet", headers={"Host": host}).status_code == 200
        rebound = {"Host": "localhost.elsewhere.example", "Sec-Fetch-Site": "same-origin"}
        assert_refused(site.get("fleet", headers=rebound), 403, "unknown_host", "allowed_hosts")
        assert site.get(f"{site.url}/readyz", headers=rebound).status_code == 200
