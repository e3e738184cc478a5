import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xegpd


def test_one_series_has_durations_down_and_periods_across(one):
    table = one.egpd.table()
    assert (table.index.name, table.columns.name) == ("duration", "return_period")
    np.testing.assert_allclose(table, one.return_level)
    assert table.loc["24h", 100] == pytest.approx(one.return_level[-1, -1].item())
    wanted = {"units": "mm", "preset": "design", "definition": "annual_max", "status": "ok"}
    assert wanted.items() <= table.attrs.items()


def test_each_cell_of_a_grid_gets_its_own_levels(grid):
    table = grid.egpd.table([30, 3], ["3D", "1D"])
    expected = grid.egpd.return_level([30, 3], ["3D", "1D"]).to_series()
    assert table.index.names == ["lat", "lon", "duration"]
    for (duration, period, lat, lon), level in expected.items():
        np.testing.assert_equal(table.loc[(lat, lon, duration), period], level)
    assert table.attrs["status"] == "ok and no_data"


def test_intensity_and_bounds(one, grid):
    table = one.egpd.table(intensity=True, bounds=True)
    for side, suffix in (("estimate", ""), ("lower", "_lower"), ("upper", "_upper")):
        np.testing.assert_allclose(table.xs(side, level=1, axis=1), one[f"intensity{suffix}"])
    assert (table.attrs["units"], table.attrs["confidence"]) == ("mm h-1", 0.95)
    with pytest.raises(xegpd.InputError, match="interval="):
        grid.egpd.table(bounds=True)


def test_selected_stacked_and_unlabelled_fits(fit, grid, tmp_path):
    assert fit.sel(duration="6h", return_period=10).egpd.table().shape == (3, 1)
    for cells in (grid.stack(cell=["lat", "lon"]), grid.drop_vars(["lat", "lon"])):
        np.testing.assert_array_equal(cells.egpd.table(), grid.egpd.table())
        cells.egpd.to_csv(tmp_path / "idf.csv")
        assert {"lat", "lon"} <= set(pd.read_csv(tmp_path / "idf.csv"))


def test_a_stored_fit_gives_the_same_table(fit, reopened):
    table, expected = reopened(fit).egpd.table(bounds=True), fit.egpd.table(bounds=True)
    np.testing.assert_allclose(table, expected)
    assert table.attrs == expected.attrs


def test_csv_has_levels_and_words(misfit, tmp_path):
    with pytest.warns(xegpd.FitWarning, match="contradict"):
        misfit.egpd.to_csv(tmp_path / "idf.csv", [2.5, 100])
    rows = pd.read_csv(tmp_path / "idf.csv")
    expected = misfit.egpd.levels(2.5).squeeze("return_period").transpose("station", ...)
    for suffix in ("", "_lower", "_upper"):
        values = expected[f"return_level{suffix}"].values.ravel()
        np.testing.assert_allclose(rows[f"depth_mm_T2.5{suffix}"], values, atol=5e-4)
    assert rows.duration_min.tolist() == [60, 180, 360, 1440] * 3
    assert rows.station[::4].tolist() == ["'=1+1", "Zürich <b>&", "empty"]
    assert rows["flags"][::4].tolist() == ["short_record tail_misfit", "none", "none"]
    assert rows.status[::4].tolist() == ["ok", "ok", "no_data"]
    assert {*rows.preset, *rows.definition} == {"design", "annual_max"}
    np.testing.assert_array_equal(rows.lon[::4], misfit.lon)
    assert (rows.lon < 0).all()


@pytest.mark.parametrize("name", ["=A1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", b"=1"])
def test_formulas_stay_text(one, name, tmp_path):
    one.assign_coords({"station": name, "=owner": name}).egpd.to_csv(tmp_path / "idf.csv")
    with (tmp_path / "idf.csv").open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    text = name.decode() if isinstance(name, bytes) else name
    # After a tab or a line break, a spreadsheet may begin another cell.
    text = text.replace("\t", "\t'").replace("\r", "\r'")
    assert [(row["station"], row["'=owner"]) for row in rows] == [(f"'{text}",) * 2] * 4


def test_decimal_commas(fit, tmp_path):
    fit.egpd.to_csv(tmp_path / "point.csv")
    fit.egpd.to_csv(tmp_path / "comma.csv", decimal=",")
    comma = pd.read_csv(tmp_path / "comma.csv", sep=";", decimal=",")
    pd.testing.assert_frame_equal(comma, pd.read_csv(tmp_path / "point.csv"))


def test_joined_fits_name_each_cells_own_settings(rain, tmp_path):
    fits = [
        rain.isel(station=[k]).egpd.fit(["1h", "24h"], preset="design", **options)
        for k, options in enumerate([{}, {"definition": "storms", "months": [2, 3, 6, 9]}])
    ]
    joined = xr.concat(fits, "station")
    assert joined.egpd.table().attrs["definition"] == "storms and annual_max"
    joined.egpd.to_csv(tmp_path / "idf.csv")
    rows = pd.read_csv(tmp_path / "idf.csv")[::2]
    assert rows.definition.tolist() == ["annual_max", "storms"]
    assert rows.covered_months.tolist() == ["all", "feb mar jun sep"]


def test_a_flagged_tail_warns_for_its_own_cells_only(misfit, recwarn):
    misfit.isel(station=1).egpd.table()
    assert not [w for w in recwarn if w.category is xegpd.FitWarning]
    with pytest.warns(xegpd.FitWarning, match="contradict"):
        assert "tail_misfit" in misfit.egpd.table().attrs["flags"]


def test_interpolated_levels_say_where_they_are_extrapolated(interpolated, tmp_path):
    with pytest.warns(xegpd.FitWarning, match="extrapolated"):
        interpolated.egpd.to_csv(tmp_path / "idf.csv", 10, "6h")
    rows = pd.read_csv(tmp_path / "idf.csv")
    expected = interpolated.return_level.sel(duration="6h", return_period=10)
    np.testing.assert_allclose(rows.depth_mm_T10, expected, atol=1e-3)
    assert rows.extrapolated[0] == "none"
    assert "outside_network" in rows.extrapolated[1]


def test_rain_is_not_a_fit(rain):
    with pytest.raises(xegpd.InputError, match="needs a fit"):
        rain.egpd.table()


def test_the_table_says_how_much_short_durations_are_understated(rain, one, tmp_path):
    corrected = rain.isel(station=1).egpd.fit(
        one.duration.values, preset="design", correct_step=True
    )
    gain = (corrected.return_level / one.return_level - 1).sel(return_period=10).values
    assert f"{gain[0]:.0%} at 1 h, {gain[1]:.0%} at 3 h." in one.egpd.table().attrs["note"]
    assert "note" not in corrected.egpd.table().attrs | one.egpd.table(10, "24h").attrs
    one.egpd.to_csv(tmp_path / "idf.csv")
    notes = pd.read_csv(tmp_path / "idf.csv").note
    assert notes[0].endswith("11%") and notes.notna().tolist() == [True, True, False, False]


def test_both_spellings_of_return_periods(one):
    pd.testing.assert_frame_equal(one.egpd.table(periods=7), one.egpd.table(return_periods=7))
