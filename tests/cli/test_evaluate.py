import json

import pytest

from pbooster.errors import InputError
from pbooster.evaluation.graph_files import read_graph
from pbooster.evaluation.methods import METHODS
from tests.support import pbooster

TEXTS = ("The goalkeeper saved a penalty in the football league", "Bake the dough with butter")
FOLLOWS = "user\tfollowed\n" + "".join(
    f"u{n}\tu{(n + k) % 12}\n" for n in range(12) for k in (1, 2)
)
POSTS = "user\turl\ttext\n" + "".join(
    f"u{n // 4}\thttps://site{n // 2}.example/{n}\t{TEXTS[n % 2]}\n" for n in range(48)
)


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "<b>graph"
    folder.mkdir()
    (folder / "follows.tsv").write_text(FOLLOWS)
    (folder / "posts.tsv").write_text(POSTS)
    return folder


def read(folder):
    return read_graph(folder, lambda text: text.split()[1], lambda *_: None)


def test_without_a_folder_it_makes_a_graph_and_exports_every_history(tmp_path):
    export = tmp_path / "histories.jsonl"
    done = pbooster("evaluate", "--users", 3, "--size", 30, "--export", export, "--json")
    assert list(json.loads(done.stdout)["methods"]) == list(METHODS)
    rows = [json.loads(line) for line in export.read_text().splitlines()]
    assert [row["method"] for row in rows] == [method for method in METHODS for _ in range(3)]
    assert all(list(row) == ["user", "method", "real", "decoys"] for row in rows)
    assert len({(row["user"], tuple(row["real"])) for row in rows}) == 3
    assert [len(row["decoys"]) for row in rows if row["method"] == "rivals"] == [90] * 3


def test_the_report_is_one_page_with_four_figures_and_the_tables(folder, tmp_path):
    done = pbooster("evaluate", folder, "--users", 3, "--known", 1, "--report", tmp_path / "out")
    assert "URLs, Su et al., top 10" in done.stdout, done.stderr
    (page,) = (path.read_text() for path in (tmp_path / "out").iterdir())
    assert (page.count("<svg"), page.count("<table")) == (4, 3)
    assert "&lt;b&gt;graph" in page and "15.13%" in page and " src=" not in page


def test_knowing_nobody_gives_no_decoys(folder):
    answer = json.loads(pbooster("evaluate", folder, "--known", 0, "--json").stdout)
    assert answer["methods"]["rivals"]["decoys_per_link"]["mean"] == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--method", "rival"], "rivals"), (["--known", "nan"], "0 to 1"), (["nowhere"], "folder")],
)
def test_bad_arguments_name_their_cause(words, cause):
    done = pbooster("evaluate", *words)
    assert done.returncode == 2 and cause in done.stderr and done.stderr.count("\n") == 1


def test_a_graph_saved_by_a_spreadsheet_reads_the_same(folder):
    clean = read(folder)
    saved = f"My posts\n\n{POSTS.replace('user', 'User').replace(chr(9), ';')};;\n"
    (folder / "posts.tsv").write_text(saved, encoding="utf-16", newline="\r\n")
    assert (read(folder).links, read(folder).users) == (clean.links, clean.users)
    (folder / "posts.tsv").write_text(f"{POSTS}u1\t\tno link\n")
    with pytest.raises(InputError, match="line 50: no url"):
        read(folder)
