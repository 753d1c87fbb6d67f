import lobgym
from lobgym.studies.reproduce.rows import UNEXPLAINED


def test_the_quick_run_fails_only_where_it_says_why():
    table = lobgym.reproduce("qr2015", quick=True)
    assert table["name"].is_unique
    assert not table["note"].str.contains(UNEXPLAINED, regex=False).any()
    assert table["passed"].mean() > 0.85
