from brinkcast.store.connection import connect_async
from brinkcast.store.sources import source_states
from tests.sources.servers import Mosquitto
from tests.sources.test_mqtt_loses_and_repeats_nothing import source, subscribed
from tests.support.runs import settings_of
from tests.support.servers import until


async def test_an_outage_is_one_outage_across_workers(launch, server, stream, work):
    broker = launch(Mosquitto).start()
    config = source(broker.url)

    async def state_once(field):
        until(lambda: stream.redis.hexists("{sensors}:source:home", field))
        async with await connect_async(server.url) as redis:
            return (await source_states(redis, stream.keys, settings_of(config)))["home"]

    worker = subscribed(work(config))
    state = await state_once("problem")
    assert (state.is_running, state.down_ms, state.problem) == (True, None, None)

    broker.stop()
    down = await state_once("down_ms")
    assert down.problem.startswith(f"cannot reach {broker.host}")
    worker.stop()
    assert not (await state_once("down_ms")).is_running

    successor = work(config)
    until(lambda: "refused" in successor.problems())
    broker.start()
    state = await state_once("recovered_ms")
    assert (state.down_ms, state.problem, state.last_outage[0]) == (None, None, down.down_ms)
