"""The docs' commands and examples work.

A second word on a fence says what to do with the block:

- `sh run`, `python run`: run in page order, in a folder with `city.csv` and `city_districts.geojson`.
- `sh service`, `python service`: the same, beside an embedded service that stands in for 127.0.0.1:8000.
- `json spec`: validate as a job's spec. `json spec NAME.json` also saves it for the blocks that follow.

Every `darkfigure` command and flag, make target, benchmark and relative link must exist, marked or not.
"""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
import typer.main

from benchmarks.deployment import KEY, Deployment
from darkfigure.app.cli import build
from darkfigure.app.demo_city import demo_city
from darkfigure.app.ingest import ReadLimits, ReadSpec
from darkfigure.models.specs.job import parse_spec
from tests.needs import missing

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?)\1```$", re.MULTILINE)
MARKS = {("sh", "run"), ("python", "run"), ("sh", "service"), ("python", "service"), ("json", "spec")}
CLI = typer.main.get_command(build())


class Block(NamedTuple):
    language: str
    mark: str
    name: str
    text: str


def blocks(page):
    found = FENCE.findall(page.read_text("utf-8"))
    return [
        Block(*[*info.split(), "", "", ""][:3], re.sub(f"(?m)^{pad}", "", text)) for pad, info, text in found
    ]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def command_lines(page):
    shell = [block.text for block in blocks(page) if block.language in ("sh", "bash", "console", "")]
    return "\n".join([*shell, *re.findall(r"`([^`\n]+)`", prose(page))]).replace("\\\n", " ")


def flags_of(command):
    return {
        "--help",
        *(flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts),
    }


def anchors(page):
    headings = re.findall(r"(?m)^#+ +(.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each(PAGES)
def test_commands_and_flags_exist(page):
    text = command_lines(page)
    for line in re.findall(r"(?m)(?:^ *(?:\w+=\S+ +)*|bin/|&& |\$\()darkfigure +([^|#>;\n)]*)", text):
        command, words = CLI, re.sub(r"'[^']*'|\"[^\"]*\"", "", line).split()
        while hasattr(command, "commands") and words and re.fullmatch("[a-z]+", words[0]):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", " ".join(words))) <= flags_of(command), line
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"(?m)^make +([a-z-]+)", text)) <= set(targets)
    for module in re.findall(r"-m (benchmarks[\w.]*\w)", text):
        path = ROOT / module.replace(".", "/")
        assert module.endswith("NAME") or path.is_dir() or path.with_suffix(".py").exists(), module


@each(PAGES)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@each([page for page in PAGES if any(block.mark for block in blocks(page))])
def test_examples_work(page, tmp_path):
    marked = [block for block in blocks(page) if block.mark]
    assert {block[:2] for block in marked} <= MARKS
    if any(block.language == "sh" for block in marked) and not shutil.which("bash"):
        missing("bash")
    write_city(tmp_path)
    with Deployment(tmp_path) as site:
        if any(block.mark == "service" for block in marked):
            site.serve()
        environment = site.environment | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "DARKFIGURE_HOME": str(site.settings["home"]),
            "DARKFIGURE_API_KEY": KEY,
            "DARKFIGURE_URL": site.url,
        }
        # Blocks in a row share one process, so that a later one sees an earlier one's variables.
        for language, group in itertools.groupby(marked, lambda block: block.language):
            if language == "json":
                for block in group:
                    check_spec(block, tmp_path)
                continue
            script = "\n".join(block.text for block in group).replace("http://127.0.0.1:8000", site.url)
            command = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
            done = subprocess.run(
                [*command, "-c", script],
                cwd=tmp_path,
                env=environment,
                capture_output=True,
                text=True,
                timeout=900,
            )
            assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-3000:]


def write_city(folder):
    """The demo city's first 120 days."""
    city = demo_city()
    header, *rows = city.events_csv.decode().splitlines()
    early = [row for row in rows if re.search(r"\d{4}-\d\d-\d\d", row)[0] < "2024-04-30"]
    (folder / "city.csv").write_text("\n".join([header, *early, ""]), "utf-8")
    (folder / "city_districts.geojson").write_bytes(city.districts_geojson)


def check_spec(block, folder):
    parse_spec(json.loads(block.text))
    if block.name:
        (folder / block.name).write_text(block.text, "utf-8")


def test_the_reference_names_every_command_and_flag():
    text = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    pending = list(CLI.commands.items())
    while pending:
        name, command = pending.pop()
        pending += [(f"{name} {inner}", found) for inner, found in getattr(command, "commands", {}).items()]
        assert f"darkfigure {name}" in text
        assert not {flag for flag in flags_of(command) if flag.startswith("--") and flag not in text}, name


def test_the_reference_names_every_key_of_read_and_the_limits():
    text = (ROOT / "docs/reference/files.md").read_text("utf-8")
    assert not {key for key in ReadSpec.model_fields if f"`{key}`" not in text}
    limits = ReadLimits()
    assert all(f"{limit:,}" in text for limit in (limits.rows, limits.columns, limits.cells, limits.vertices))
