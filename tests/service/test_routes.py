"""A real server: its routes, its guards, and its page in a real browser."""

import io
import json

import pandas as pd
import pytest
import requests
from selenium.webdriver.common.by import By
from selenium.webdriver.support.expected_conditions import staleness_of
from selenium.webdriver.support.ui import WebDriverWait

from bookrm import SettingError
from bookrm.service.guard import ANALYST_VARIABLE, SALES_VARIABLE, tokens_for
from tests.commands import bookrm
from tests.service.desks import DAY, NOW, TrialDesk, export_at, refreshed_desk, request

pytestmark = pytest.mark.slow

SALES, ANALYST = "for-sales-0123456789", "for-the-analyst-0123456789"
MARKUP = "<img src=x onerror=\"document.title='run'\">'</script>"
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    desk = refreshed_desk(tmp_path_factory.mktemp("served"))
    with desk.served() as (address, _):
        yield desk, address


def test_from_a_quote_to_a_cancellation(served):
    desk, address = served
    rows, written = (
        pd.DataFrame(requests.get(f"{address}/departures").json()),
        desk.table("departures"),
    )
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(rows.to_csv(index=False))), written, atol=1e-5
    )

    def send(method, route, body=None):
        answer = requests.request(method, address + route, json=body)
        return answer.status_code, answer.json()

    status, quoted = send("POST", "/quotes", request("N1"))
    assert (status, quoted["accept"], quoted["booking_id"]) == (200, True, "N1")
    assert [send("POST", "/bookings", request("1/A"))[0] for _ in range(2)] == [201, 200]
    assert send("POST", "/bookings", request("B", rate=0))[0] == 409
    assert send("PATCH", "/bookings/1/A", {"weight": 9000})[0] == 409
    status, amended = send("PATCH", "/bookings/1%2FA", {"weight": 60})
    assert (status, amended["booking_id"]) == (200, "1/A")
    status, row = send("PATCH", f"/departures/{quoted['departure_id']}", {"floor": None})
    assert (status, row["held_weight"]) == (200, quoted["held_weight"] + 60)
    assert [send("DELETE", f"/bookings/{each}")[0] for each in ("1/A", "1/A", "B", "C")] == [
        200,
        200,
        404,
        404,
    ]
    assert send("POST", "/quotes", request())[1]["held_weight"] == quoted["held_weight"]
    described = send("GET", "/openapi.json")[1]
    assert set(described["paths"]["/bookings"]["post"]["responses"]) >= {"200", "201", "409", "422"}


@pytest.mark.parametrize(
    ("route", "body", "status", "field"),
    [
        ("/quotes", "{", 422, "body"),
        ("/quotes", "[1]", 422, "body"),
        ("/quotes", "{}", 422, "body"),
        ("/quotes", b"\xff\xfe\xfa", 400, "body"),
        ("/quotes", "[" * 5000, 422, "body"),
        ("/quotes", '{"weight": ' + "[" * 7000 + "]" * 7000 + "}", 422, "weight"),
        ("/quotes", request(weight=float("nan")), 422, "weight"),
        ("/quotes", request() | {"weight": 10**400}, 422, "weight"),
        ("/quotes", request() | {"volume": [1]}, 422, "volume"),
        ("/quotes", request(lane="\ud800"), 422, "lane"),
        ("/quotes", request(lead_time=1e14), 422, "booked"),
        ("/quotes", request(departure_date="9999-12-31"), 422, "departure_date"),
        ("/quotes", request(departure="XX9"), 404, "departure"),
        ("/quotes", request(note="x" * 20_000), 413, "body"),
        ("/bookings", request("A\0"), 422, "booking_id"),
        ("/bookings", request(), 422, "booking_id"),
        ("/departures/1", {"close": True}, 422, "close"),
        ("/departures/1", {"closed": "no"}, 422, "closed"),
        ("/departures/1", {"weight_capacity": 0}, 422, "weight_capacity"),
        ("/departures/1", {"forecast_factor": 1000}, 422, "forecast_factor"),
        ("/departures/1", {"floor": float("inf")}, 422, "floor"),
        ("/departures/1", {"reason": "none"}, 422, "body"),
        ("/departures/one", {"closed": True}, 422, "id"),
        ("/departures/99999", {"closed": True}, 404, "id"),
    ],
    ids=lambda each: ascii(each)[-30:],
)
def test_a_bad_body_gets_a_4xx_that_names_the_field(served, route, body, status, field):
    method = "PATCH" if route.startswith("/departures") else "POST"
    data = json.dumps(body) if isinstance(body, dict) else body
    answer = requests.request(method, served[1] + route, data=data, headers=JSON)
    assert (answer.status_code, field in answer.json()["detail"]) == (status, True), answer.text


def test_a_body_of_unknown_length_has_the_same_limit(served):
    chunks = (b" " * 1000 for _ in range(20))
    assert requests.post(f"{served[1]}/quotes", data=chunks, headers=JSON).status_code == 413


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://elsewhere.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "elsewhere.test", "Origin": "http://elsewhere.test"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_another_site_cannot_post(served, headers, status):
    desk, address = served
    answer = requests.post(f"{address}/bookings", json.dumps(request("X")), headers=JSON | headers)
    assert answer.status_code == status
    assert desk.stored("SELECT * FROM desk_bookings WHERE booking_id = 'x'").empty


def test_another_address_needs_two_different_tokens(monkeypatch):
    for name in (SALES_VARIABLE, ANALYST_VARIABLE):
        monkeypatch.delenv(name, raising=False)
    assert [tokens_for(host) for host in ("127.0.0.1", "::1", "localhost")] == [None] * 3
    for host in ("0.0.0.0", "::", "", "desk.test"):
        with pytest.raises(SettingError, match=f"--host: .*{SALES_VARIABLE}"):
            tokens_for(host)
    monkeypatch.setenv(SALES_VARIABLE, SALES)
    for token, message in (("", "must be set"), ("short", "at least 16"), (SALES, "must differ")):
        monkeypatch.setenv(ANALYST_VARIABLE, token)
        with pytest.raises(SettingError, match=f"{ANALYST_VARIABLE}: .*{message}"):
            tokens_for("127.0.0.1")


def test_each_token_opens_its_own_routes_and_a_browser_can_give_one(desk, browser):
    calls = [("GET", "/health", None), ("POST", "/quotes", request()), ("GET", "/departures", None)]
    calls += [("GET", "/", None), ("PATCH", "/departures/9", {"floor": 1})]
    with desk.served(**{SALES_VARIABLE: SALES, ANALYST_VARIABLE: ANALYST}) as (address, _):

        def statuses(token):
            headers = {"Authorization": f"Bearer {token}"}
            return [
                requests.request(m, address + r, json=b, headers=headers).status_code
                for m, r, b in calls
            ]

        assert statuses("") == statuses("wröng") == [200, 401, 401, 401, 401]
        assert statuses(SALES) == [200, 200, 200, 403, 403]
        assert statuses(ANALYST) == [200] * 5
        browser.get(address.replace("//", f"//anyone:{ANALYST}@"))
        changed = change(browser, desk.row()["id"], reason="with a token", floor="2")
        assert "floor 2.00" in changed.text


def test_serving_needs_a_refresh(new_desk):
    done = bookrm(new_desk.folder, "serve", "desk.yaml", check=False)
    assert (done.returncode, "run bookrm refresh first" in done.stderr) == (2, True)


def change(browser, own, saved=True, **fields):
    """Fill in the form of a departure and save it. Gives its element on the page."""
    hold = browser.find_element(By.ID, f"d{own}")
    if not hold.get_property("open"):
        hold.find_element(By.TAG_NAME, "summary").click()
    hold.find_element(By.TAG_NAME, "button").click()
    for name, text in fields.items():
        field = browser.find_element(By.NAME, name)
        field.click() if name == "closed" else (field.clear(), field.send_keys(text))
    browser.find_element(By.CSS_SELECTOR, "[type=submit]").click()
    failure = browser.find_element(By.CSS_SELECTOR, "[role=alert]") if not saved else None
    WebDriverWait(browser, 60).until(staleness_of(hold) if saved else lambda _: failure.text)
    return WebDriverWait(browser, 60).until(
        lambda page: page.find_element(By.CSS_SELECTOR, f"#d{own}[open]")
    )


def test_an_analysts_changes_on_the_page_survive_a_refresh_with_no_restart(desk, browser):
    own = desk.row()["id"]
    with desk.served() as (address, _):

        def quoted():
            return requests.post(f"{address}/quotes", json=request()).json()

        browser.get(address)
        hold = change(
            browser, own, weight_capacity="2600", floor="5", forecast_factor="0.5", reason=MARKUP
        )
        assert "of 2,600 kg" in hold.text
        assert hold.find_element(By.CLASS_NAME, "per-kg").text == "5.00"
        assert (
            "2026-03-02 06:00: weight capacity 2,600, forecast factor 0.5, floor 5. "
            f"Reason: {MARKUP}" in hold.text
        )
        assert (quoted()["minimum_price"], quoted()["weight_capacity"]) == (500, 2600)

        change(browser, own, saved=False, forecast_factor="50", reason="typo")
        assert "Not saved: forecast_factor" in browser.find_element(By.TAG_NAME, "dialog").text
        browser.find_element(By.CSS_SELECTOR, "[type=reset]").click()
        assert (
            "closed, floor undone"
            in change(browser, own, closed=True, floor="", reason="crew").text
        )

        desk.refresh(export_at(NOW + DAY), NOW + DAY)
        assert (quoted()["refresh_id"], quoted()["accept"]) == (2, False)
        change(browser, own, closed=False, reason="crew found")
        assert (quoted()["accept"], quoted()["weight_capacity"]) == (True, 2600)

        browser.find_element(By.ID, "filter").send_keys("jfk 03-06")
        shown = [
            each for each in browser.find_elements(By.CLASS_NAME, "hold") if each.is_displayed()
        ]
        assert [each.get_attribute("id") for each in shown] == [f"d{own}"]
        assert not browser.find_elements(By.TAG_NAME, "img")


def test_the_page_as_a_file_keeps_text_as_text_and_fits_a_phone(tmp_path, browser):
    desk = TrialDesk(tmp_path).configure()
    desk.refresh(export_at().replace({"AMS-JFK": MARKUP, "XX2": "=1+1"}))
    rows = desk.table("departures")
    metrics = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get((tmp_path / "today" / "index.html").as_uri())
    holds = browser.find_elements(By.CLASS_NAME, "hold")
    assert [each.get_attribute("id") for each in holds] == [f"d{own}" for own in rows["id"]]
    place = int((rows["departure_date"] == "2026-03-06 22:00").idxmax())
    curve = holds[place].find_element(By.TAG_NAME, "svg")
    assert not curve.is_displayed()
    holds[place].find_element(By.TAG_NAME, "summary").click()
    assert curve.is_displayed()
    assert MARKUP in holds[place].text
    assert f"{rows['held_weight'][place]:,.0f} of 2,000 kg" in holds[place].text
    prices = [cell.text for cell in holds[place].find_elements(By.CSS_SELECTOR, "td:last-child")]
    written = desk.table("hurdles").query(f"id == {rows['id'][place]}")["minimum_price"]
    assert [float(each.replace(",", "")) for each in prices] == pytest.approx(
        list(written), abs=0.011
    )
    assert not browser.find_elements(By.CSS_SELECTOR, "img, script, button")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert "'=1+1" in set(rows["departure"])
