"""Météo-France and the DWD, on made-up files in their layouts, and the real tables."""

import numpy as np
import pandas as pd
import pytest

from tests.read.tables.samples import OTHER, RAIN, TIMES, check, table, without, zipped
from xegpd import read_table
from xegpd._errors import DataWarning, InputError

SIX = pd.date_range("2005-06-30 23:00", periods=30, freq="6min")
FRANCE = "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJHHMN;RR;QRR"
ROW = " 01999001;LE MOULIN;46.250000;5.500000;534;{t:%Y%m%d%H%M};{v:.3f};9"


def test_meteo_france_6_minutes(read):
    found = read(table(FRANCE, ROW, SIX).replace("0006;25.200;9", "0006;;"))
    check(found, without(RAIN, 11), times=SIX, stations=["01999001"])
    site = [found[name].item() for name in ("name", "lat", "lon", "elevation")]
    assert site == ["LE MOULIN", 46.25, 5.5, 534]


def test_meteo_france_saved_by_a_spreadsheet(read):
    text = table(FRANCE.lower(), ROW, SIX).replace(" 01999", "1999").replace(".", ",")
    check(read(text), times=SIX, stations=["01999001"])


def test_doubtful_values(read):
    text = table(FRANCE, ROW, SIX).replace("25.200;9", "25.200;2")
    with pytest.warns(DataWarning, match="doubtful.*: 1.*keep_doubtful"):
        check(read(text), without(RAIN, 11), times=SIX)
    check(read(text, keep_doubtful=True), times=SIX)


def test_stations_and_files_without_rain(write):
    header = "NUM_POSTE;NOM_USUEL;AAAAMMJJHH;RR1;QRR1;DRR1;T"
    dry = write(table(header, "2;SNOW;1950{t:%m%d%H};;;;1.5"), "H_1.csv")
    paths = [dry, write(table(header, "1;MILL;{t:%Y%m%d%H};{v};1;60;3"), "H_2.csv")]
    with pytest.warns(DataWarning, match="left out: 1") as caught:
        check(read_table([*paths, write(header, "H_3.csv")]), stations=["00000001"])
    assert len(caught) == 2
    with pytest.raises(InputError, match="no value of rain"):
        read_table(dry)


def test_the_format_fixes_the_step(read):
    found = read(table("NUM_POSTE;AAAAMMJJHH;RR1", "1;{t:%Y%m%d%H};{v}", TIMES[::3], RAIN[::3]))
    assert (found.sizes["time"], found.pr.count()) == (28, 10)


def test_dwd_hourly_archive(write):
    header = "STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;WRTR;eor"
    row = "       9999;{t:%Y%m%d%H};    3;{v:6.1f};   0;-999;eor"
    places = (
        "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\r\n"
        "  9999;   45.00; 52.1000;  8.1000;19450801;20070331;Mühle\r\n"
        "  9999;   44.00; 52.2000;  8.3000;20070401;        ;Große Mühle\r\n"
    )
    members = {
        "Metadaten_Geographie_09999.txt": places.encode("latin-1"),
        "Metadaten_Fehlwerte_09999.txt": "Stations_ID;Von;Anzahl\n9999;13.01.2020-00:00;3\n",
        "Metadaten_Parameter_rr_stunde_09999.html": "<html>",
        "produkt_rr_stunde_09999.txt": table(header, row, rain=[-999, *RAIN[1:]]) + "\x1a",
    }
    with pytest.warns(DataWarning, match="-999 were set to missing: 1"):
        found = read_table(write(zipped(members), "stundenwerte_RR_09999_hist.zip"))
    check(found, without(RAIN, 0), stations=["9999"])
    site = [found[name].item() for name in ("name", "lat", "lon", "elevation")]
    assert site == ["Große Mühle", 52.2, 8.3, 44]


def test_dwd_10_minutes_are_an_hour_ahead_before_2000(write):
    header = "STATIONS_ID;MESS_DATUM;  QN;RWS_DAU_10;RWS_10;RWS_IND_10;eor"
    row = "   3;{t:%Y%m%d%H%M};    3;  10;{v:7.2f};   1;eor"
    old = pd.date_range(end="1999-12-31 23:50", periods=30, freq="10min")
    new = pd.date_range("2000-01-01", periods=30, freq="10min")
    paths = [
        write(zipped({"produkt.txt": table(header, row, times, rain)}), f"{times[0].year}.zip")
        for times, rain in ((old, RAIN), (new, OTHER))
    ]
    times = pd.date_range("1999-12-31 18:00", new[-1], freq="10min")
    check(read_table(paths), np.r_[RAIN, [np.nan] * 6, OTHER], times=times)


def test_real_meteo_france(shared):
    with pytest.warns(DataWarning, match="without any value of rain were left out: 6"):
        found = read_table(shared / "data/tables/H_93_*.csv.gz")
    assert (found.station.item(), found.name.item()) == ("93066002", "ST-DENIS")
    assert (found.pr.count(), found.pr.sum()) == (97_563, pytest.approx(6048.8))
    with pytest.raises(InputError, match="no value of rain"):
        read_table(shared / "data/tables/H_93_2010-2019.csv.gz")


def test_real_export(shared):
    path = shared / "data/tables/thurnau_hourly.csv.gz"
    with pytest.raises(InputError, match="units="):
        read_table(path)
    with pytest.warns(DataWarning, match="10,577"):
        found = read_table(path, units="mm")
    assert found.pr.sum() == pytest.approx(12_104.0)
    frame = pd.read_csv(path, na_values=[-999])
    check(found, frame.Value, times=pd.to_datetime(frame.DateTime, dayfirst=True))


def test_real_parquet(shared):
    path = shared / "data/tables/florida_hourly.parquet"
    frame = pd.read_parquet(path)
    check(read_table(path, units="mm"), frame.ppt, times=pd.to_datetime(frame.prec_time))
