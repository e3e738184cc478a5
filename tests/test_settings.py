import numpy as np
import pytest

from xegpd import InputError
from xegpd._settings import settings_from


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"durations": [1, 24]}, "ambiguous"),
        ({"durations": []}, "No duration"),
        ({"durations": ["5min"]}, "step, 1 h.*nearest that works is 1 h"),
        ({"durations": ["90min"]}, "1 h or 2 h"),
        ({"durations": ["200D"]}, "limit"),
        ({"durations": [f"{h}h" for h in range(1, 1200)]}, "limit"),
        ({"return_periods": [0]}, "above 0"),
        ({"return_periods": [np.nan]}, "above 0"),
        ({"return_periods": ["10"]}, "numbers of years"),
        ({"return_periods": [1], "preset": "design"}, "definition='storms'"),
        ({"months": [0]}, "1 to 12"),
        ({"months": []}, "empty"),
        ({"months": "JJA"}, "whole numbers"),
        ({"resolution": 0}, "from 0.01"),
        ({"degree": (1, 2, 3)}, "pair"),
        ({"degree": -1}, "from 0"),
        ({"windows": "rolling"}, "'fixed', 'sliding'"),
        ({"preset": "best"}, "'paper', 'design'"),
        ({"censor": 95}, "share"),
        ({"confidence": 95}, "0.95"),
        ({"seasons": {"a": [1, 2], "b": range(2, 13)}}, r"\[2\] are in more than one"),
        ({"seasons": {"summer": [6, 7, 8]}}, r"months=\[6, 7, 8\]"),
        ({"seasons": 4}, "not understood"),
        ({"xi_prior": 0.1}, "standard deviation"),
        ({"correct_step": True}, "definition="),
        ({"keep_replicates": True, "interval": "fast"}, "bootstrap"),
        ({"interval": "fast", "block": "1D"}, "at least 3 d"),
        ({"interval": True}, "'bootstrap', 'fast'"),
        ({"n_boot": 1.5}, "whole"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        settings_from(3600, **options)


@pytest.mark.parametrize(
    ("step", "first", "last"),
    [(360, 360, 259200), (10800, 10800, 259200), (86400, 86400, 864000), (420, 420, 259140)],
)
def test_default_durations_run_from_one_step(step, first, last):
    durations = settings_from(step).durations
    assert (durations[0], durations[-1]) == (first, last)
    assert len(durations) >= 5


def test_degree_is_lowered_and_the_block_grows():
    assert settings_from(3600, durations=["2h", "1h", "60min"], degree=3).degree == (1, 1)
    assert settings_from(3600).block == 14 * 86400
    assert settings_from(86400).block == 40 * 86400


def test_a_preset_only_changes_defaults():
    design = settings_from(3600, preset="design", seasons=False, censor=0, xi_prior=False)
    assert (design.seasons, design.censor, design.xi_prior) == ((), 0, None)
    assert (design.windows, design.definition) == ("sliding", "annual_max")
    cut = settings_from(3600, preset="design", months=[8, 9])
    assert cut.seasons == (("JJA", (8,)), ("SON", (9,)))
