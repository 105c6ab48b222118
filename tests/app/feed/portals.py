"""An ArcGIS layer and a Socrata dataset on loopback, after their makers' docs. SQLite evaluates their filters."""

import json
import re
import sqlite3
from datetime import datetime
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

PAGE = 25
TOKEN, PASSWORD = "a-token", "p@ss/w+rd%"


def matching(rows, where):
    """Each with its number from 1, which is its id and its order."""
    database, columns = sqlite3.connect(":memory:"), list(rows[0])
    database.execute(f"CREATE TABLE records ({', '.join(columns)})")
    database.executemany(f"INSERT INTO records VALUES ({', '.join(f':{name}' for name in columns)})", rows)
    found = database.execute(f"SELECT rowid FROM records WHERE {where}").fetchall()
    database.close()
    return [(number, rows[number - 1]) for (number,) in found]


class Portal(BaseHTTPRequestHandler):
    """The server has `rows`, and `before`: things to do in turn before an answer, which may give a status."""

    def do_GET(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.paths.append(self.path)
        status = self.server.before.pop(0)() if self.server.before else None
        status, content, headers = (
            (status, {}, {}) if status else self.answer(url.path, dict(parse_qsl(url.query or body)))
        )
        self.send_response(status)
        for name, value in ({"Retry-After": "1"} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


class Socrata(Portal):
    def answer(self, path, query):
        if path != "/resource/abcd-1234.json" or self.headers["X-App-Token"] != TOKEN:
            return 403, {"error": True, "message": "Invalid app_token specified"}, {}
        found = matching(self.server.rows, query.get("$where", "1"))
        if query.get("$order") != ":id":  # With no order, each answer has its own.
            found = found[:: (-1) ** len(self.server.paths)]
        page = found[int(query.get("$offset", 0)) :][: min(int(query.get("$limit", 1000)), PAGE)]
        rows = [
            {name: str(value) for name, value in row.items() if value not in (None, "")} for _, row in page
        ]
        names = list(self.server.rows[0])
        types = ["floating_timestamp" if name in ("occurred", "edited") else "text" for name in names]
        return 200, rows, {"X-SODA2-Fields": json.dumps(names), "X-SODA2-Types": json.dumps(types)}


class ArcGis(Portal):
    """Its places are geometry alone, its dates are in UTC, and its status is a code with an alias."""

    LAYER = "/arcgis/rest/services/Crime/FeatureServer/0"

    def answer(self, path, query):
        assert query["f"] == "json"
        return 200, self.content(path, query), {}

    def content(self, path, query):
        if path == "/arcgis/rest/info":
            return {"authInfo": {"tokenServicesUrl": f"{self.server.url}/generateToken"}}
        if path == "/generateToken":
            known = self.command == "POST" and (query["username"], query["password"]) == ("ana", PASSWORD)
            return (
                {"token": TOKEN}
                if known
                else {"error": {"code": 400, "message": "Unable to generate token."}}
            )
        if self.headers["X-Esri-Authorization"] != f"Bearer {TOKEN}":
            return {"error": {"code": 499, "message": "Token Required", "details": []}}
        if path == self.LAYER:
            return self.description()
        found = matching(self.server.rows, re.sub(r"TIMESTAMP '(\S+) ", r"'\1T", query.get("where", "1")))
        if "returnIdsOnly" in query:
            return {"objectIds": [number for number, _ in found] or None}
        if "objectIds" in query:
            found = [each for each in found if str(each[0]) in query["objectIds"].split(",")]
        elif not self.server.pages or query["orderByFields"] != "FID":
            return {"error": {"code": 400, "message": "Pagination is not supported."}}
        found = found[int(query.get("resultOffset", 0)) :]
        features = [self.feature(*each, query) for each in found[:PAGE]]
        return {"features": features} | ({"exceededTransferLimit": True} if len(found) > PAGE else {})

    def description(self):
        kinds = {
            "FID": "OID",
            "incident_id": "String",
            "category": "String",
            "occurred": "Date",
            "edited": "Date",
        }
        fields = [
            {"name": name, "type": f"esriFieldType{kind}", "domain": None} for name, kind in kinds.items()
        ]
        codes = {
            "type": "codedValue",
            "codedValues": [{"code": 1, "name": "Open"}, {"code": 2, "name": "Unfounded"}],
        }
        return {
            "geometryType": "esriGeometryPoint",
            "fields": [
                *fields,
                {"name": "ST_CD", "alias": "Status", "type": "esriFieldTypeInteger", "domain": codes},
            ],
            "maxRecordCount": PAGE,
            "editFieldsInfo": {"editDateField": "edited"},
            "advancedQueryCapabilities": {"supportsPagination": self.server.pages},
        }

    def feature(self, number, row, query):
        zone = ZoneInfo("America/Chicago")
        dates = {
            name: round(1000 * datetime.fromisoformat(row[name]).replace(tzinfo=zone).timestamp())
            for name in ("occurred", "edited")
        }
        own = {"FID": number, "incident_id": row["incident_id"], "category": row["category"]}
        feature = {"attributes": own | dates | {"ST_CD": 1 if row["status"] == "Open" else 2}}
        if query["returnGeometry"] == "true" and query["outSR"] == "4326" and row["longitude"]:
            feature["geometry"] = {"x": row["longitude"], "y": row["latitude"]}
        return feature
