"""Which lane work runs in, and in what order."""

import asyncio
import gzip
import os
import pickle
from contextlib import closing

import pytest

from icfnn.errors import LimitError
from icfnn.limits import MIB
from icfnn.tables.formats.archive import gunzip
from icfnn_server.costs import Cost, attempt
from icfnn_server.errors import UnavailableError
from icfnn_server.offload import Offloader, _Places
from icfnn_server.settings import Settings
from icfnn_server.versions.timing import declare_rows
from icfnn_server.web.spool import Spool
from tests.server.jobs.handlers import niceness_after
from tests.server.support import import_model

SETTINGS = Settings(job_niceness=4, max_unpacked_bytes=128 * MIB)


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture(scope="module")
def offloader(pytestconfig):
    with closing(Offloader(SETTINGS)) as made, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(pytestconfig.rootpath))  # for the children
        yield made


def lane_of(offloader, size, *call):
    """Each lane has its own niceness."""
    niceness = asyncio.run(offloader.run(size, niceness_after, *call))
    return {0: "light", 2: "medium", 4: "heavy"}[niceness - os.nice(0)]


@pytest.mark.parametrize(("size", "lane"), [(1000, "light"), (MIB, "medium"), (20 * MIB, "heavy")])
def test_a_body_s_size_is_the_first_guess(offloader, size, lane):
    assert lane_of(offloader, size, int) == lane


@pytest.mark.parametrize(("mib", "lane"), [(1, "light"), (6, "medium"), (9, "heavy")])
def test_a_small_file_that_unpacks_to_much_moves_on(offloader, mib, lane):
    packed = gzip.compress(bytes(mib * MIB))
    assert lane_of(offloader, len(packed), gunzip, packed, SETTINGS.limits) == lane


def test_what_is_past_a_limit_is_refused_in_the_first_lane(offloader):
    with pytest.raises(LimitError) as refusal:
        lane_of(offloader, 1, SETTINGS.limits.check, "max_unpacked_bytes", 129 * MIB, "It")
    assert not hasattr(refusal.value, "__notes__")  # which a child would have added


def test_a_death_is_logged_with_its_cause(offloader, caplog):
    with pytest.raises(UnavailableError, match="exit code 3"):
        lane_of(offloader, MIB, os._exit, 3)
    assert "exit code 3" in caplog.text


def test_contributions_cost_more_than_the_same_rows_without(client, service, document):
    import_model(client, document)
    model = service.models.get("m").model

    def seconds(**asked):
        return attempt(lambda: declare_rows(model, 1000, **asked), Cost(), Cost()).cost.seconds

    assert 0 < seconds() < seconds(explain=True)
    assert seconds(contributions=True) > seconds()


def test_cheap_work_goes_first_and_the_largest_runs_alone():
    async def run_all():
        places, running, seen = _Places(), set(), []

        async def work(name, count, seconds):
            async with places.take(count, seconds):
                running.add(name)
                seen.append("".join(sorted(running)))
                await asyncio.sleep(0)
                running.remove(name)

        async with places.take(2, 0):
            plans = [("a", 1, 90), ("L", 2, 60), ("x", 2, 0), ("b", 1, 30), ("c", 1, 0)]
            tasks = [asyncio.create_task(work(*plan)) for plan in plans]
            await asyncio.sleep(0)
            tasks.pop(2).cancel()  # one who leaves holds no place
            await asyncio.sleep(0)
        await asyncio.gather(*tasks)
        return seen

    assert asyncio.run(run_all()) == ["c", "bc", "L", "a"]


def test_what_a_child_is_sent_does_not_change_as_the_model_is_used(client, service, document):
    import_model(client, document)
    loaded = service.models.get("m")
    cold = pickle.dumps(loaded)
    loaded.model.predict([{"a": 1, "b": 2}], level=0.9, contributions=True)
    assert pickle.dumps(loaded) == cold
    assert pickle.loads(cold).model.to_json() == loaded.model.to_json()


def test_a_spool_reaches_another_process_as_bytes():
    spool = Spool.of(b"abc")
    spool.write(b"def" * MIB)
    whole = b"abc" + b"def" * MIB
    assert (len(spool), spool[2:5], b"".join(spool.chunks())) == (len(whole), b"cde", whole)
    assert pickle.loads(pickle.dumps(spool, pickle.HIGHEST_PROTOCOL)) == whole
