import pytest

from benchmarks.bench.contest import Contender, Failed, contest


def test_the_benchmark_counts_each_round_but_the_first_when_the_answers_agree():
    found = contest([Contender("ours", "decisions:ours"), Contender("sets", "decisions:sets")], rounds=2)[""]
    assert {name: len(figures.each) for name, figures in found.items()} == {"ours": 2, "sets": 2}


def test_it_stops_at_a_contender_whose_answers_differ(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "if 'decisions:sets' in sys.orig_argv:\n"
        "    sys.path.insert(0, '.')\n"
        "    from benchmarks.bench import decisions\n"
        "    decisions.CLOSES = 17\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(Failed, match="The answers of round 0 differ"):
        contest([Contender("ours", "decisions:ours"), Contender("sets", "decisions:sets")], rounds=1)
