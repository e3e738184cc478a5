"""From `xegpd check` through a spreadsheet to `xegpd fit --mask`."""

from pathlib import Path

import numpy as np
import xarray as xr

import xegpd


def test_check_edit_and_fit(shell):
    rain = xegpd.simulate(3, stations=2, seed=0).pr.assign_coords(station=["007", "=A1"])
    twin = rain.where((rain.station == "007") | (rain.time.dt.strftime("%F") != "2002-04-10"))
    rain.loc[{"time": "2002-04-10"}] = 4.1
    rain.to_netcdf("rain.nc")
    assert "2 suspect periods" in shell.ok("check rain.nc -o suspect.csv").out
    header, first, second = Path("suspect.csv").read_text("utf-8-sig").splitlines()
    assert header == "station,start,end,test,evidence"
    assert first.startswith("007,2002-04-10 00:00:00,2002-04-10 23:00:00,repeated_value,")
    assert second.startswith("'=A1,")
    assert "--overwrite" in shell.refuses("check rain.nc -o suspect.csv")

    Path("suspect.csv").write_text(f"{header}\n{second}\n")
    shell.ok("fit rain.nc -o idf.nc --durations 1h,24h --mask suspect.csv")
    levels = xr.load_dataset("idf.nc").return_level.sel(station="=A1")
    expected = twin.egpd.fit(["1h", "24h"]).return_level.sel(station="=A1")
    np.testing.assert_allclose(levels, expected, rtol=1e-5)

    Path("suspect.csv").write_text(f"{header}\n{second}\n8{first[3:]}\n")
    assert "line 3" in shell.refuses("fit rain.nc -o other.nc --mask suspect.csv")


def test_a_sound_table(shell):
    xegpd.simulate(2, seed=0).pr.to_series().to_csv("rain.csv")
    done = shell.ok("check rain.csv --units mm -o suspect.csv")
    assert "No suspect periods" in done.out
    assert "column 'pr' in units of mm, with a step of 1 h" in done.err
    shell.ok("fit rain.csv --units mm -o idf.nc --durations 1h,24h --mask suspect.csv")
