import asyncio

from brinkcast.store.connection import connect_async


async def test_a_task_that_talks_to_redis_is_cancelled_at_any_turn(server):
    async def chatter():
        for _ in range(200):
            await redis.ping()

    async with await connect_async(server.url) as redis:
        for turns in range(40):
            await redis.ping()
            task = asyncio.create_task(chatter())
            for _ in range(turns):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled(), turns
