import json
import re
from collections import Counter
from pathlib import Path
from string import Formatter

import numpy as np
import pytest

from darkfigure.models.results import Notice
from darkfigure.models.warnings import catalogue, reference_page
from darkfigure.models.warnings.definition import WarningType
from darkfigure.models.warnings.repairs import CITYWIDE_SURGE

ROOT = Path(__file__).parents[2]
DEFINED = [warning for topic in catalogue().values() for warning in topic]
COUNTS = ("count", "rows", "events", "districts")
SOURCE = {
    path: path.read_text("utf-8")
    for name in ("app", "models", "worker")
    for path in (ROOT / name).rglob("*.py")
}


def test_each_code_is_defined_once():
    assert [code for code, count in Counter(warning.code for warning in DEFINED).items() if count > 1] == []


def test_the_reference_page_is_the_catalogue():
    assert (ROOT / "docs/reference/warnings.md").read_text("utf-8") == reference_page()


def test_no_warning_is_worded_outside_the_catalogue():
    makers = {path.name for path, text in SOURCE.items() if re.search(r"(?<!class )\bNotice\(", text)}
    assert makers == {"definition.py"}


def test_every_warning_is_raised_somewhere():
    inside = "".join(text for path, text in SOURCE.items() if path.parent.name == "warnings")
    outside = "".join(text for path, text in SOURCE.items() if path.parent.name != "warnings")
    assert [name for name in re.findall(r"(?m)^(\w+) = WarningType", inside) if name not in outside] == []


def test_a_threshold_that_is_named_is_set():
    assert [warning.code for warning in DEFINED if re.search(r"\bnan\b", warning.meaning)] == []


def test_every_warning_to_act_on_has_words_for_an_analyst():
    to_act_on = [warning for warning in DEFINED if warning.level == "act"]
    assert [warning.code for warning in to_act_on if not warning.headline] == []
    assert [warning.code for warning in to_act_on if "`" in (warning.advice or warning.words)] == []


def test_advice_needs_no_fact_that_the_message_lacks():
    def named(words):
        return {name for _, name, _, _ in Formatter().parse(words)} - {None, "threshold"}

    assert [warning.code for warning in DEFINED if named(warning.advice) - named(warning.words)] == []


def test_facts_are_plain_json_and_survive_storage():
    warning = WarningType(
        "code", "note", "Always", "{count:,} of {threshold:g}, {share:.0%}.", threshold=5000
    )
    notice = warning(
        count=np.int64(1200), share=np.float32(0.5), lost=np.nan, pair=(np.True_, np.array([np.inf, 2]))
    )
    assert notice.message == "1,200 of 5000, 50%."
    assert json.dumps(notice.facts, allow_nan=False) == (
        '{"count": 1200, "share": 0.5, "lost": null, "pair": [true, [null, 2.0]], "threshold": 5000}'
    )
    assert Notice.model_validate_json(notice.model_dump_json()) == notice


def test_a_long_list_is_cut_in_the_message_and_whole_in_the_facts():
    notice = CITYWIDE_SURGE(surges=[{"count": 1000 + day, "time": day} for day in range(5)])
    assert "1,000 at 0, 1,001 at 1, 1,002 at 2, and 2 more." in notice.message
    assert len(notice.facts["surges"]) == 5


def test_a_warning_stored_without_a_level_is_not_hidden():
    assert Notice.model_validate({"code": "few_events", "message": "Few."}).level == "act"


@pytest.mark.parametrize(
    ("count", "wrong"),
    [
        (1, r"\b1 (events|rows|features|districts|days|hours)\b|\b1 (event|row) (lie|are|have)\b|\(1\)"),
        (2, r"\b2 (event|row|feature|district)\b(?!')|\(2\)|\|"),
    ],
)
def test_counts_agree_with_their_nouns(count, wrong):
    # These can have so few of what they count. The others' thresholds rule it out.
    codes = (
        "stray_dates time_spans boundary_events shared_border events_in_outage times_filled repeated_rows "
        "withdrawn_rows counted_rows not_polygons missing_covariate few_scored_events"
    )
    for warning in (
        warning for warning in DEFINED if warning.code.removesuffix("_unmended") in codes.split()
    ):
        facts = {name: count if name in COUNTS else 7 for name in re.findall(r"\{(\w+)", warning.words)}
        facts |= {name: [] for name in warning.lists}
        facts.pop("threshold", None)
        assert not re.search(wrong, warning(**facts).message), warning.code
