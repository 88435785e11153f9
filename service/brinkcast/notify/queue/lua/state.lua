#!lua flags=allow-oom
-- Change some fields of a receiver's state, and read it.
local queue, told, _, state = unpack(KEYS)
expect_type('hash', state)
local now = now_ms()
for field, value in pairs(args.set or {}) do call('HSET', state, field, value) end
if args.failing then call('HSETNX', state, 'failing_ms', now) end
if args.failing == false then call('HDEL', state, 'failing_ms') end
return {
  now, call('XLEN', queue), call('EXISTS', told),
  call('HMGET', state, 'failing_ms', 'problem', 'digests'),
}
