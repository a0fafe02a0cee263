import numpy as np
import pandas as pd
import pytest

from nephoclim.errors import InputError
from nephoclim.methods.wind_height import BELTS, MONTHS
from nephoclim.readers.height_table import read_height_table


def saved(folder, heights, **options):
    pd.DataFrame(heights, pd.Index(BELTS, name="belt"), list(MONTHS)).to_csv(folder / "table.csv", **options)
    return folder / "table.csv"


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"na_rep": "NA"}])
@pytest.mark.parametrize("place", [(0, 0), (4, 5), (8, 11)])
def test_a_table_of_one_height_reads_back_as_pandas_saves_it(tmp_path, options, place):
    heights = np.full((9, 12), np.nan)
    heights[place] = 250.5
    np.testing.assert_array_equal(read_height_table(saved(tmp_path, heights, **options)), heights)


def test_a_table_of_no_height_is_refused_and_does_not_pass_for_the_papers(tmp_path):
    with pytest.raises(InputError, match="holds no height"):
        read_height_table(saved(tmp_path, np.full((9, 12), np.nan)))
