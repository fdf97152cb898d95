"""Against a server on the loopback address. The publishers' own are never called."""

import contextlib
import datetime
import email.utils
import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import jaxrates as jr
from jaxrates.io.download import fetch
from tests.cli.loading import BONDS, loaded

FRED = b"observation_date,DGS10\n2024-01-02,3.95\n2024-01-03,3.91\n"
THIS_YEAR = datetime.date.today().year


def reply(content=b"", status=200, length=True, pause=0.0, drip=0.0, **headers):
    def send(handler):
        time.sleep(pause)
        handler.send_response(status)
        for name, value in {
            **({"Content_Length": len(content) if length is True else length} if length else {}),
            **headers,
        }.items():
            handler.send_header(name.replace("_", "-"), str(value))
        handler.end_headers()
        for part in [content[at : at + 1] for at in range(len(content))] if drip else [content]:
            handler.wfile.write(part)
            time.sleep(drip)

    return send


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Gives `server.replies` in turn, and the last of them from then on."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            host.asked.append((self.path, self.headers))
            (host.replies.pop(0) if len(host.replies) > 1 else host.replies[0])(self)

        def log_message(self, *_):
            pass

    host = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    host.asked, host.url, host.handle_error = [], f"http://127.0.0.1:{host.server_port}", lambda *_: None
    host.get = lambda source, **options: jr.download(source, base_url=host.url, **options)
    monkeypatch.setenv("JAXRATES_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(fetch, "_FIRST_WAIT", 0.01)
    threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
    yield host
    host.shutdown()
    host.server_close()


def treasury_year(handler):
    year = re.search(r"value=(\d{4})", handler.path)[1]
    rows = "" if int(year) == THIS_YEAR else f"12/16/{year},4.3,4.2,4.1,4.4,4.6\n"
    reply(f'Date,"3 Mo","1 Yr","5 Yr","10 Yr","30 Yr"\n{rows}'.encode())(handler)


def publishers(handler):
    """The Treasury, the ECB and two of FRED's exchange rates. Japan's files are not found."""
    days = ("2024-09-23", "2024-09-24")
    rates = {"DEXUSEU": 1.25, "DEXJPUS": 160, "DEXUSUK": 1.3}
    series = handler.path.rpartition("id=")[2]
    if "treasury" in handler.path:
        treasury_year(handler)
    elif series in rates:
        reply(f"observation_date,{series}\n{''.join(f'{day},{rates[series]}{chr(10)}' for day in days)}".encode())(
            handler
        )
    elif "/YC/" in handler.path:
        rows = "".join(f"SR_{years}Y,{day},2.5\n" for years in (1, 5, 10) for day in days)
        reply(f"DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\n{rows}".encode())(handler)
    else:
        reply(status=404)(handler)


def test_latest_fetches_what_the_book_holds_and_no_flag_gave(server, write):
    server.replies = [publishers]
    flags = ["--latest", "--base-url", server.url, "--portfolio", write(BONDS, "bonds.csv")]
    pounds = write("Zero yields\ndate,1Y,5Y,10Y\n2024-09-24,4,4,4\n", "pounds.csv")
    book, said = loaded(*flags, "--foreign", f"GBP={pounds}", "--fx", write("date,GBPUSD\n2024-09-24,1.5\n"))
    assert sorted(book.assumptions.foreign) == ["EUR", "GBP"]
    assert book.assumptions.foreign["EUR"].last.zero(5) == pytest.approx(0.025)
    rates = book.assumptions.fx.table.iloc[-1]
    assert (rates["USD"] / rates).to_dict() == pytest.approx({"EUR": 1.25, "GBP": 1.5, "JPY": 1 / 160, "USD": 1})
    assert "Warning: The JPY yields could not be fetched" in said
    assert not any("DEXUSUK" in path for path, _ in server.asked)


def test_latest_fetches_nothing_more_for_a_dollar_book(server):
    book, _ = loaded("--latest", "--base-url", server.url, "--portfolio", "ladder")
    assert (book.assumptions.foreign, book.assumptions.fx, server.asked) == (None, None, [])


def test_the_file_arrives_unchanged(server, run, tmp_path):
    server.replies = [reply(FRED)]
    result = run("download", "fred:dgs10", "--base-url", server.url, "--out", tmp_path / "out")
    assert server.asked[0][0] == "/graph/fredgraph.csv?id=DGS10"
    assert result.stdout.strip() == str(tmp_path / "out/DGS10.csv")
    assert (tmp_path / "out/DGS10.csv").read_bytes() == FRED


BAD_REPLIES = {
    "500": reply(b"oops", 500),
    "429": reply(status=429, Retry_After=0),
    "timed out": reply(FRED, pause=0.6),
    "still arriving": reply(FRED, drip=0.05),
    "was cut": reply(FRED[:30], length=len(FRED)),
    "middle of a line": reply(FRED[:-3], length=False),
    "empty": reply(),
    "web page": reply(b"<!doctype html><p>Maintenance on 2024-01-02"),
    "not a table": reply(b"Access denied\n"),
    "has 1 rows": reply(FRED[:39]),
}


@pytest.mark.parametrize("cause", BAD_REPLIES)
def test_a_bad_reply_is_retried_a_bounded_number_of_times_and_never_cached(server, cause):
    server.replies = [reply(FRED), BAD_REPLIES[cause]]
    [path] = server.get("fred:DGS10")
    with pytest.raises(jr.DownloadError, match=f"in 2 tries: .*{cause}"):
        server.get("fred:DGS10", timeout=0.3, retries=1)
    assert len(server.asked) == 3
    assert path.read_bytes() == FRED
    assert sorted(file.name for file in path.parent.iterdir()) == [".index.json", "DGS10.csv"]


def test_it_recovers_and_waits_as_long_as_asked(server, monkeypatch):
    waits = []
    monkeypatch.setattr(fetch, "time", type("Clock", (), {"sleep": waits.append, "monotonic": time.monotonic}))
    server.replies = [reply(status=429, Retry_After=7), reply(status=503), reply(FRED)]
    assert server.get("fred:DGS10")[0].read_bytes() == FRED
    assert waits == [7, 0.02]


@pytest.mark.parametrize("answer", [reply(status=404), reply(status=429, Retry_After=3600)])
def test_some_answers_are_not_worth_a_second_try(server, run, answer):
    server.replies = [answer]
    assert "the server answered 4" in run("download", "gsw", "--base-url", server.url, code=2).stderr
    assert len(server.asked) == 1


def test_an_unchanged_file_is_not_sent_again(server):
    server.replies = [reply(FRED, ETag='"one"'), reply(status=304)]
    steps = []
    assert server.get("fred:DGS10") == server.get("fred:DGS10", progress=lambda *step: steps.append(step))
    assert server.asked[1][1]["If-None-Match"] == '"one"'
    assert steps[-1] == (1, 1)


def test_finished_treasury_years_are_fetched_once_and_a_new_year_may_be_empty(server):
    server.replies = [treasury_year]
    paths = server.get("treasury", start=str(THIS_YEAR - 3))
    assert jr.read_yields(paths).dates.year.tolist() == [THIS_YEAR - 3, THIS_YEAR - 2, THIS_YEAR - 1]
    server.asked.clear()
    paths[0].write_text("damaged")
    assert server.get("treasury", start=str(THIS_YEAR - 3)) == paths
    years = {int(re.search(r"value=(\d{4})", path)[1]) for path, _ in server.asked}
    assert years - {THIS_YEAR - 1} == {THIS_YEAR - 3, THIS_YEAR}  # last year may still change in early January


def test_the_ecb_and_the_new_york_fed_are_asked_only_for_what_is_new(server):
    header = b"DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\n"
    server.replies = [
        reply(header + b"SR_10Y,2024-01-02,2.1\n"),
        reply(header + b"SR_10Y,2024-01-02,2.1\nSR_10Y,2024-01-03,2.2\n"),
    ]
    server.get("ecb")
    assert len(jr.read_yields(server.get("ecb")).dates) == 2
    assert server.asked[1][0].endswith("startPeriod=2024-01-02")
    server.replies = [reply(json.dumps({"refRates": [{"effectiveDate": "2024-01-05", "percentRate": 5.33}]}).encode())]
    assert [path.name for _ in range(2) for path in server.get("effr")] == [
        "effr.json",
        "effr.json",
        "effr_recent.json",
    ]
    assert "startDate=2024-01-05" in server.asked[-1][0]


def test_japans_history_and_this_month(server):
    head = "Interest Rate,,(Unit : %)\nDate,1Y,10Y\n"
    server.replies = [
        reply(f"{head}2024/5/31,0.2,1.0\n".encode()),
        reply(f"{head}2024/6/3,0.2,1.1\n,,\n※お知らせ,,\n".encode("cp932")),
    ]
    assert len(jr.read_yields(server.get("jgb")).dates) == 2


@pytest.mark.slow
def test_report_latest(server, run, tmp_path):
    server.replies = [treasury_year]
    run("report", "--latest", "--base-url", server.url, "--start", "2023", "--out", tmp_path)
    assert f"bundled to 2024-09-24, downloaded to {THIS_YEAR - 1}-12-16" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )
    assert "value=2024" in server.asked[0][0]


@pytest.mark.slow
def test_latest_fetches_spreads_for_a_credit_book_and_goes_on_without_them(server, run, write):
    def publisher(handler):
        if code := re.search(r"id=(\w+)", handler.path):
            return reply(f"observation_date,{code[1]}\n2024-09-23,1.1\n2024-09-24,1.2\n".encode())(handler)
        return treasury_year(handler)

    def risk(name):
        book = write(f"name,maturity,coupon,face,price\n{name},10Y,5,100,95\n")
        return run("risk", "--latest", "--base-url", server.url, "--start", "2024", "--portfolio", book).stderr

    server.replies = [publisher]
    assert "BAML" not in risk("UST") and not any("fred" in path for path, _ in server.asked)
    assert "Spreads of BAMLC0A0CM, BAMLH0A0HYM2" in risk("ACME")
    server.replies = [lambda handler: (reply(status=404) if "fred" in handler.path else treasury_year)(handler)]
    assert "could not be fetched, so their moves are assumed" in risk("ACME")


@pytest.mark.parametrize("source", ["bundesbank", "fred:", "fred:../x", "treasury:2020"])
def test_unknown_sources_make_no_request(server, source):
    with pytest.raises(jr.InputError, match="is not a source"):
        server.get(source)
    assert not server.asked


def fixings(*rates):
    rows = [{"effectiveDate": f"2024-01-{day:02}", "percentRate": rate} for day, rate in rates]
    return reply(json.dumps({"refRates": rows}).encode())


def test_a_revised_fixing_replaces_the_cached_one(server, tmp_path):
    server.replies = [
        fixings((4, 5.33), (5, 5.33)),
        fixings((5, 5.33)),
        fixings((5, 5.32)),
        fixings((4, 5.33), (5, 5.32)),
    ]
    for _ in range(3):
        server.get("effr", out=tmp_path / "out")
    assert jr.read_fixings(tmp_path / "out").rates.tolist() == pytest.approx([0.0533, 0.0532])


def test_a_series_that_becomes_a_rolling_window_loses_no_rows(server):
    window = b"observation_date,DGS10\n2024-01-03,3.91\n"
    server.replies = [reply(FRED), reply(window)]
    server.get("fred:DGS10")
    with pytest.warns(jr.JaxratesWarning, match="now starts on 2024-01-03.*DGS10_earlier.csv"):
        [path] = server.get("fred:DGS10")
    assert path.read_bytes() == window
    assert len(jr.read_yields(path.parent).dates) == 2


def test_a_treasury_file_must_be_of_its_year_and_needs_no_final_newline(server):
    text = "Date,1 Mo,1 Yr,10 Yr,30 Yr\n01/05/{0},4.30,4.20,4.10,4.40\n01/02/{0},4.30,4.20,4.10,4.45"
    server.replies = [reply(text.format(2020).encode()), reply(text.format(THIS_YEAR).encode(), length=False)]
    with pytest.raises(jr.DownloadError, match=f"the year asked for was {THIS_YEAR}"):
        server.get("treasury", start=str(THIS_YEAR), retries=0)
    assert server.get("treasury", start=str(THIS_YEAR))[0].read_bytes().endswith(b"4.45")


def test_retry_after_may_be_a_date(server, monkeypatch):
    waits = []
    monkeypatch.setattr(fetch, "time", type("Clock", (), {"sleep": waits.append, "monotonic": time.monotonic}))
    server.replies = [reply(status=503, Retry_After=email.utils.formatdate(time.time() + 20, usegmt=True)), reply(FRED)]
    server.get("fred:DGS10")
    assert waits == [pytest.approx(15, abs=5)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"NO_PROXY": "[::1],127.0.0.1", "ALL_PROXY": "socks5://127.0.0.1:{port}"}, None),
        ({"NO_PROXY": "", "HTTP_PROXY": "socks5://127.0.0.1:{port}"}, "Could not download"),
        ({"NO_PROXY": "", "HTTP_PROXY": "socks4://127.0.0.1:{port}"}, "HTTP_PROXY or ALL_PROXY"),
        ({"SSL_CERT_FILE": "no-such-file.pem"}, "SSL_CERT_FILE"),
    ],
)
def test_the_environments_network_settings(server, monkeypatch, settings, message):
    for name, value in settings.items():
        for spelling in (name, name.lower()):
            monkeypatch.setenv(spelling, value.format(port=server.server_port))
    server.replies = [reply(FRED)]
    with pytest.raises(jr.DownloadError, match=message) if message else contextlib.nullcontext():
        assert server.get("fred:DGS10", retries=0, timeout=0.3)[0].read_bytes() == FRED


def test_the_user_agent_can_be_set(server, run, monkeypatch):
    server.replies = [reply(FRED)]
    monkeypatch.setenv("JAXRATES_USER_AGENT", "desk/1")
    server.get("fred:DGS10")
    run("download", "fred:DGS10", "--base-url", server.url, "--user-agent", "curl/8")
    assert [headers["User-Agent"] for _, headers in server.asked] == ["desk/1", "curl/8"]
