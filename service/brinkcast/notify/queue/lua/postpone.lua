#!lua flags=allow-oom
-- Date episodes at the present: with NX those that have no date, and with XX those that have.
local sent = KEYS[5]
expect_type('zset', sent)
local now = now_ms()
for _, subject in ipairs(args.subjects) do call('ZADD', sent, args.flag, now, subject) end
