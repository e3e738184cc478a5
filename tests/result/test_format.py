"""Stored results: those of every format version open, and new ones follow CF."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

import xegpd

FORMAT_1 = Path(__file__).with_name("format_1.nc")


def like_format_1():
    """How the fixture was made, from simulated rain. Never make it again: add one per version."""
    rain = xegpd.simulate(10, stations=3, seed=0)
    rain.pr[2] = np.nan
    options = {"preset": "design", "pool": "station", "correct_step": True}
    options |= {"interval": "bootstrap", "n_boot": 20, "seed": 0, "keep_replicates": True}
    return rain.egpd.fit(["1h", "6h", "24h"], return_periods=[2, 10, 100], **options)


def test_format_1_gives_the_levels_that_were_stored():
    fit = xr.load_dataset(FORMAT_1)
    levels = fit.egpd.levels()
    xr.testing.assert_allclose(levels, fit[list(levels)], rtol=1e-6)
    assert "Fitted 2 of 3" in fit.egpd.summary()
    total = fit.egpd.design_storm(10, "6h", "1h").isel(station=0).sum()
    assert total == pytest.approx(fit.return_level[1, 1, 0].item())


def test_new_fits_keep_every_variable_and_code_of_format_1():
    old, new = xr.load_dataset(FORMAT_1), like_format_1()
    assert set(old.attrs) <= set(new.attrs)
    for name, variable in old.variables.items():
        assert (new[name].dims, new[name].attrs.get("units")) == (
            variable.dims,
            variable.attrs.get("units"),
        )
        assert (
            new[name]
            .attrs.get("flag_meanings", "")
            .startswith(variable.attrs.get("flag_meanings", ""))
        )


def test_a_later_format_is_refused():
    with pytest.raises(xegpd.InputError, match="Upgrade xegpd"):
        xr.load_dataset(FORMAT_1).assign_attrs(xegpd_format=3).egpd.return_level(10)


def gridded():
    rain = xegpd.simulate(5, grid=(2, 2), seed=0)
    rain["crs"] = xr.DataArray(
        0, attrs={"grid_mapping_name": "latitude_longitude", "long_name": "CRS"}
    )
    rain.pr.attrs["grid_mapping"] = "crs"
    return rain.egpd.fit(interval="fast")


RESULTS = {
    "stations": like_format_1,
    "grid": gridded,
    "allowance": lambda: gridded().egpd.scale(warming=2, rate=7),
    "change": lambda: gridded().egpd.change(gridded()),
    "interpolated": lambda: (
        xegpd.simulate(5, stations=8, seed=0).egpd.fit().egpd.interpolate("20km")
    ),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_results_pass_the_cf_checker(kind, tmp_path):
    path, report = str(tmp_path / "result.nc"), tmp_path / "report.json"
    RESULTS[kind]().to_netcdf(path)
    CheckSuite.load_all_available_checkers()
    ComplianceChecker.run_checker(path, ["cf:1.11"], 0, "normal", None, None, str(report), "json")
    found = json.loads(report.read_text())["cf:1.11"]
    checks = found["high_priorities"] + found["medium_priorities"]
    assert len(checks) > 10
    assert [message for check in checks for message in check["msgs"]] == []
