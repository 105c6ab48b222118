import contextlib
import re
from types import SimpleNamespace

import pytest
from sqlalchemy import NullPool, create_engine, text

from benchmarks.servers import MariaDb, mariadb_program
from darkfigure.app import client
from darkfigure.app.cli import main
from darkfigure.app.feed import portals
from darkfigure.models.errors import InputError
from tests.app.feed.portals import PASSWORD, TOKEN, ArcGis, Socrata
from tests.needs import missing
from tests.services import event_rows, serving


@pytest.fixture
def pull(fed, monkeypatch, capsys):
    """Runs `darkfigure feed --once`, and gives its exit status and all that it printed."""
    monkeypatch.setattr(client, "Client", lambda *_, **__: contextlib.nullcontext(fed.client))
    monkeypatch.setattr(portals, "time", SimpleNamespace(sleep=lambda seconds: None))

    def run(*arguments, **secrets):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            for name, value in secrets.items():
                patch.setenv(f"DARKFIGURE_SOURCE_{name.upper()}", value)
            main(["feed", "--series", "fed", "--once", *arguments])
        printed = "".join(capsys.readouterr())
        status = stop.value.code
        return (status, printed) if isinstance(status, int) else (1, printed + status)

    return run


def correct(rows):
    """New incidents, and within the last 60 days a withdrawal, a move, a lost place and a deletion."""
    rows += [row | {"status": "Open"} for row in event_rows(12, 120, 3, seed=1)]
    rows[-20]["status"], rows[-21]["latitude"] = "Unfounded", 41.875
    rows[-22] |= {"longitude": None, "latitude": None}
    del rows[-23]
    for row in rows:
        row["edited"] = row["occurred"]


@pytest.fixture
def records_url(request):
    """Of an empty database, as its owner."""
    if request.param == "postgres":
        yield request.getfixturevalue("postgres").new_database()
        return
    if mariadb_program() is None:
        missing("MariaDB's server")
    with contextlib.closing(MariaDb()) as server:
        yield server.url


@pytest.mark.parametrize("records_url", ["postgres", "mariadb"], indirect=True)
def test_a_sql_view_is_pulled_with_its_corrections_and_is_never_written_to(fed, pull, records_url):
    correct(fed.rows)
    is_mariadb = records_url.startswith("mariadb")
    driver = "mysql+pymysql" if is_mariadb else "postgresql+psycopg"
    engine = create_engine(driver + records_url[records_url.index(":") :], poolclass=NullPool)
    with engine.begin() as owner:
        columns = "longitude DECIMAL(9, 6), latitude DECIMAL(9, 6), category TEXT, status TEXT"
        kind = "DATETIME" if is_mariadb else "TIMESTAMP"
        owner.execute(text(f"CREATE TABLE incidents (incident_id TEXT, occurred {kind}, {columns})"))
        values = ":incident_id, :occurred, :longitude, :latitude, :category, :status"
        owner.execute(text(f"INSERT INTO incidents VALUES ({values})"), fed.rows)
        owner.execute(text("CREATE VIEW recent AS SELECT * FROM incidents"))
        if is_mariadb:  # Our Postgres asks for no password.
            owner.execute(text("GRANT ALL ON records.* TO ana@localhost IDENTIFIED BY :it"), {"it": PASSWORD})
    secrets = {"user": "ana", "password": PASSWORD} if is_mariadb else {}
    cast = "" if is_mariadb else "::date"
    query = f"SELECT * FROM recent WHERE occurred >= :since{cast} AND status NOT LIKE '% :x%';"

    status, printed = pull("--sql", records_url, "--query", query, "--complete", **secrets)
    assert (status, "12 added" in printed, fed.equals_the_records()) == (0, True, True), printed
    assert (
        "0 added, 0 changed, 0 withdrawn" in pull("--sql", records_url, "--query", "SELECT * FROM recent")[1]
    )
    for bad, words in (
        ("SELECT * FROM incidents FOR UPDATE", "read.only"),
        ("SELECT * FROM nothing", "nothing"),
        ("SELECT status, status FROM recent", "two columns"),
    ):
        status, printed = pull("--sql", records_url, "--query", bad)
        assert status == 2 and re.search(words, printed, re.IGNORECASE), printed
    if is_mariadb:
        status, printed = pull("--sql", records_url.replace("root", "ana:wrong-one"), "--query", query)
        assert (status, "DARKFIGURE_SOURCE_PASSWORD" in printed, "wrong-one" in printed) == (1, True, False)


@contextlib.contextmanager
def portal(handler, rows, pages=True):
    with serving(handler) as server:
        server.rows, server.pages, server.paths, server.before = rows, pages, [], []
        yield server


@pytest.mark.parametrize("pages", [True, False])
def test_an_arcgis_layer_is_pulled_in_pages_with_older_rows_that_were_edited(fed, pull, pages):
    correct(fed.rows)
    for row in fed.rows[3:12:4]:  # Those between them must not be taken for deleted.
        row |= {"latitude": 41.87, "edited": fed.rows[-1]["occurred"]}
    with portal(ArcGis, fed.rows, pages) as server:
        source = ("--arcgis", server.url + ArcGis.LAYER, "--look-back-days", "60", "--complete")
        status, printed = pull(*source)
        assert (status, "Token Required" in printed, "DARKFIGURE_SOURCE_TOKEN" in printed) == (2, True, True)
        status, printed = pull(*source, user="ana", password=PASSWORD)
    assert (status, fed.equals_the_records()) == (0, True), printed
    assert not any(TOKEN in path or "password" in path for path in server.paths)


def test_a_socrata_dataset_is_pulled_whole_or_not_at_all(fed, pull):
    correct(fed.rows)
    with portal(Socrata, fed.rows) as server:
        source = (
            "--socrata",
            f"{server.url}/Safety/Crimes/abcd-1234",
            "--look-back-days",
            "60",
            "--complete",
        )
        server.before = [*[lambda: None] * 2, lambda: fed.rows.remove(fed.rows[-60])]
        status, printed = pull(*source, token=TOKEN)
        assert (status, "changed while" in printed, fed.client.dataset(fed.dataset).version) == (1, True, 1)

        fed.rows[3] |= {"status": "Unfounded", "edited": fed.rows[-1]["occurred"]}
        server.before = [lambda: 202, lambda: None, lambda: 429, lambda: 503]
        assert (pull(*source, token=TOKEN)[0], fed.equals_the_records()) == (0, False)
        assert (pull(*source, "--changed-column", "Edited", token=TOKEN)[0], fed.equals_the_records()) == (
            0,
            True,
        )
        assert "Did you mean 'edited'" in pull(*source, "--date-column", "editted", token=TOKEN)[1]
        assert "no rows" in pull("--socrata", f"{source[1]}?$where=category='ARSON'", token=TOKEN)[1]


def test_a_mistaken_command_gets_one_message(pull):
    for arguments, words in (
        ([], "one source"),
        ([".", "--sql", "sqlite://"], "one source"),
        (["--sql", "sqlite://"], "needs --query"),
        (["--sql", "records", "--query", "q"], "not a URL"),
        (["--sql", "nosuch://", "--query", "q"], "no driver"),
        (["--sql", "sqlite://", "--query", "q", "--look-back-days", "7"], ":since"),
        (["--arcgis", "http://127.0.0.1:1/FeatureServer"], "by its number"),
        (["--socrata", "http://127.0.0.1:1/browse"], "must name a dataset"),
        ([".", "--force"], "--complete"),
    ):
        status, printed = pull(*arguments)
        assert (status, words in printed) == (2, True), printed


def test_a_secret_is_not_sent_in_clear_beyond_this_machine():
    with pytest.raises(InputError, match="https"):
        portals.web_address("http://data.example.org/resource/abcd-1234", "It", with_secrets=True)
