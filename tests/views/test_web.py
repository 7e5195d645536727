"""`web` as a process, asked by plain HTTP and looked at in Chromium."""

import http.client
import json
import re
import shutil
import signal
from urllib.parse import urlsplit

import pytest

from eegauthd.testing import FakeDaemon
from tests.support.commands import COMMAND
from tests.support.daemon import SCHEMA, eventually, whole_lines
from tests.support.impersonator import Impersonator, made
from tests.support.signals import EPOC, enrol, simulated

pytestmark = pytest.mark.live

PATIENCE_MS = 45_000
MARKUP = "<img src=x onerror=document.title='run'>"


def serve(rig, *options):
    server = rig.spawn("web", "--json", *options)
    eventually(lambda: rig.log(server).endswith("\n"))
    return server, json.loads(rig.log(server))["url"]


def get(rig, url, target=None, method="GET", **headers):
    parts = urlsplit(url)
    link = rig.closing(http.client.HTTPConnection(parts.hostname, parts.port, timeout=40))
    link.request(method, target or f"{parts.path}?{parts.query}", headers=headers)
    return link.getresponse()


@pytest.fixture(scope="module")
def browser(need):
    need(shutil.which("chromium"), "install chromium")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])


@pytest.fixture
def page(rig, browser):
    """It fails the test on a script error, a breach of the content policy, or a request to anywhere else."""
    page, problems = browser.new_page(), []
    page.on("pageerror", problems.append)
    page.on("console", lambda message: "Content Security" in message.text and problems.append(message.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or problems.append(request.url))
    yield page
    page.close()
    assert not problems


def expect(subject):
    from playwright.sync_api import expect

    return expect(subject)


def test_only_the_token_under_our_own_address_is_answered(rig):
    daemon = rig.closing(FakeDaemon(rig.state))
    _, url = serve(rig, "--port", 8123)
    token = re.fullmatch(r"http://127\.0\.0\.1:8123/\?token=([\w-]{32})", url)[1]
    for path in ("/", "/events", "/history", "/overview"):
        for query in ("", "?token=", f"?token={token[:-1]}", "?token=%C3%A9%FF"):
            assert get(rig, url, path + query).status == 401
        for host in ("example.org:8123", "127.0.0.1.example.org:8123", "127.0.0.1:8124", ""):
            assert get(rig, url, f"{path}?token={token}", Host=host).status == 403
        for origin in ("http://example.org", "http://127.0.0.1:8124", "null"):
            assert get(rig, url, f"{path}?token={token}", Origin=origin).status == 403
    assert get(rig, url, "/events", "POST").status == 401
    assert get(rig, url, f"/../page.css?token={token}").status == 404
    assert get(rig, url, Host="localhost:8123", Origin="http://localhost:8123").status == 200
    assert rig.run("web", "--port", 8123).refused("8123", "--port")
    stream = get(rig, url, f"/events?token={token}")
    assert stream.getheader("Content-Type").startswith("text/event-stream")
    daemon.arrive("alice")
    events = (json.loads(line.removeprefix(b"data:")) for line in stream if line.startswith(b"data:"))
    SCHEMA.validate(next(event for event in events if event["identity"] == "alice"))


def test_the_page_shows_a_real_daemon_and_goes_stale_when_it_dies(rig, page):
    enrol(rig.state, "a")
    daemon = rig.daemon(*rig.config('[[sources]]\nname = "desk"\nlsl = "test"\n[[sources]]\nname = "spare"\nlsl = "x"'))
    wearing = simulated("a", 120)
    wearing[EPOC.channels.index("T7")] = 0
    rig.sender(EPOC).play(wearing)
    server, url = serve(rig)
    page.goto(url)
    desk, spare = page.locator(".card").nth(0), page.locator(".card").nth(1)
    expect(desk.locator(".identity")).to_have_text("a")
    expect(desk.locator(".electrode")).to_have_count(14)
    expect(desk.locator(".electrode.flat text")).to_have_text("T7")
    expect(desk.locator(".faults")).to_contain_text("T7 is flat. Check its wire")
    expect(desk.locator(".spectrum .curve")).to_be_visible()
    expect(spare.locator(".cause")).to_contain_text("No EEG stream named 'x' was found")
    expect(spare.locator(".remedy")).to_contain_text("Start the sender")
    (row, _) = json.load(get(rig, url.replace("/?", "/overview?")))["sources"]
    assert set(row["overview"]) == {"electrodes", "spectrum"} and len(row["overview"]["spectrum"]) == 44
    daemon.kill()
    expect(desk.locator(".state")).to_have_text("Stale")
    expect(desk.locator(".identity")).to_be_hidden()
    expect(desk.locator(".electrode")).to_have_count(0)
    page.reload()
    expect(desk.locator(".spell.authenticated").first).to_be_attached()
    expect(desk.locator(".state")).to_have_text("Stale")
    server.kill()
    expect(page.locator("#link")).to_have_text("Disconnected")


def test_a_page_that_loses_the_overview_does_not_blame_the_machine(rig, page):
    """The same holds between a daemon's death and the expiry of its last event, which is too brief to test."""
    rig.daemon()
    rig.sender(EPOC).play(simulated("a", 120))
    page.goto(serve(rig)[1])
    expect(page.locator(".electrode")).to_have_count(14)
    (rig.state / "control.sock").unlink()
    expect(page.locator(".electrode")).to_have_count(0)
    assert page.locator(".contact .missing").text_content() == "No data"


def test_each_state_has_its_own_word_and_shape_in_both_themes(rig, page):
    daemon = rig.closing(FakeDaemon(rig.state))
    server, url = serve(rig, "--trust-test-events")
    page.goto(url)
    shapes = set()
    for step, state, remedy in (
        (daemon.swap, "Rejected", "enroll NAME --add"),
        (daemon.dropout, "No signal", "battery"),
        (daemon.die, "Stale", "eegauthd status"),
        (daemon.arrive, "Authenticated", "Confidence 99"),
    ):
        step()
        expect(page.locator(".state")).to_have_text(state)
        expect(page.locator(".remedy")).to_contain_text(remedy)
        shapes.add(page.locator(".answer use").get_attribute("href"))
    assert len(shapes) == 4
    expect(page.locator(".tags")).to_have_text("Not live")
    for scheme, background in (("dark", "rgb(15, 18, 23)"), ("light", "rgb(243, 244, 246)")):
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("body")).to_have_css("background-color", background)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    server.send_signal(signal.SIGSTOP)
    expect(page.locator(".state")).to_have_text("Stale")


def test_the_title_of_a_hidden_tab_names_nobody(rig, need):
    """Without Playwright, whose tabs never count as hidden."""
    need(shutil.which("chromium"), "install chromium")
    rig.closing(FakeDaemon(rig.state)).arrive("alice")
    _, url = serve(rig, "--trust-test-events")
    options = "--headless", "--no-sandbox", "--no-proxy-server", "--disable-background-networking"
    profile = rig.folder / "profile"
    chromium = rig.start("chromium", *options, f"--user-data-dir={profile}", "--remote-debugging-port=0", url)
    rig.callback(chromium.wait)
    rig.callback(chromium.terminate)  # so that it stops its own children
    port = eventually(lambda: whole_lines(profile / "DevToolsActivePort").strip())

    def devtools(command, method="GET"):
        return get(rig, f"http://127.0.0.1:{port}", f"/json/{command}", method).read()

    def tab_titled(title):
        return next((tab["id"] for tab in json.loads(devtools("list")) if tab["title"] == title), None)

    ours = eventually(lambda: tab_titled("Authenticated: alice · eegauthd"))
    devtools(f"activate/{json.loads(devtools('new?about:blank', 'PUT'))['id']}")
    assert eventually(lambda: tab_titled("eegauthd"), 20) == ours
    devtools(f"activate/{ours}")
    eventually(lambda: tab_titled("Authenticated: alice · eegauthd"))


def test_names_stay_text_and_neither_a_test_event_nor_an_old_one_is_trust(rig, page):
    daemon, fields = rig.closing(Impersonator()), {"identity": MARKUP, "source": MARKUP}
    daemon.repeat(lambda: made(**fields))
    page.goto(serve(rig, "--connect", daemon.endpoint)[1])
    expect(page.locator(".identity")).to_have_text(MARKUP)
    expect(page.locator(".source")).to_have_text(MARKUP)
    expect(page.locator(".contact .missing")).to_contain_text("daemon's own machine")
    for changes, state in (({"live": False}, "Test signal"), ({"live": True, "age_s": 60}, "Stale")):
        fields.update(changes)
        expect(page.locator(".state")).to_have_text(state)
        expect(page.locator(".identity")).to_be_hidden()
        assert page.locator("img").count() == 0


def test_the_demo_opens_its_page(rig, page):
    opener, opened = rig.folder / "browser", rig.folder / "opened"
    opener.write_text(f'#!/bin/sh\necho "$1" > {opened}\n')
    opener.chmod(0o755)
    demo = rig.start(*COMMAND, "demo", "--web", env={"BROWSER": str(opener)})
    rig.callback(demo.wait)
    rig.callback(demo.send_signal, signal.SIGINT)  # so that it stops its daemon
    page.goto(eventually(lambda: whole_lines(opened).strip(), 90))
    expect(page.locator(".identity")).to_have_text("owner")
    expect(page.locator(".electrode.good")).to_have_count(14)
