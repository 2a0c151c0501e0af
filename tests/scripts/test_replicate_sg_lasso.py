from scripts.replicate.sg_lasso import application, simulation


def test_the_quick_simulation_is_near_the_paper():
    table = simulation(8)

    at_200 = table.loc["T = 200"]
    assert ((at_200["ours"] / at_200["paper"] - 1).abs() < 0.15).all()
    assert table.loc["T = 50", "ours"].idxmin() == "sg-LASSO"


def test_the_quick_application_fills_every_cell(reference_data):
    assert application(reference_data, "2016Q1").notna().all(axis=None)
