import re

from scripts.replicate.bayes_mfvar import main


def test_the_quick_run_is_near_the_paper(capsys):
    main(["--quick"])

    simulation, application = capsys.readouterr().out.split("\n\n")
    ratios = re.findall(r"^h = \S+ +(\S+) +(\S+)", simulation, re.M)
    assert len(ratios) == 6
    for paper, ours in ratios:
        assert abs(float(ours) - float(paper)) < 0.13  # three errors of a median of five
    assert float(re.search(r"over true W, h = 1 +(\S+)", simulation)[1]) < 1.05
    assert float(re.search(r"specificity +(\S+)", simulation)[1]) > 0.995
    assert len(re.findall(r"h = \S+( +\d+\.\d+){3}$", application, re.M)) == 18
