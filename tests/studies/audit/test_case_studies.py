from lobgym.studies.reproduce.qr_cases import STUDIES
from lobgym.studies.reproduce.rows import Run


def test_the_qr_papers_case_studies_hold_in_a_quick_run():
    found = [study(Run(quick=True)) for study in STUDIES]
    assert [len(findings.figures) for findings in found] == [1, 1]
    assert [row.passed for findings in found for row in findings.rows] == [True] * 6
