from pathlib import Path

from icfnn import Model
from tests.core.series.made import coming, shops
from tests.server.support import as_csv


def test_train_and_forecast(icfnn):
    shops(60).assign(visits=range(124)).to_csv("shops.csv", index=False)
    options = "--time date --horizon 3 --series shop --past visits --holidays US"
    assert (
        "repeating the last season" in icfnn(f"train shops.csv --target y {options} -o f.json").out
    )
    model = Model.from_json(Path("f.json").read_text())
    Path("next.csv").write_bytes(as_csv(rows := coming(model, promo=1)))
    assert "needs 'promo'" in icfnn("forecast f.json").error
    found = model.forecast(rows, level=0.8, contributions=True)
    command = "forecast f.json --rows next.csv --level 0.8 --contributions"
    assert icfnn(command).out == found.to_csv()
    assert icfnn(f"{command} --json").json["forecasts"] == found.to_records()
    assert "80% interval" in icfnn(f"{command} --series 007", terminal=True).out
    assert "is not a forecaster" in icfnn("forecast m.json").error
    assert "are for a model's file" in icfnn("forecast table.csv --contributions").error
