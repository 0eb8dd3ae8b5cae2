"""The console, in a real browser against a real stack with tokens."""

import contextlib
import functools
import json
import re
import socket
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from deployment.manifests import needs
from farfix.formats.ccsds.oem import read_oem
from farfix_services.console import api, pages
from farfix_services.runtime.settings import HOST
from services.browser import chromium, drag, new_page
from services.fleet import craft, streamed_records, with_step
from services.stack import Up, eventually
from services.test_corrections import FIRED_M_S, fired
from support import ROOT, farfix

pytestmark = needs("chromium")
MARKUP = "<img src=x onerror=alert(1)>'/../&amp;{{7*7}}?#%41"
FILE_NAME = '<img src=x onerror="alert(2)">.tdm'
RIGHTS = {"operator": ("--operate", "*"), "reader": ("--read", "*"), "rival": ("--operate", "THEIRS")}
PAGES = ("/spacecraft", "/solution", "/small-forces", "/b-plane", "/maneuvers", "/compare")
EXCLUDED = "named in editing.exclude"


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    folder = tmp_path_factory.mktemp("up")
    tokens = {
        name: farfix("token", name, "--tokens", folder / "tokens.toml", *right).stdout.strip()
        for name, right in RIGHTS.items()
    }
    with Up(folder, "--tokens", folder / "tokens.toml", token=tokens["operator"]) as stack, stack.client() as client:
        stack.tokens, stack.url, stack.probe = tokens, stack.addresses["console"], craft(folder / "in", "OURS", days=4)
        stack.solution_id = registered(client, stack.probe, "OURS")
        yield stack


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def registered(client, probe, name):
    client.register(probe.mission, overrides=[f"spacecraft.name={json.dumps(name)}"])
    client.deliver(name, *probe.passes[:5])
    return client.wait(name).current.solution_id


def about(path, name="OURS", **more):
    return f"{path}?{urlencode({'spacecraft': name, **more})}"


@contextlib.contextmanager
def signed_in(browser, up, who, path="/"):
    with contextlib.closing(page := new_page(browser)):
        page.goto(up.url + path)
        page.get_by_label("Token").fill(up.tokens[who])
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_url(up.url + path)
        yield page


def ready(page):
    page.wait_for_load_state()
    expect(page.locator("#link-state")).to_have_text("\N{BLACK CIRCLE} live")


def confirm(page, label, note=""):
    page.get_by_label("Note for the journal").fill(note)
    page.locator("dialog").get_by_role("button", name=label).click()
    expect(page.locator("#said")).to_contain_text("Done")
    page.locator("#said button").click()


def moved_on(page, client, name, before):
    """Wait for the next current solution, and for the page to show it."""
    eventually(lambda: client.wait(name).current.solution_id != before)
    expect(page.locator("#content")).to_have_attribute("data-solution", after := client.solution_id(name))
    return after


def test_a_pass_is_uploaded_seen_excluded_refitted_and_downloaded(up, browser):
    with up.client() as client, signed_in(browser, up, "operator") as page:
        expect(page.get_by_role("link", name="OURS")).to_be_visible()
        first = registered(client, up.probe, "FLOWN")
        page.get_by_role("link", name="FLOWN").click()  # which came with no reloading
        expect(page.locator("#current")).to_have_text(first[:12])
        ready(page)
        loads = len(page.loads)
        page.get_by_label("Files").set_input_files(up.probe.passes[5])
        page.get_by_role("button", name="Upload").click()
        expect(page.locator("#uploaded")).to_have_text("005.tdm: taken as tracking.")
        expect(page.locator("#current")).not_to_have_text(first[:12])
        second = client.wait("FLOWN").current.solution_id
        assert (page.inner_text("#current"), len(page.loads)) == (second[:12], loads)

        page.get_by_role("link", name="Solution", exact=True).click()
        ready(page)
        expect(page.locator("#content")).to_contain_text(re.compile(f"Earlier: {first[:12]}.*New files: 005.tdm", re.S))
        points = client.residuals(second)
        last = max(each.pass_number for each in points if each.kind == "doppler_2way")
        page.get_by_text("Passes", exact=True).click()
        page.get_by_role("button", name=f"Exclude pass {last}").click()
        confirm(page, "Exclude", "rain")
        third = moved_on(page, client, "FLOWN", second)
        assert [each.reason == EXCLUDED for each in client.residuals(third)] == [
            each.pass_number == last for each in points
        ]
        assert [(each.actor, each.note) for each in client.wait("FLOWN").edits] == [("operator", "rain")]
        expect(page.locator("#content")).to_contain_text(EXCLUDED)

        page.get_by_role("button", name="Refit").click()
        confirm(page, "Refit")
        fourth = moved_on(page, client, "FLOWN", third)
        with page.expect_download() as download:
            page.get_by_role("link", name="trajectory.oem").click()
        assert fourth.encode() in (content := download.value.path().read_bytes()) and read_oem(content).segments

        page.get_by_role("link", name="FLOWN").click()
        ready(page)
        page.locator("#solutions tr", has_text=second[:12]).get_by_role("button", name="Promote").click()
        confirm(page, "Promote")
        expect(page.locator("#current")).to_have_text(second[:12])
        page.goto(up.url + about("/compare", "FLOWN", a=first, b=third))
        expect(page.locator("main")).to_contain_text(re.compile("Only in B: 005.tdm.*editing.exclude", re.DOTALL))
        expect(page.locator(".js-plotly-plot")).to_have_count(2)
        assert page.errors == [] and [each for each in page.asked if not each.startswith(up.url + "/")] == []


def test_a_box_excludes_the_points_in_it_and_a_zoom_holds_the_page(up, browser):
    with up.client() as client:
        first = registered(client, up.probe, "BOXED")
        with signed_in(browser, up, "operator", about("/solution", "BOXED")) as page:
            plot = page.locator('[data-residuals="range/postfit"] .plot')
            ready(page)
            page.get_by_label("drag to select").check()
            drag(page, plot, (0.02, 0.02), (0.5, 0.45))
            expect(page.locator("#question")).to_contain_text("Exclude")
            boxed = plot.evaluate("p => p.data.flatMap(t => (t.selectedpoints ?? []).map(i => t.customdata[i][0]))")
            confirm(page, "Exclude")
            second = moved_on(page, client, "BOXED", first)
            excluded = [row for row, each in enumerate(client.residuals(second)) if each.reason == EXCLUDED]
            assert excluded == sorted(boxed) and len(boxed) > 2 and len(client.wait("BOXED").edits) == 1

            count = "p => p.data.flatMap(t => t.x).length"
            expect(plot.locator(".nsewdrag")).to_be_visible()
            whole = plot.evaluate(count)
            drag(page, plot, (0.1, 0.05), (0.4, 0.95))
            eventually(lambda: 0 < plot.evaluate(count) < whole / 2)
            client.undo("BOXED", client.wait("BOXED").edits[0].number)
            expect(page.locator("#held")).to_be_visible()
            assert page.get_attribute("#content", "data-solution") == second
            page.get_by_role("button", name="Show it").click()
            moved_on(page, client, "BOXED", second)
            assert page.errors == []


def test_names_full_of_markup_are_text_on_every_page_and_an_alarm_is_acknowledged(up, browser):
    burn = f'maneuvers=[{{name={json.dumps(MARKUP)}, epoch="{up.probe.time(1)}", delta_v_m_s=[0,0,0], sigma_m_s=0.1}}]'
    with up.client() as client, signed_in(browser, up, "operator") as page:
        settings = [f"spacecraft.name={json.dumps(MARKUP)}", burn, "weights.range_m=0.5"]
        client.register(up.probe.mission, overrides=[*settings, "standing.flag_on=[]"], note=MARKUP)
        client.deliver(MARKUP, *up.probe.passes[:4])
        first = client.wait(MARKUP).current.solution_id
        page.get_by_role("link", name=MARKUP, exact=True).click()
        ready(page)
        contents = {FILE_NAME: up.probe.passes[4].read_bytes(), f"bad{FILE_NAME}": b"No tracking today."}
        page.get_by_label("Files").set_input_files(
            [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in contents.items()]
        )
        page.get_by_role("button", name="Upload").click()
        expect(page.locator("#uploaded")).to_contain_text(f"Not taken. bad{FILE_NAME}")
        expect(page.locator("#record")).to_contain_text(f"delivered {FILE_NAME}")
        expect(page.locator("#current")).not_to_have_text(first[:12])
        page.get_by_role("button", name="Acknowledge").first.click()
        confirm(page, "Acknowledge", MARKUP)
        expect(page.locator("#state")).to_contain_text("Acknowledged.")
        assert not client.status(MARKUP).missions[0].busy
        for path in PAGES:
            page.goto(up.url + about(path, MARKUP))
            page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
            expect(page.locator(".plot:not(.js-plotly-plot)")).to_have_count(0)
            assert (page.locator("img").count(), page.inner_text("nav .name")) == (0, MARKUP), path
            assert (FILE_NAME in page.inner_text("main")) == (path in ("/spacecraft", "/solution", "/compare"))
        assert [each for each in page.errors if "400" not in each] == []


@pytest.mark.long
def test_a_firing_is_corrected_in_its_dialog_and_a_wrong_entry_is_held_back(up, browser, tmp_path):
    with up.client() as client:
        _, firing = fired(client, tmp_path, "FIRED")
        with signed_in(browser, up, "operator", about("/spacecraft", "FIRED")) as page:
            dialog, entries = page.locator("dialog"), client.wait("FIRED").entries
            page.get_by_role("button", name="Correct").click()
            page.get_by_label("Time, with its scale").fill("2025-01-13T01:00:00")
            dialog.get_by_role("button", name="Correct").click()
            expect(dialog).to_be_visible()
            dialog.get_by_role("button", name="Cancel").click()
            expect(dialog).to_be_hidden()
            assert client.wait("FIRED").entries == entries

            page.locator("#firings").get_by_role("button", name="Correct").click()
            page.get_by_label("Time, with its scale").fill("2025-01-13T01:00:00 TDB")
            for axis, value in zip("xyz", FIRED_M_S, strict=True):
                page.get_by_label(axis, exact=True).fill(str(value))
            page.get_by_label("Sigma of each component").fill("0.001")
            confirm(page, "Correct")
            expect(page.locator("#firings")).to_have_count(0)
            assert page.errors == []
        found = json.loads(up.http("GET", f"/api/v1/solutions/{client.wait('FIRED').current.solution_id}")[1])
    ((name, vector_m_s),) = [(each["name"], each["vector_m_s"]) for each in found["maneuvers"]]
    assert (name, vector_m_s) == (firing.name, pytest.approx(FIRED_M_S, abs=0.003))


@pytest.mark.long
def test_the_live_plots_grow_as_a_pass_streams_in(up, browser, tmp_path):
    probe, _, first = with_step(tmp_path, "LIVE", 5.0)
    ramps, records = streamed_records(probe.simulated, -1)
    with up.client() as client:
        client.register(probe.mission, overrides=["spacecraft.dsn_id=99"])
        client.deliver("LIVE", *probe.passes[:-1])
        client.wait("LIVE")
        with signed_in(browser, up, "reader", about("/live", "LIVE")) as page:
            expect(page.locator("main")).to_contain_text("Nothing has been streamed")
            list(client.stream("LIVE", [ramps + b"".join(records[: first + 6])]))
            expect(page.locator(".js-plotly-plot")).to_have_count(2)
            expect(page.locator("main")).to_contain_text(re.compile("simulated data.*live_delta_v", re.S))
            drawn = page.locator(".js-plotly-plot").first.evaluate("plot => plot.data[0].y")
            assert (drawn, page.errors) == (pytest.approx([0.0] * first + [5.0] * 5, abs=0.5), [])


def test_on_paper_every_plot_of_the_report_is_drawn_and_nothing_is_wider_than_the_page(up, browser, tmp_path):
    with up.client() as client, contextlib.closing(page := new_page(browser)):
        client.download(up.solution_id, tmp_path)
        page.goto((tmp_path / "report.html").as_uri())
        widths = (
            "() => [...document.querySelectorAll('.plot')].map(each => each.querySelector('svg')?.clientWidth ?? 0)"
        )
        on_screen = page.evaluate(widths)
        page.evaluate("() => { dispatchEvent(new Event('beforeprint')) }")
        on_paper, (whole, shown) = (
            page.evaluate(widths),
            page.locator("body").evaluate("b => [b.scrollWidth, b.clientWidth]"),
        )
        assert min(on_screen) == 0 < min(on_paper) and max(on_paper) == whole == shown < max(on_screen)
        page.evaluate("() => { dispatchEvent(new Event('afterprint')) }")
        assert max(page.evaluate(widths)) == max(on_screen)


def writes(up):
    acts = [{"retry": True}, {"retire": True}, {"pin": up.solution_id}, {"exclude": [{"station": "DSS-14"}]}]
    acts += [{"acknowledge": {"kind": "poor_fit", "message": ""}}]
    return [
        *((about("/api/v1/acts"), each) for each in acts),
        (about("/api/v1/deliveries") + "&name=new.tdm", up.probe.passes[5].read_bytes()),
        (f"/api/v1/jobs/{up.solution_id}/retry", None),
    ]


def reads(up):
    given = {"id": up.solution_id, "name": "state.opm", "family": "range", "stage": "postfit", "row": 0}
    query = about("", a=up.solution_id, b=up.solution_id)
    routes = [each for each in (*api.routes.routes, *pages.routes.routes) if "GET" in each.methods]
    return [each.path.format(**given) + query for each in routes]


def test_every_route_needs_a_token_for_its_spacecraft_and_a_reader_changes_nothing(up, browser):
    assert len({path.partition("?")[0] for path, _ in writes(up)}) == sum(
        "POST" in each.methods for each in api.routes.routes
    )
    with up.client() as client:
        entries = client.wait("OURS").entries
        for path, body in writes(up):
            statuses = [
                up.http("POST", path, body, each)[0] for each in ("", "guess", up.tokens["reader"], up.tokens["rival"])
            ]
            assert statuses == [401, 401, 403, 403], path
        for path in reads(up):
            stranger, reader, rival = (
                up.http("GET", path, token=each) for each in ("", up.tokens["reader"], up.tokens["rival"])
            )
            is_fleet = path.startswith(("/?", "/api/v1/fleet"))
            assert (stranger[0], reader[0], rival[0]) == (
                401 if "/api/" in path else 303,
                200,
                200 if is_fleet else 403,
            ), path
            assert "OURS" not in rival[1]
        for path in ("/spacecraft", "/solution"):
            with signed_in(browser, up, "reader", about(path)) as page:
                assert (page.locator("main button:not(.plot *), main input").count(), page.errors) == (0, [])
        assert client.wait("OURS").entries == entries


def test_another_site_cannot_make_a_signed_in_browser_act(up, browser, tmp_path):
    target = up.url + about("/api/v1/deliveries") + "&name=new.tdm"
    (tmp_path / "index.html").write_text(
        f'<iframe src="{up.url}/"></iframe><form method="post" action="{up.url}/sign-out">'
    )
    other = ThreadingHTTPServer((HOST, 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=other.serve_forever, daemon=True).start()
    send = """([url, body, mode]) =>
        fetch(url, {method: 'POST', body, mode, credentials: 'include'}).then(r => r.status, () => 0)"""
    with other, up.client() as client, signed_in(browser, up, "operator") as page:
        entries, content = client.wait("OURS").entries, up.probe.passes[5].read_text()
        for host in (HOST, "localhost"):  # another port, which is sent the cookie, and another site
            page.goto(f"http://{host}:{other.server_port}/")
            assert page.frames[1].locator("#fleet").count() == 0
            page.evaluate(send, [target, content, "no-cors"])
            with page.expect_response(f"{up.url}/sign-out") as refused:
                page.evaluate("document.forms[0].submit()")
            assert (refused.value.status, client.wait("OURS").entries) == (403, entries)
            page.wait_for_url(f"{up.url}/sign-out")
        other.shutdown()
        (cookie,) = page.context.cookies()
        assert (cookie["httpOnly"], cookie["sameSite"], up.tokens["operator"] in cookie["value"]) == (
            True,
            "Strict",
            False,
        )
        key = f"{cookie['name']}={cookie['value']}"
        assert up.http("POST", about("/api/v1/acts"), {"retry": True}, "", Cookie=key, Origin="null")[0] == 403
        page.goto(up.url)
        assert page.evaluate(send, [target, content, "same-origin"]) == 200
        page.get_by_role("button", name="Sign out").click()
        page.wait_for_url(f"{up.url}/sign-in")
        assert up.http("GET", "/api/v1/fleet", token="", Cookie=key)[0] == 401


def test_signing_in_leads_only_to_the_consoles_own_pages(up):
    form = urlencode({"token": up.tokens["reader"]})
    for wanted, place in {
        "//other/": "/",
        "/\\other": "/",
        "http:other": "/",
        "/solution?id=0": "/solution?id=0",
    }.items():
        assert up.http("POST", f"/sign-in?{urlencode({'next': wanted})}", form, "")[2]["Location"] == place
    status, _, headers = up.http("POST", "/sign-in", "token=guess", "")
    assert (status, headers["Set-Cookie"]) == (403, None)


def test_a_submitted_spacecraft_shows_with_its_solutions_and_failures(up, plain_cruise, tmp_path):
    def row():
        (found,) = [
            each for each in json.loads(up.http("GET", "/api/v1/fleet")[1])["spacecraft"] if not each["standing"]
        ]
        return found

    with up.client() as client:
        files = client.download(identity := client.submit(mission := plain_cruise.write(tmp_path)))
        assert (row()["spacecraft"], row()["solution_id"], row()["alarms"]) == ("PROBE", identity, [])
        assert json.loads(up.http("GET", f"/api/v1/solutions/{identity}")[1]) == json.loads(files["solution.json"])
        assert [up.http("GET", about(each, "PROBE"))[0] for each in PAGES] == [200] * len(PAGES)
        free = 'maneuvers=[{name="TCM", epoch="2025-01-13T12:00:00 TDB", delta_v_m_s=[1,0,0], sigma_m_s=inf}]'
        failed = client.submit(mission, overrides=[free])
        assert "do not determine" in eventually(lambda: row()["alarms"])[0]["message"]
    jobs = json.loads(up.http("GET", about("/api/v1/jobs", "PROBE"))[1])["jobs"]
    assert [each["job"]["solution_id"] for each in jobs] == [failed, identity]
    assert "do not determine" in up.http("GET", about("/solution", "PROBE"))[1]


def test_bad_requests_are_told_why_and_half_an_upload_is_not_taken(up):
    plot, acts = f"/api/v1/solutions/{up.solution_id}/residuals", about("/api/v1/acts")
    with up.client() as client:
        entries, content = client.wait("OURS").entries, up.probe.passes[6].read_bytes()
        for method, path, body, status, words in [
            ("GET", f"/api/v1/solutions/{'0' * 64}", None, 404, "no job"),
            ("GET", f"{plot}/range/postfit?start=noon", None, 400, "noon"),
            ("GET", f"{plot}/range/postfit?low=2&high=1", None, 400, "under high"),
            ("GET", f"{plot}/range/postfit?low=nan", None, 400, "low"),
            ("GET", f"{plot}/colour/postfit", None, 404, "doppler"),
            ("GET", f"/api/v1/solutions/{up.solution_id}/files/nats.conf", None, 404, "state.opm"),
            ("GET", about("/solution", "NOBODY"), None, 404, "Register it"),
            ("GET", "/static/..%2Fapp.py", None, 404, "Not Found"),
            ("POST", acts, {"retry": True, "retire": True}, 400, "exactly one"),
            ("POST", acts, {"refit": True}, 400, "refit"),
            ("POST", acts, {"exclude": []}, 400, "no exclusion"),
            ("POST", acts, {"exclude": [{}]}, 400, "all the data"),
            ("POST", acts, {"exclude": [{"station": "DSS-14"}] * 201}, 400, "at most 200"),
            ("POST", acts, {"retry": True, "note": "\ud800"}, 400, "note"),
            ("POST", about("/api/v1/deliveries") + "&name=empty", b"", 400, "empty"),
        ]:
            answer = up.http(method, path, body)
            assert (answer[0], words in answer[1]) == (status, True), (path, answer[1])
        assert up.http("POST", acts, Content_Length=str(2**20 + 1))[0] == 400
        assert up.http("GET", f"{plot}/ddor/prefit?start=2030-01-01+UTC")[0] == 200
        cut = up.metric("console", "farfix_requests_total", method="/api/v1/deliveries")
        with socket.create_connection((HOST, up.ports.base)) as link:
            head = f"POST {about('/api/v1/deliveries')}&name=cut.tdm HTTP/1.1\r\nHost: {HOST}\r\n"
            head += f"Authorization: Bearer {up.settings.token}\r\nContent-Length: {len(content) + 1}\r\n\r\n"
            link.sendall(head.encode() + content)
        eventually(lambda: up.metric("console", "farfix_requests_total", method="/api/v1/deliveries") > cut)
        assert client.wait("OURS").entries == entries
    assert [each for each in up.lines() if each["service"] == "console" and each["level"] != "INFO"] == []


def test_every_route_is_documented(up):
    text = (ROOT / "docs" / "console.md").read_text()
    paths = json.loads(up.http("GET", "/api/v1/openapi.json")[1])["paths"]
    assert len(paths) == len(api.routes.routes)
    assert [each for each in paths if not re.search(re.escape(each.removeprefix(api.PREFIX)) + "[`?]", text)] == []
