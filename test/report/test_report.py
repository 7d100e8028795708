"""The HTML report, read as a browser's parser reads it, and the geometry behind its pictures."""

import base64
import copy
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from support.plants import random_plant, record
from support.sim_laws import printed_law, sim_law

from eddpc_ros import Law, Problem, learn
from eddpc_ros.cli.main import main
from eddpc_ros.errors import DrawingFailed, LawFileError
from eddpc_ros.law.region import Region
from eddpc_ros.law.verdict import Verdict, with_verdict
from eddpc_ros.report import style
from eddpc_ros.report.flight_plot import plot_flight
from eddpc_ros.report.law_plot import Plane, ellipse
from eddpc_ros.report.page import render_report

FLOWN = {"t": [0, 1, 2], "z": [0, 1, 2], "vz": [0, 1, 0], "throttle": [0, 0.6, 0.5]}
AWKWARD = '<script>alert("x")</script> & $\\frac{a$ --> 飛行 \x1b[0m'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append((self.tags[-1] if self.tags else "", text))

    def within(self, *tags):
        return [text for tag, text in self.texts if tag in tags]

    @property
    def text(self):
        return " ".join(text for _, text in self.texts)

    @property
    def images(self):
        sources = (value.partition(",")[2] for name, value in self.attributes if name == "src")
        return [base64.b64decode(source) for source in sources]


def edited(law, edit):
    metadata = copy.deepcopy(law.metadata)
    edit(metadata)
    return Law(law.regions, law.lower, law.upper, metadata, law.tree)


def general_law(n, m):
    rng = np.random.default_rng(n)
    limits = {"Cu": np.vstack([np.eye(m), -np.eye(m)]), "d": np.full(2 * m, 0.3)}
    problem = Problem(np.eye(n), np.eye(m), horizon=2, **limits)
    return learn(problem, *record(rng, *random_plant(rng, n, m)))


def test_the_page_leads_with_the_verdict_and_needs_nothing_outside_itself():
    law = Law.loads(sim_law().dumps())
    page = Page(render_report(law, FLOWN))
    assert page.within("h1", "h2") == [
        "Passed",
        "Checks",
        "Data used and dropped",
        "Prediction against measurement",
        "Thrust curve",
        "The law",
        "Margins",
        "Predicted take-off and landing",
        "Flown",
        "Design",
    ]
    assert all(check["finding"][1:] in page.text for check in law.metadata["verdict"]["checks"])
    assert f"{1000 * law.metadata['evidence']['loop']['delay_margin']:.0f} ms" in page.within("dd")
    links = [value for name, value in page.attributes if name in ("src", "href")]
    assert len(links) == 7
    assert all(link.startswith("data:image/svg+xml") for link in links)
    assert all(ElementTree.fromstring(image).tag.endswith("svg") for image in page.images)
    assert "script" not in page.tags


def test_a_failed_law_says_so_with_its_failures_first_even_with_no_evidence():
    def fail(metadata):
        metadata["verdict"]["checks"][-1].update(status="fail", advice="Fly 15 s more.")
        del metadata["evidence"]

    page = Page(render_report(edited(sim_law(), fail)))
    assert page.within("h1") == ["Failed"]
    assert page.within("span")[0] == "fail"
    assert "Fly 15 s more." in page.within("p")


def test_the_papers_law_is_drawn_in_the_plane_of_one_set_point():
    page = Page(render_report(printed_law()))
    assert "paper method" in page.within("title")[0]
    assert "plane through set point (m) =" in page.text


def test_text_from_logs_and_file_names_stays_text():
    def rename(metadata):
        data, flight = metadata["data"], metadata["evidence"]["flight"]
        for segment in data["segments"] + flight:
            segment["source"] = AWKWARD
        data["dropped"] = [{"source": AWKWARD, "start": 21.0, "end": 23.5, "reason": AWKWARD}]
        data["notes"] = [AWKWARD]
        metadata["altitude"]["vehicle"]["name"] = AWKWARD
        metadata["verdict"]["checks"][0].update(finding=AWKWARD, name=AWKWARD)
        metadata["evidence"] = {"flight": flight}

    law = edited(sim_law(), rename)
    html = render_report(with_verdict(law, Verdict.from_dict(law.metadata["verdict"])))
    page, shown = Page(html), AWKWARD.replace("\x1b", "\\x1b")
    assert "script" not in page.tags
    assert "\x1b" not in html
    assert [shown] == page.within("li")
    assert {shown, f"dropped: {shown}"} <= set(page.within("td"))
    assert "2.5 s were dropped" in page.text
    assert not any("script" in node.tag for node in ElementTree.fromstring(page.images[0]).iter())


@pytest.mark.parametrize(("n", "m", "pictures"), [(1, 1, 2), (3, 2, 3)])
def test_a_law_of_any_plant_gets_a_page_that_claims_no_check(n, m, pictures):
    page = Page(render_report(general_law(n, m)))
    assert page.within("h1") == ["Not checked"]
    assert "Predicted response" in page.within("h2")
    assert len(page.images) == pictures


def test_a_flat_law_with_no_metadata_gets_a_page_that_is_the_same_every_time():
    flat = Region(np.zeros((0, 2)), np.zeros(0), np.zeros((1, 2)), np.zeros(1))
    law = Law([flat], [1, 1], [2, 2])
    assert render_report(law) == render_report(law)
    assert law.checksum in render_report(law)


@pytest.mark.parametrize(
    "damage",
    [
        lambda metadata: metadata.update(data={"seconds": "many"}),
        lambda metadata: metadata.update(evidence={"loop": []}),
        lambda metadata: metadata.update(evidence={"prediction": {"horizon": 1, "t": [1]}}),
        lambda metadata: metadata["verdict"]["checks"][0].update(status='"><b>'),
    ],
)
def test_malformed_metadata_are_refused_without_a_traceback(damage):
    with pytest.raises(LawFileError, match=r"learn (it|the law) again"):
        render_report(edited(sim_law(), damage))


def test_a_law_that_was_changed_shows_nothing_that_was_proved_of_the_old_one():
    def change(metadata):
        metadata["altitude"]["envelope"]["descent_speed"] = 9.0
        metadata["evidence"]["flight"] = []

    page = Page(render_report(edited(sim_law(), change)))
    assert page.within("h1") == ["Not checked"]
    assert "changed after its checks" in page.text
    assert not {"Margins", "The law", "Gain margin"} & set(page.within("h2", "dt"))


def test_a_failure_of_matplotlib_is_not_blamed_on_the_law(monkeypatch):
    monkeypatch.setitem(style._STYLE, "a.newer.setting", True)
    with pytest.raises(DrawingFailed, match=r"matplotlib \d"):
        render_report(general_law(1, 1))


def test_the_drawn_surface_is_the_law_and_covers_the_domain():
    law = general_law(3, 2)
    plane = Plane.of(law, np.array([0, 0, 0.1]), np.eye(3, 2), ("", "", ""), output=1)
    area = 0.0
    for face in plane.faces:
        x, y, u = face.T
        assert law([x.mean(), y.mean(), 0.1])[1] == pytest.approx(u.mean(), abs=1e-9)
        area += (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert area == pytest.approx(np.prod((law.upper - law.lower)[:2]))


def test_the_drawn_ellipse_is_the_edge_of_the_certified_set():
    P, centre = np.array([[4.0, 1.5], [1.5, 1.0]]), np.array([0.3, -1.0])
    offsets = ellipse({"P": P, "level": 7.0, "centre": centre}) - centre
    assert np.sum(offsets @ P * offsets, axis=1) == pytest.approx(7.0)


def test_a_flight_is_plotted_as_a_png_whatever_its_title(tmp_path):
    plot_flight(FLOWN, tmp_path / "flight.png", title="$\\frac{a$")
    assert (tmp_path / "flight.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_replaces_an_older_report_and_nothing_else(tmp_path, capsys):
    law, page, notes = (tmp_path / name for name in ("law.json", "law.html", "notes.html"))
    general_law(1, 1).save(law)
    notes.write_text("<!DOCTYPE html>mine")
    before = law.read_bytes()
    assert [main(["report", str(law)]) for _ in range(2)] == [0, 0]
    assert Page(page.read_text(encoding="utf-8")).within("h1") == ["Not checked"]
    for output in (notes, law, tmp_path, tmp_path / "absent" / "page.html"):
        assert main(["report", str(law), "-o", str(output)]) == 2
    assert (law.read_bytes(), notes.read_text()) == (before, "<!DOCTYPE html>mine")
    assert len(capsys.readouterr().err.splitlines()) == 4


def test_without_matplotlib_the_command_says_what_to_install(tmp_path, monkeypatch, capsys):
    general_law(1, 1).save(tmp_path / "law.json")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["report", str(tmp_path / "law.json")]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err
