#!lua flags=allow-oom
-- Mark an open episode as taken, and drop a few old marks of episodes that are over.
-- Marks are small, and most wanted in an incident, so one may be saved while memory is full.
local open, marks, times = unpack(KEYS)
expect_type('hash', open, marks)
expect_type('zset', times)
if call('HEXISTS', open, args.id) == 0 then return false end

local now = now_ms()
local data = ('%s,"time_ms":%.0f}'):format(args.data:sub(1, -2), now)
call('HSET', marks, args.id, data)
call('ZADD', times, now, args.id)
for _, id in ipairs(call('ZRANGE', times, '-inf', now - args.keep_ms, 'BYSCORE', 'LIMIT', 0, 16)) do
  if call('HEXISTS', open, id) == 1 then
    call('ZADD', times, now, id)
  else
    call('HDEL', marks, id)
    call('ZREM', times, id)
  end
end
return data
