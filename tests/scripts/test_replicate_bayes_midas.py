import re

from scripts.replicate.bayes_midas import main


def test_the_quick_run_is_near_the_paper(capsys):
    main(["--quick"])

    printed = capsys.readouterr().out
    rows = re.findall(r" (TPR|FPR|MCC|MSFE) +(\S+) +(\S+) +(\S+)", printed)
    assert len(rows) == 16
    for score, paper, ours, _ in rows:
        # About three standard errors of a mean of five replications.
        limit = {"TPR": 0.15, "FPR": 0.06, "MCC": 0.18, "MSFE": 0.95}[score]
        assert abs(float(ours) - float(paper)) < limit
    assert len(re.findall(r"^(AGL|AGL-SS|BMA|BMS|AR\(1\))( +\d\.\d+){2}", printed, re.M)) == 5
