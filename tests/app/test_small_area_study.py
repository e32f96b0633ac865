"""The study's clustered country."""

from fractile import PovertyMapStudy


def test_in_a_clustered_country_the_full_model_is_near_the_best_and_covers():
    study = PovertyMapStudy(survey="clustered", areas=120, censuses=1, log_lines=-0.4, bootstrap=12)
    tables = {name: table.frame for name, table in study.run().tables.items()}
    hardest, covered = (tables[name].row(-1, named=True) for name in ("rmse", "coverage"))
    assert hardest["case"] == "means"
    assert (
        hardest["two-fold"] < 1.1 * hardest["best"] < min(hardest["households"], hardest["normal"])
    )
    assert covered["normal"] < 92 < covered["two-fold"]
    own = tables["estimates"].filter(group="means", subject="best", statistic="rmse", log_line=-0.4)
    assert 100 * own["estimate"].item() == hardest["best"]
