#!lua flags=no-writes
-- The series that have fallen silent, and those that have been idle long enough to expire.
local due, seen, latest = KEYS[1], KEYS[2], KEYS[3]
expect_type('zset', due, seen)
expect_type('hash', latest)
local now = now_ms()

local function until_time(key, time)
  local found = {}
  for i, name in ipairs(call('ZRANGE', key, '-inf', time, 'BYSCORE', 'LIMIT', 0, args.most)) do
    found[i] = {name, now - (call('ZSCORE', seen, name) or now), call('HGET', latest, name)}
  end
  return found
end

local known = now - args.unread_ms
local expired = args.expire_ms and until_time(seen, known - args.expire_ms) or {}
return {now, until_time(due, known), expired}
