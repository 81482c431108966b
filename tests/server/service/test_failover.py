"""Replicas behind the example's HAProxy, while one of them dies and the database fails over."""

from collections import Counter

import pytest

from tests.support.cluster import Cluster
from tests.support.load import Load
from tests.support.waiting import until

#: The first replica has committed an uplink, and waits for the standby before it replies.
_UNANSWERED = """SELECT 1 FROM pg_stat_activity JOIN pg_locks USING (pid) WHERE application_name = 'first'
    AND wait_event = 'SyncRep' AND relation = 'events'::regclass AND mode = 'RowExclusiveLock'"""


@pytest.mark.slow
@pytest.mark.timeout(400)
def test_every_uplink_is_stored_once_through_a_killed_replica_and_a_promoted_standby(tmp_path):
    with Cluster(tmp_path, "fsync=off") as cluster:
        first, second = cluster.replicas
        # The first finds the new primary by itself. The second is given its address after the failover.
        first.database = f"{cluster.both_hosts}&application_name=first"
        second.database = cluster.primary.url()
        for replica in cluster.replicas:
            cluster.start(replica)
        cluster.start_proxy()

        with Load(cluster.url, per_s=12, token=cluster.apis[first].new_token("ingest")) as load:
            load.wait_for(6)

            # Without the standby no commit ends. So the replica dies with requests that it has not answered.
            cluster.standby.stop()
            until(lambda: cluster.primary.run(_UNANSWERED) or load.replies[202])
            cluster.kill(first)
            load.wait_for(3, status=202)
            cluster.standby.start()
            cluster.start(first)
            cluster.await_empty_spools()
            load.wait_for(6)

            cluster.primary.stop()
            cluster.await_spooled(4)
            cluster.standby.promote()
            second.stop()
            second.database = cluster.standby.url()
            cluster.start(second)
            cluster.await_empty_spools()
            load.wait_for(6)

        cluster.await_empty_spools()
        assert load.replies.keys() == {200, 202}, cluster.proxy_log
        events = {device: cluster.apis[second].events(device) for device in load.devices}
        stored = Counter((device, event["fCnt"]) for device in events for event in events[device])
        assert stored == Counter(load.acknowledged)
