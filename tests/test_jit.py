import errno
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core.caching import IndexDataCacheFile

from tps_sim.kernels import jit


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(jit, "_cache_folder", lambda module: tmp_path)


def test_workers_that_compile_at_once_do_not_mix_up_their_code(monkeypatch):
    save_index = IndexDataCacheFile._save_index

    def slowly(*arguments):
        time.sleep(0.1)
        save_index(*arguments)

    monkeypatch.setattr(IndexDataCacheFile, "_save_index", slowly)
    workers = {kind: jit.kernel(double)._cache._cache_file for kind in ("int", "float", "array")}
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda kind: workers[kind].save(kind, f"code for {kind}"), workers))
    assert [workers["int"].load(kind) for kind in workers] == [f"code for {k}" for k in workers]


def test_a_cache_on_a_full_disk_does_not_stop_the_run(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert [jit.kernel(double)(21) for _ in range(2)] == [42, 42]
