import asyncio
import time

from brinkcast.web.pacing import Pace


async def test_a_long_answer_leaves_a_busy_worker_most_of_the_turns():
    def work():
        until_s = time.thread_time() + 0.0021
        while time.thread_time() < until_s:
            pass

    async def worker():
        while True:
            work()
            turns.append("worker")
            await asyncio.sleep(0)

    turns, pace, busy = [], Pace(), asyncio.create_task(worker())
    for _ in range(10):
        work()
        await pace.breathe()
    busy.cancel()
    assert len(turns) > 20  # with no rests they would alternate
