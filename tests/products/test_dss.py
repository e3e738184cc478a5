import datetime
import sys

import numpy as np
import pytest

import xegpd

hecdss = pytest.importorskip("hecdss")


def records(path):
    with hecdss.HecDss(str(path)) as file:
        return {(p.B, p.F.split()[0]): file.get(p) for p in file.get_catalog()}


def test_every_storm_comes_back(fit, tmp_path, capfd):
    storms = fit.egpd.design_storm([5, 20], "6h", "1h", method="chicago")
    with pytest.warns(xegpd.FitWarning, match="2 of 6 storms"):
        storms.egpd.to_dss(tmp_path / "pluie é.dss")
    assert capfd.readouterr().out == ""
    found = records(tmp_path / "pluie é.dss")
    assert len(found) == 4
    series = found["Zurich_b", "20-year"]
    np.testing.assert_allclose(series.values, storms.sel(return_period=20)[:, 1])
    assert (series.units, series.data_type) == ("MM", "PER-CUM")
    assert series.times[0] == datetime.datetime(2000, 1, 1, 1)
    assert "/PRECIP-INC/" in series.id


@pytest.mark.parametrize("step", ["30s", "10min", "24h"])
def test_inches_steps_and_a_start(one, step, tmp_path):
    storm = one.egpd.design_storm(10, "24h", step, method="uniform")
    storm.egpd.to_dss(tmp_path / "a.dss", start="2020-06-30 18:00", units="in")
    (series,) = records(tmp_path / "a.dss").values()
    assert (series.units, series.values.sum()) == ("IN", pytest.approx(storm.sum().item() / 25.4))
    assert series.times[-1] == datetime.datetime(2020, 7, 1, 18)


def test_its_own_file_is_replaced_and_a_model_is_not(one, tmp_path):
    path = tmp_path / "a.dss"
    for period in (5, 10):
        one.egpd.design_storm(period, "3h", "1h").egpd.to_dss(path)
    (series,) = records(path).values()
    series.id = "/RIVER/MILL/FLOW//1Hour/OBSERVED/"
    with hecdss.HecDss(str(path)) as file:
        file.put(series)
    before = path.read_bytes()
    with pytest.raises(xegpd.InputError, match="other records"):
        one.egpd.design_storm(5, "3h", "1h").egpd.to_dss(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_failures_leave_the_old_file(one, tmp_path, monkeypatch):
    (path := tmp_path / "a.dss").write_text("old")
    storm = one.egpd.design_storm(5, "3h", "1h")
    with pytest.raises(xegpd.InputError, match="such as 30 min"):
        one.egpd.design_storm(5, "3h", "90min").egpd.to_dss(path)
    with pytest.raises(xegpd.InputError, match="start="):
        storm.egpd.to_dss(path, start="soon")
    monkeypatch.setattr(hecdss.HecDss, "put", lambda *args: -1)
    with pytest.raises(OSError, match="could not write"):
        storm.egpd.to_dss(path)
    monkeypatch.setitem(sys.modules, "hecdss", None)
    with pytest.raises(ImportError, match='extra "dss"'):
        storm.egpd.to_dss(path)
    assert path.read_text() == "old"
