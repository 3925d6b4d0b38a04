import xarray as xr

from cingulum.inference.loading import loader
from cingulum.store.storage import write_result


def test_a_small_file_is_read_once_and_no_caller_can_change_it_for_the_next(tmp_path):
    path = tmp_path / "result.nc"
    write_result(path, xr.Dataset({"gc": ("time", [1.0, 2.0])}), {})
    load = loader({"01": path})
    load("01").gc[0] = 5
    path.unlink()
    assert load("01").gc.to_numpy().tolist() == [1, 2]
